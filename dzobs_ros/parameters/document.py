"""YAML text to plain lists, dicts and strings, within limits.

Scalars stay text until the schema says what they are, so a bare `y` is no boolean and `1e-3` no
string. The tree is built from parser events, which lets the limits act before the work is done.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from dzobs_ros.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 500_000  # with aliases expanded
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# Web pages and word processors leave these behind in pasted text.
TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u2212": "-", "\u201c": '"', "\u201d": '"', "\x1a": ""})


class Bare(str):
    """A scalar written without quotes."""


class UnevenCommas(list[Any]):
    """A list typed like `[1,5, 2]`, whose tight comma may be a decimal one."""


@dataclass
class _Open:
    """A list or mapping whose end has not come yet."""

    is_mapping: bool
    anchor: str | None
    count_before: int
    items: list[tuple[Any, Any]]  # each value with its event
    height: int = 1


def parse_yaml(text: str) -> Any:
    try:
        return _build(text.translate(TYPOGRAPHY))
    except yaml.MarkedYAMLError as error:
        if "depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH}") from None
        line = error.problem_mark.line if error.problem_mark else 0
        source = "".join(text.splitlines()[line : line + 1])
        hint = "; YAML is indented with spaces, not tabs" if "\t" in source else ""
        if source.startswith("```"):
            hint = "; remove the ``` lines, which are Markdown"
        if "[" in source and "{" in source and not hint:
            hint = '; inside {...}, quote a path with an index: "position[0]"'
        raise InputError(f"line {line + 1}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not a YAML text file: {str(error).splitlines()[0]}") from None


def _build(text: str) -> Any:
    stack = [_Open(False, None, 0, [])]
    anchors: dict[str | None, tuple[Any, int, int]] = {}  # value, size, height
    count = 0
    value: Any
    for event in yaml.parse(text, Loader=_LOADER):
        height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Open(isinstance(event, yaml.MappingStartEvent), event.anchor, count, []))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = stack.pop()
            value = _mapping(done.items) if done.is_mapping else _list(done.items)
            height = done.height
            anchors[done.anchor] = (value, count - done.count_before, height)
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
            anchors[event.anchor] = (value, 1, 0)
            count += 1
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"line {line_of(event)}: alias *{event.anchor} is not defined")
            value, size, height = anchors[event.anchor]
            count += size
        else:
            continue
        if len(stack) - 1 + height > MAX_DEPTH:
            raise InputError(f"line {line_of(event)}: nested deeper than the limit of {MAX_DEPTH}")
        if count > MAX_VALUES:
            raise InputError(f"over the limit of {MAX_VALUES} values, with aliases expanded")
        if not isinstance(event, yaml.CollectionStartEvent):
            stack[-1].items.append((value, event))
            stack[-1].height = max(stack[-1].height, height + 1)
    documents = [value for value, _ in stack[0].items if value is not None]
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one")
    return documents[0] if documents else None


def line_of(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: yaml.ScalarEvent) -> str | None:
    if "\ufffd" in event.value:
        raise InputError(f"line {line_of(event)}: not UTF-8 text; save the file as UTF-8")
    if event.style:
        return event.value
    return None if event.value in ("", "~", "null", "Null", "NULL") else Bare(event.value)


def _list(items: list[tuple[Any, Any]]) -> list[Any]:
    values = [value for value, _ in items]
    gaps = [
        (after.start_mark.index - before.end_mark.index, left, right)
        for (left, before), (right, after) in pairwise(items)
        if isinstance(left, Bare) and isinstance(right, Bare)
    ]
    tight = any(gap == 1 and a.lstrip("-").isdigit() and b.isdigit() for gap, a, b in gaps)
    return UnevenCommas(values) if tight and any(gap > 1 for gap, _, _ in gaps) else values


def _mapping(items: list[tuple[Any, Any]]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for (key, event), (value, _) in zip(items[::2], items[1::2], strict=True):
        place = f"line {line_of(event)}"
        if not isinstance(key, str):
            raise InputError(f"{place}: a key must be a name")
        if key == "<<":
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise InputError(f"{place}: '<<' merges mappings only")
                merged = {**source, **merged}
        elif key in own:
            raise InputError(f"{place}: the key '{key}' is repeated")
        elif value is None and own and key[:1].isdigit() and _ends_in_integer(own):
            name, whole = list(own.items())[-1]
            raise InputError(
                f"{place}: '{name}: {whole},{key}' has a decimal comma; write {whole}.{key}"
            )
        else:
            own[str(key)] = value
    return {**merged, **own}


def _ends_in_integer(mapping: dict[str, Any]) -> bool:
    last = next(reversed(mapping.values()))
    return isinstance(last, Bare) and last.lstrip("-").isdigit()
