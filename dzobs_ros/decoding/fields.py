"""Field paths such as `pose.covariance[7]`. They are parsed, never evaluated."""

import re
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from dzobs_ros.errors import InputError, suggestion

_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_STEP = re.compile(
    rf"({_NAME})(?:\[(?:(-?\d{{1,9}})|({_NAME}(?:\.{_NAME})*) *==? *([^\[\]]+))\])?", re.ASCII
)
# What following a path raises when the message does not have it.
MISSING = (AttributeError, LookupError, TypeError, ValueError, OverflowError)


class FieldType(NamedTuple):
    name: str  # "number", "string", or a message type such as geometry_msgs/msg/Point
    is_array: bool = False


# The fields of a message type by name. Each shell knows types in its own way.
FieldsOf: TypeAlias = Callable[[str], Mapping[str, FieldType]]


class Label(str):
    """The 7 of `nodes[id=7]`: it picks the element whose `key` has this value."""

    key: str

    def index_in(self, holder: Any, array: Any) -> int:
        """The key is in an array beside this one, as in a JointState, or else in each element."""
        keys: Any = getattr(holder, self.key, None)
        found = list(keys if is_array(keys) else map(attrgetter(self.key), array))
        return (
            found.index(self)
            if self in found
            else list(map(anchor_key, found)).index(anchor_key(self))
        )


class Step(NamedTuple):
    field: str
    position: int | None
    label: Label | None


class FieldPath:
    """A path into a message. `.` is the message, or the array's element, itself."""

    def __init__(self, text: str, setting: str) -> None:
        self.text = text
        self.setting = setting
        self.steps: list[Step] = []
        for part in [] if text in ("", ".") else re.split(r"\.(?![^\[]*\])", text):
            match = _STEP.fullmatch(part)
            if not match:
                raise InputError(
                    f"{setting}: '{text}' is no field path. Write names with dots between them, "
                    "and an index or a choice in brackets: pose.covariance[7], nodes[id=7].anchors"
                )
            label = None
            if match[3]:
                label = Label(match[4].strip("\"'"))
                label.key = match[3]
            self.steps.append(Step(match[1], int(match[2]) if match[2] else None, label))
        self.first = self.steps[0].field if self.steps else ""
        is_plain = self.steps and "[" not in text
        self.get: Callable[[Any], Any] = attrgetter(text) if is_plain else self._follow

    def _follow(self, value: Any) -> Any:
        for field, position, label in self.steps:
            found = getattr(value, field)
            index = position if label is None else label.index_in(value, found)
            value = found if index is None else found[index]
        return value

    def type_in(self, root: FieldType, fields_of: FieldsOf) -> FieldType:
        """The type at the end of the path, or an error that names the step that is wrong."""
        found = root
        for field, position, label in self.steps:
            if found.is_array:
                raise InputError(
                    f"{self.setting}: in '{self.text}', what comes before '{field}' is an array. "
                    "Give an index, or name the array in `items`"
                )
            fields = fields_of(found.name) if "/" in found.name else {}
            if field not in fields:
                raise InputError(
                    f"{self.setting}: {found.name} has no field '{field}'; "
                    f"its fields: {', '.join(fields) or 'none'}" + _nearest(field, fields)
                )
            found = fields[field]
            if position is not None or label is not None:
                if not found.is_array:
                    raise InputError(f"{self.setting}: '{field}' is no array, so it has no index")
                found = FieldType(found.name)
            if label is not None and not fields.get(label.key, FieldType("")).is_array:
                key = FieldPath(label.key, self.setting).type_in(found, fields_of)
                if key.is_array or "/" in key.name:
                    raise InputError(f"{self.setting}: '{label.key}' is no single number or string")
        return found


def is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, (str, bytes))


def anchor_key(name: Any) -> str:
    """One spelling for 3, 3.0, "03", "0x3" and "/3"."""
    if isinstance(name, bytes):
        name = int.from_bytes(name, "big")
    text = str(name).strip().lstrip("/").removesuffix(".0")
    try:
        return str(int(text, 16 if text.lower().startswith("0x") else 10))
    except ValueError:
        return text


def _nearest(name: str, fields: Mapping[str, FieldType]) -> str:
    hint = suggestion(name, fields)
    return f"; {hint}" if hint.startswith("did") else ""


def full_type_name(name: str, setting: str) -> str:
    """`pkg/msg/Type`, also from `pkg/Type`."""
    match = re.fullmatch(r"([A-Za-z]\w*)(?:/msg)?/([A-Za-z]\w*)", name, re.ASCII)
    if not match:
        raise InputError(f"{setting}: '{name}' is no message type; write it as package/msg/Type")
    return f"{match[1]}/msg/{match[2]}"
