"""Changes values in a user's parameter file, and keeps its comments, order and other nodes."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from dzobs_ros.errors import InputError
from dzobs_ros.files import read_text
from dzobs_ros.parameters.document import TYPOGRAPHY, parse_yaml
from dzobs_ros.parameters.reading import (
    MAX_FILE_MB,
    check_parameters,
    nest,
    read_unchecked,
    select_node,
)
from dzobs_ros.parameters.writing import comment_lines, flatten, render_parameters, scalar_text
from dzobs_ros.settings import Values

_NOTE = re.compile(r"^# *(tuned: was [^;\n]*(; )?)?")


def edited(path: Path, changes: Values, header: str, warn: Callable[[str], None]) -> str:
    """The file's text with these dotted names changed, in a form that --params-file loads."""
    typed = read_unchecked(path)
    before = flatten(check_parameters(typed))
    wanted = check_parameters({**before, **changes})
    try:
        text = _edit(read_text(path, MAX_FILE_MB).translate(TYPOGRAPHY), before, changes)
        if check_parameters(select_node(parse_yaml(text), None)) == wanted:
            return "".join(f"{line}\n" for line in comment_lines(header, "")) + text
    except (YAMLError, InputError):
        pass
    warn(f"{path}: its layout could not be kept, so the output has its values but not its comments")
    given = flatten(typed).keys()
    kept = {name: value for name, value in before.items() if given & set(_ancestry(name))}
    return render_parameters(nest({**kept, **changes}), header)


def _ancestry(name: str) -> list[str]:
    """The name, and those of its sections, longest first."""
    parts = name.split(".")
    return [".".join(parts[:count]) for count in range(len(parts), 0, -1)]


def _edit(text: str, values: Values, changes: Values) -> str:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.Representer = type("Representer", (yaml.Representer,), {})  # the next line is not shared
    yaml.Representer.add_representer(float, _represent_real)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    indent = re.search(r"^( +)[^\s#]", text, re.MULTILINE)
    step = len(indent[1]) if indent else 2
    yaml.indent(mapping=step, sequence=step + 2, offset=step)
    document = yaml.load(text)
    _unshare(document, set())
    # Where several blocks apply to the node, the later ones win.
    blocks = [
        each for each in _blocks(document) if any(name in values for name, _, _ in _entries(each))
    ]
    block = next(
        (each for each in blocks[::-1] if "model.type" in flatten(each) or "model" in each), None
    )
    if block is None:
        raise InputError("no block holds the model")
    places = {}
    for each in blocks:
        for name, parent, key in _entries(each):
            places[name] = parent, key
            if name in values and not _is_in_ros_form(parent[key]):
                parent[key] = _node(values[name])
            elif parent[key] in (None, [], {}):  # ROS has no empty value
                del parent[key], places[name]
    for name, value in changes.items():
        if name not in places:
            _add(block, places, name, values)
        parent, key = places[name]
        parent[key] = _node(value)
        if name in values and not parent.fa.flow_style():
            _note(parent, key, values[name])
    output = io.StringIO()
    yaml.dump(document, output)
    return output.getvalue()


def _unshare(node: Any, seen: set[int]) -> Any:
    """ROS refuses aliases, and a change to one user of an alias must not reach the others."""
    is_map, is_repeat = isinstance(node, dict), id(node) in seen
    if hasattr(node, "yaml_set_anchor"):
        node.yaml_set_anchor(None)
    if not is_map and not isinstance(node, list):
        return node
    seen.add(id(node))
    if is_repeat or getattr(node, "merge", None):
        twin = CommentedMap(node.items()) if is_map else CommentedSeq(node)
        if node.fa.flow_style():
            twin.fa.set_flow_style()
        if not is_repeat:
            twin.ca.items.update(node.ca.items)
            twin.ca.comment = node.ca.comment
        node = twin
    for key in list(node) if is_map else range(len(node)):
        node[key] = _unshare(node[key], seen)
    return node


def _blocks(node: Any) -> Iterator[CommentedMap]:
    for key, value in node.items() if isinstance(node, Mapping) else ():
        if key == "ros__parameters" and isinstance(value, CommentedMap):
            yield value
        else:
            yield from _blocks(value)


def _entries(mapping: CommentedMap, prefix: str = "") -> Iterator[tuple[str, CommentedMap, Any]]:
    """Every dotted name with the mapping and the key that hold it; a section after its content."""
    for key, value in list(mapping.items()):
        if isinstance(value, CommentedMap):
            yield from _entries(value, f"{prefix}{key}.")
        yield f"{prefix}{key}", mapping, key


def _is_in_ros_form(node: Any) -> bool:
    """ROS takes a list only if it is flat and of one type, and a bare y or n for a boolean."""
    if not isinstance(node, list):
        return node is not None
    is_text = [isinstance(each, str) for each in node]
    if any(is_text):
        bare = [each for each in node if type(each) is str]
        return all(is_text) and not any(re.fullmatch(r"(?i)y|n|yes|no|on|off", b) for b in bare)
    return bool(node) and any(all(isinstance(each, kind) for each in node) for kind in (int, float))


def _add(block: CommentedMap, places: dict[str, Any], name: str, values: Values) -> None:
    """Makes a place for the name, in the innermost of its sections that the file has."""
    section, _, key = name.rpartition(".")
    if section and section not in places:
        _add(block, places, section, values)
    parent = block
    if section:
        holder, own = places[section]
        if not isinstance(holder[own], CommentedMap):
            # Empty, or the short form of {type: ...}.
            kind = {} if holder[own] is None else {"type": holder[own]}
            holder[own] = CommentedMap(kind)
            holder[own].fa.set_flow_style()
        parent = holder[own]
    parent[key] = None
    places[name] = parent, key


def _node(value: Any) -> Any:
    if isinstance(value, list):
        items = CommentedSeq(map(_node, value))
        items.fa.set_flow_style()
        return items
    return DoubleQuotedScalarString(value) if isinstance(value, str) else value


def _represent_real(representer: Any, value: float) -> Any:
    return representer.represent_scalar("tag:yaml.org,2002:float", scalar_text(value))


def _note(parent: CommentedMap, key: Any, old: Any) -> None:
    """Puts the old value at the start of the line's comment, in place of an earlier such note."""
    shown = ", ".join(map(scalar_text, old)) if isinstance(old, list) else scalar_text(old)
    token = parent.ca.items.get(key, [None] * 4)[2]
    if token is None:
        parent.yaml_add_eol_comment(f"tuned: was {shown}", key, column=0)
    elif token.value.startswith("#"):
        rest = _NOTE.sub("", token.value)
        token.value = f"# tuned: was {shown}{'' if rest.startswith(chr(10)) else '; '}{rest}"
    else:  # only the lines below have comments
        token.value = f"# tuned: was {shown}{token.value}"
