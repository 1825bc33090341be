"""Guesses from a topic's field names and values what it measures."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from dzobs_ros.bags.reader import Bag
from dzobs_ros.estimator.reading.fields import MISSING, FieldPath, FieldsOf
from dzobs_ros.estimator.reading.quantities import is_array
from dzobs_ros.estimator.reading.sources import anchor_key

_SAMPLE = 20_000  # messages of a topic; anchors that come into view late must be among them
_WORDS = {
    "range": r"(ranges?|dist(ances?)?|dis|rho)",
    "bearing": r"(bearings?|angles?|azimuths?|aoa|theta)",
    "id": r"(ids?|anchors?|addr(ess)?|mac|names?|beacon|landmark|marker|responder|serial|barcode)",
}
_NOT_A_READING = {
    "min",
    "max",
    "increment",
    "std",
    "stddev",
    "var",
    "variance",
    "error",
    "err",
    "cov",
}
# Their ranges are to no anchor, or they are too bulky to sample.
_IGNORED = re.compile(
    r"sensor_msgs/msg/(?!Range$|JointState$)|(tf2|rcl|rosgraph|diagnostic|visualization|nav)_\w+/"
)
_ABOUT_ANCHORS = re.compile(r"uwb|range|dist|landmark|beacon", re.I)


@dataclass
class Guess:
    """A topic that seems to measure anchors."""

    topic: str
    type: str
    items: str | None
    paths: dict[str, str]  # of "range" and "bearing"
    id: str | None = None
    values: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # by kind and anchor
    places: dict[str, list[float]] = field(default_factory=dict)  # anchors that the messages place

    @property
    def anchors(self) -> list[str]:
        found = {anchor for by_anchor in self.values.values() for anchor in by_anchor}
        return sorted(found, key=lambda name: (len(name), name))


def _words(name: str) -> list[str]:
    return re.sub(r"([a-z])([A-Z])", r"\1_\2", name).lower().split("_")


def _named(kind: str, path: str) -> bool:
    words = _words(path.rpartition(".")[2])
    return any(re.fullmatch(_WORDS[kind], word) for word in words) and not _NOT_A_READING & set(
        words
    )


def _leaves(type_name: str, fields_of: FieldsOf, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Path and type. It does not enter arrays of messages."""
    for name, found in fields_of(type_name).items():
        if "/" in found.name and not found.is_array:
            yield from _leaves(found.name, fields_of, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", found.name


def _layout(topic: str, type_name: str, fields_of: FieldsOf) -> tuple[Guess, dict[str, str]] | None:
    top = dict(_leaves(type_name, fields_of))
    scopes = [
        (path, dict(_leaves(inner, fields_of))) for path, inner in top.items() if "/" in inner
    ]
    for items, leaves in [*scopes, (None, top)]:
        numbers = [
            path for path, kind in leaves.items() if kind == "number" and not _named("id", path)
        ]
        paths = {
            kind: found[0]
            for kind in ("range", "bearing")
            if (found := [path for path in numbers if _named(kind, path)])
        }
        if paths:
            return Guess(topic, type_name, items, paths), leaves
    # Generic containers say what they hold only through their topic's name.
    if _ABOUT_ANCHORS.search(topic) and type_name.endswith("/JointState"):
        return Guess(topic, type_name, None, {"range": "position", "bearing": "velocity"}), top
    if _ABOUT_ANCHORS.search(topic) and top.get("data") == "number":
        return Guess(topic, type_name, None, {"range": "data"}), top
    return None


def _column(path: str, rows: Sequence[tuple[Any, Any, int, int | None]]) -> list[Any]:
    """The field's value, or None, in each row of message, item, index and position."""
    get, values = FieldPath(path, path).get, []
    for message, item, _, position in rows:
        try:
            value = get(item if hasattr(item, path.split(".")[0]) else message)
            values.append(value[position] if position is not None and is_array(value) else value)
        except MISSING:
            values.append(None)
    return values


def guess_topic(bag: Bag, topic: str) -> Guess | None:
    if _IGNORED.match(bag.types[topic]):
        return None
    found = _layout(topic, bag.types[topic], bag.decoder(topic).fields_of)
    if found is None:
        return None
    guess, leaves = found
    container = FieldPath(guess.items or next(iter(guess.paths.values())), topic).get
    rows: list[tuple[Any, Any, int, int | None]] = []
    for _, _, message in islice(bag.messages([topic]), _SAMPLE):
        content = [] if message is None else container(message)
        if guess.items:
            rows += [(message, item, index, None) for index, item in enumerate(content)]
        else:
            count = len(content) if is_array(content) else None
            rows += (
                [(message, message, 0, None)]
                if count is None
                else [(message, message, i, i) for i in range(count)]
            )
    anchors = _choose_id(guess, leaves, rows)
    for kind, path in list(guess.paths.items()):
        by_anchor = defaultdict(list)
        for anchor, value in zip(anchors, _column(path, rows), strict=True):
            if value is not None and not is_array(value) and math.isfinite(value):
                by_anchor[anchor].append(float(value))
        if any(any(values) for values in by_anchor.values()):
            guess.values[kind] = dict(by_anchor)
        else:
            del guess.paths[kind]
    _find_places(guess, leaves, rows, anchors)
    return guess if guess.paths else None


def _choose_id(guess: Guess, leaves: dict[str, str], rows: Sequence[Any]) -> list[str]:
    """Each row's anchor: by the id field that tells most apart, or else by array position."""
    candidates = [path for path, kind in leaves.items() if "/" not in kind and _named("id", path)]
    columns = {
        path: [anchor_key(value) for value in _column(path, rows)]
        for path in dict.fromkeys([*candidates, "header.frame_id"])
    }
    # One value for all is the tag's own id, and a new one each time a counter.
    telling = {
        path: n
        for path, ids in columns.items()
        if 1 < (n := len(set(ids))) <= max(16, len(rows) // 4)
    }
    if telling:
        guess.id = max(telling, key=lambda path: ("anchor" in path, telling[path]))
        return columns[guess.id]
    return [str(index) for _, _, index, _ in rows]


def _find_places(
    guess: Guess, leaves: dict[str, str], rows: Sequence[Any], anchors: Sequence[str]
) -> None:
    """An x and y that stand still for each anchor, and differ between anchors, are its place."""
    for stem in (path[:-1] for path in leaves if re.search(r"(^|[._])x$", path)):
        axes = [f"{stem}{axis}" for axis in "xyz" if leaves.get(f"{stem}{axis}") == "number"]
        points = list(zip(*(_column(path, rows) for path in axes), strict=True))
        if len(axes) < 2 or not all(np.isscalar(each) for point in points for each in point):
            continue
        places = dict(zip(anchors, points, strict=True))
        stands_still = all(
            places[anchor] == point for anchor, point in zip(anchors, points, strict=True)
        )
        if (
            stands_still
            and len(set(places.values())) == len(places)
            and (len(places) > 1 or any(points[0]))
        ):
            guess.places = {
                name: [round(float(each), 4) for each in point] for name, point in places.items()
            }
            return


def unit_of(kind: str, path: str, values: Sequence[float]) -> tuple[float, str]:
    """The scale to SI, and the unit's name."""
    words = _words(path.rpartition(".")[2])
    if kind == "bearing":
        is_degrees = (
            bool({"deg", "degrees"} & set(words)) or np.percentile(np.abs(values), 90) > math.tau
        )
        return (math.pi / 180, "degrees") if is_degrees else (1.0, "rad")
    typical = float(np.median(values))
    if "cm" in words or ("mm" not in words and 100.0 < typical <= 1000.0):
        return 0.01, "cm"
    return (0.001, "mm") if "mm" in words or typical > 1000.0 else (1.0, "m")
