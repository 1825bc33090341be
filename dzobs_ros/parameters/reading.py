"""From a ROS 2 parameter file, or from a node's flat parameters, to checked values."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.files import read_text
from dzobs_ros.parameters.checking import check
from dzobs_ros.parameters.document import MAX_DEPTH, parse_yaml
from dzobs_ros.parameters.matrix_file import anchored, with_matrices
from dzobs_ros.parameters.schema import FORMAT_VERSION, SCHEMA
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.sensors import SENSORS
from dzobs_ros.settings import Section, Values

MAX_FILE_MB = 4
# Parameters that rclpy declares for every node.
ROS_OWNED = ("qos_overrides", "start_type_description_service")


def read_parameters(path: Path | str, node: str | None = None) -> dict[str, Any]:
    """The file's checked parameters. `node`, such as /robot/observer, picks among several nodes."""
    values = read_unchecked(path, node)
    try:
        return check_parameters(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_unchecked(path: Path | str, node: str | None = None) -> dict[str, Any]:
    """The tree under `ros__parameters`, with every scalar still text."""
    try:
        values = select_node(parse_yaml(read_text(Path(path), MAX_FILE_MB)), node)
        return anchored(values, Path(path).absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_parameters(values: Values, schema: Section = SCHEMA) -> dict[str, Any]:
    """Checked values with defaults, from nested or dotted ones."""
    nested = {key: item for key, item in nest(values).items() if key not in ROS_OWNED}
    # First, since a newer file will have keys that we would otherwise call misspelt.
    version = check(
        SCHEMA.entries["format_version"], nested.get("format_version"), "format_version"
    )
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than the {FORMAT_VERSION} that this release "
            "reads; update dzobs_ros"
        )
    if "synthesis" in nested and "synthesis" not in schema.entries:
        raise InputError("this is a spec, with a `synthesis` block: run `dzobs synthesize` on it")
    checked: dict[str, Any] = check(schema, with_matrices(_with_implied_kinds(nested)))
    redesign = nested.get("redesign")
    if isinstance(redesign, dict) and redesign.get("type") is None:
        raise InputError(f"redesign.type: missing. One of {', '.join(REDESIGNS)}")
    return checked


def _with_implied_kinds(nested: dict[str, Any]) -> dict[str, Any]:
    """ROS cannot hold an empty section, so a type may stand for one, as a NavSatFix does."""
    sensors = nested.get("sensors")
    implied = {key: kind.implied_by for key, kind in SENSORS.items() if kind.implied_by}
    for values in sensors.values() if isinstance(sensors, dict) else ():
        for key, (ending, settings) in implied.items():
            if isinstance(values, dict) and values.get(key) is None:
                says_more = any(other in values for other in (*SENSORS, "outputs"))
                if key in values or (str(values.get("type")).endswith(ending) and not says_more):
                    values[key] = dict(settings)
    return nested


def nest(values: Values) -> dict[str, Any]:
    """The same values with dotted keys spelt out as nested mappings."""
    tree: dict[str, Any] = {}
    for name, value in _leaves(values, ""):
        *parents, last = name.split(".")
        if len(parents) >= MAX_DEPTH:
            raise InputError(f"{name[:60]}: nested deeper than the limit of {MAX_DEPTH}")
        branch: Any = tree
        for parent in parents:
            branch = branch.setdefault(parent, {}) if isinstance(branch, dict) else None
        if not isinstance(branch, dict) or last in branch:
            raise InputError(f"{name}: the key is repeated")
        branch[last] = value
    return tree


def _leaves(values: Values, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", None if isinstance(value, Mapping) else value


def _blocks(tree: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's name or pattern, with its parameters."""
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == "ros__parameters":
            strays = [other for other in tree if other in SCHEMA.entries]
            if strays:
                raise InputError(f"'{strays[0]}' is outside ros__parameters; indent it further")
            yield name, value if isinstance(value, dict) else {}
        elif key.lower().replace("_", "") in ("rosparameters", "rosparams", "rosparameter"):
            raise InputError(f"{key}: unknown key; {suggestion(key, ['ros__parameters'])}")
        else:
            if not name and key in SCHEMA.entries and key != "observer":
                raise InputError(
                    f"'{key}' must stand under the two lines '/**:' and '  ros__parameters:'"
                )
            yield from _blocks(value, f"{name}/{key.strip('/')}")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = [wildcards.get(part, f"/{re.escape(part)}") for part in pattern.split("/") if part]
    return re.fullmatch("".join(parts), node) is not None


def select_node(document: Any, node: str | None) -> dict[str, Any]:
    blocks = [(name, nest(values)) for name, values in _blocks(document, "")]
    if not blocks:
        raise InputError("holds no parameters: expected '/**:', then '  ros__parameters:'")
    observers = [name for name, values in blocks if "model" in values]
    if node is None or not any(_matches(name, node) for name in observers):
        # No node to go by, or the file was written for another name: take the one it describes.
        named = {name for name in observers if name != "/**"}
        if len(named) > 1:
            raise InputError(f"describes several observers ({', '.join(sorted(named))}); keep one")
        node = named.pop() if named else blocks[0][0] if len(blocks) == 1 else "/observer"
    merged: dict[str, Any] = {}
    for name, values in blocks:
        if name == node or _matches(name, node):
            merged.update(_leaves(values, ""))
    return nest(merged)
