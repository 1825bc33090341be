"""Checked values in the forms that ROS accepts."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from dzobs_ros.settings import Values

_WIDTH = 100


def flatten(values: Values, prefix: str = "") -> dict[str, Any]:
    """Dotted names, as a node holds them."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = list(value) if isinstance(value, list) else value
    return flat


def with_values(parameters: Values, changes: Values) -> dict[str, Any]:
    """A copy with these values, by dotted name; None takes one out. Other sections are shared."""
    changed = dict(parameters)
    for name, value in changes.items():
        *parents, last = name.split(".")
        branch = changed
        for parent in parents:
            branch[parent] = dict(branch.get(parent, {}))
            branch = branch[parent]
        branch[last] = value
        if value is None:
            del branch[last]
    return changed


def render_parameters(
    values: Values, header: str = "", comments: Mapping[str, str] | None = None
) -> str:
    """A file that loads with a plain --params-file. `comments` go above their dotted names."""
    lines = [*comment_lines(header, ""), "/**:", "  ros__parameters:"]
    return "\n".join([*lines, *_lines(values, "", "    ", comments or {})]) + "\n"


def comment_lines(text: str, indent: str) -> Iterator[str]:
    for line in text.splitlines():
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        for part in textwrap.wrap(printable, _WIDTH - len(indent) - 2) or [""]:
            yield f"{indent}# {part}".rstrip()


def _lines(values: Values, prefix: str, indent: str, comments: Mapping[str, str]) -> Iterator[str]:
    for key, value in values.items():
        # ROS has no empty mapping or list.
        if value in (None, []) or (isinstance(value, Mapping) and not flatten(value)):
            continue
        yield from comment_lines(comments.get(f"{prefix}{key}", ""), indent)
        start = (
            f"{indent}{key if re.fullmatch(r'[A-Za-z_][A-Za-z0-9_]*', key) else scalar_text(key)}:"
        )
        if isinstance(value, Mapping):
            yield start
            yield from _lines(value, f"{prefix}{key}.", f"{indent}  ", comments)
        elif isinstance(value, list):
            line = f"{start} [{scalar_text(value[0])}"
            for item in map(scalar_text, value[1:]):
                if len(line) + len(item) + 3 > _WIDTH:
                    yield f"{line},"
                    line = f"{' ' * (len(start) + 2)}{item}"
                else:
                    line = f"{line}, {item}"
            yield f"{line}]"
        else:
            yield f"{start} {scalar_text(value)}"


def scalar_text(value: Any) -> str:
    if isinstance(value, float):
        # ROS refuses a subnormal, and YAML 1.1 takes an exponent with no point for text.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value) if abs(value) > 1e-300 else 0.0))
    # Quoted, or ROS would read `y` as true and "3" as a number.
    return json.dumps(value, ensure_ascii=False)
