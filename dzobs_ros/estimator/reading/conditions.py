"""The conditions of `only_if`, such as `status.status >= 0`. They are parsed, never evaluated."""

import math
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dzobs_ros.decoding.fields import FieldPath, FieldType, anchor_key
from dzobs_ros.errors import InputError

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(
    r"(?P<path>(?:[\w.]|\[[^\[\]]*\])+)\s*"
    rf"(?P<sign>{'|'.join(_COMPARISONS)})\s*"
    r"""(?:(?P<bare>[\w./:+-]+)|"(?P<double>[^"]*)"|'(?P<single>[^']*)')"""
)
_TRUTHS = {"true": 1, "false": 0}


class Condition:
    """A field, a comparison, and a number or a text."""

    def __init__(self, text: str, setting: str) -> None:
        match = _CONDITION.fullmatch(text.strip())
        if not match:
            raise InputError(
                f"{setting}: '{text}' is no condition. Write a field, one of "
                f"{' '.join(_COMPARISONS)}, and a value: tag == 7. For several, give a list"
            )
        self.text = text
        self.path = FieldPath(match["path"], setting)
        self._compare = _COMPARISONS[match["sign"]]
        self._is_ordering = match["sign"] not in ("==", "!=")
        self._word = match["bare"] or match["double"] or match["single"] or ""
        self._number = _as_number(self._word)
        if self._is_ordering and self._number is None:
            raise InputError(f"{setting}: in '{text}', {match['sign']} needs a number")

    def check_type(self, found: FieldType) -> None:
        """`found` is the type of the field."""
        start = f"{self.path.setting}: in '{self.text}', '{self.path.text}' is a {found.name}"
        if "/" in found.name:
            raise InputError(f"{start}; name a number or a string inside it")
        if found.name == "number" and self._number is None:
            raise InputError(f"{start}, and '{self._word}' is none")
        if found.name == "string" and self._is_ordering:
            raise InputError(f"{start}, which only == and != compare")

    def holds_for(self, value: Any) -> bool:
        if isinstance(value, str) and not self._is_ordering:
            return bool(self._compare(anchor_key(value), anchor_key(self._word)))
        if isinstance(value, bytes):  # how rclpy holds a `byte`
            value = int.from_bytes(value, "big")
        return bool(self._compare(value, self._number))


def _as_number(word: str) -> float | None:
    """Whole numbers stay exact, since an id may have 64 bits."""
    with suppress(ValueError, OverflowError):
        whole = int(word, 16 if word.lower().startswith("0x") else 10)
        if math.isfinite(whole):
            return whole
    with suppress(ValueError):
        if math.isfinite(float(word)):
            return float(word)
    return _TRUTHS.get(word.lower())
