"""Message types by name, and messages from plain values."""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from dzobs_ros.decoding.fields import FieldType
from dzobs_ros.errors import InputError, suggestion

_SECOND = 1_000_000_000
_LAST_STAMP = 2**31 * _SECOND - 1


def message_class(name: str) -> Any:
    """The class of `package/msg/Type`."""
    package, *_, kind = name.split("/")
    try:
        module = import_module(f"{package}.msg")
    except ImportError as error:
        raise InputError(
            f"cannot load {name} ({error}). Install {package}, or source the workspace that has it"
        ) from None
    known = [each for each in dir(module) if each[0].isupper()]
    if kind not in known:
        raise InputError(f"{package} has no message '{kind}'; {suggestion(kind, known)}")
    return getattr(module, kind)


def fields_of(name: str) -> dict[str, FieldType]:
    fields = message_class(name).get_fields_and_field_types()
    return {field: _field_type(text) for field, text in fields.items()}


def _field_type(text: str) -> FieldType:
    """From rosidl's spelling: `double[36]`, `sequence<geometry_msgs/Point, 3>`, `string<8>`."""
    element = re.split(r"[<>\[,]", text.removeprefix("sequence<"))[0]
    is_array = text.startswith("sequence<") or text.endswith("]")
    if "/" in element:
        return FieldType(element.replace("/", "/msg/"), is_array)
    return FieldType("string" if element.endswith("string") else "number", is_array)


def make_message(name: str, values: Mapping[str, Any]) -> Any:
    """A message of this type from nested dictionaries and lists."""
    message = message_class(name)()
    types = message.get_fields_and_field_types()
    for field, value in values.items():
        kind = _field_type(types[field])
        items = [
            _element(kind, types[field], each) for each in (value if kind.is_array else [value])
        ]
        setattr(message, field, items if kind.is_array else items[0])
    return message


def _element(kind: FieldType, spelling: str, value: Any) -> Any:
    if "/" in kind.name:
        return make_message(kind.name, value)
    # The C conversion aborts the process on an int where it expects a float.
    return float(value) if "double" in spelling or "float" in spelling else value


def set_stamp(stamp: Any, nanoseconds: int) -> None:
    # A stamp read from a plain number can lie beyond the 32 bits of `sec`.
    stamp.sec, stamp.nanosec = divmod(max(-_LAST_STAMP, min(nanoseconds, _LAST_STAMP)), _SECOND)


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * _SECOND + stamp.nanosec)
