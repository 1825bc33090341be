"""Field paths such as `pose.covariance[7]`. They are parsed, never evaluated."""

import re
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from dzobs_ros.errors import InputError, suggestion

_STEP = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(?:\[(?:(-?\d{1,9})|name=([^\[\]]+))\])?", re.ASCII)
# What following a path raises when the message does not have it.
MISSING = (AttributeError, LookupError, TypeError, ValueError)


class FieldType(NamedTuple):
    name: str  # "number", "string", or a message type such as geometry_msgs/msg/Point
    is_array: bool = False


# The fields of a message type by name. Each shell knows types in its own way.
FieldsOf: TypeAlias = Callable[[str], Mapping[str, FieldType]]


class Step(NamedTuple):
    field: str
    position: int | None
    label: str | None  # `position[name=elbow]`: where the sibling array `name` has this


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
                    "and an index in brackets: pose.covariance[7]"
                )
            self.steps.append(Step(match[1], int(match[2]) if match[2] else None, match[3]))
        is_plain = self.steps and "[" not in text
        self.get: Callable[[Any], Any] = attrgetter(text) if is_plain else self._follow

    def _follow(self, value: Any) -> Any:
        for field, position, label in self.steps:
            index = position if label is None else list(value.name).index(label)
            value = getattr(value, field) if index is None else getattr(value, field)[index]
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
            needed = [field] if label is None else [field, "name"]
            for name in needed:
                if name not in fields:
                    raise InputError(
                        f"{self.setting}: {found.name} has no field '{name}'; "
                        f"its fields: {', '.join(fields) or 'none'}" + _nearest(name, fields)
                    )
            found = fields[field]
            if position is not None or label is not None:
                if not found.is_array:
                    raise InputError(f"{self.setting}: '{field}' is no array, so it has no index")
                found = FieldType(found.name)
        return found


def _nearest(name: str, fields: Mapping[str, FieldType]) -> str:
    hint = suggestion(name, fields)
    return f"; {hint}" if hint.startswith("did") else ""


def full_type_name(name: str, setting: str) -> str:
    """`pkg/msg/Type`, also from `pkg/Type`."""
    match = re.fullmatch(r"([A-Za-z]\w*)(?:/msg)?/([A-Za-z]\w*)", name, re.ASCII)
    if not match:
        raise InputError(f"{setting}: '{name}' is no message type; write it as package/msg/Type")
    return f"{match[1]}/msg/{match[2]}"
