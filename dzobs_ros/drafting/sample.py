"""The first messages of a topic, as a table with a row for each thing that they tell of."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from pathlib import PurePosixPath
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dzobs_ros.bags.reader import Bag
from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldType, anchor_key, is_array
from dzobs_ros.decoding.poses import yaw_of
from dzobs_ros.drafting import names
from dzobs_ros.numerics import Array

_MOST_MESSAGES = 20_000  # anchors that come into view late must be among them
TIME = "builtin_interfaces/msg/Time"
NUMBER, NUMBERS = FieldType("number"), FieldType("number", is_array=True)
Leaves: TypeAlias = Mapping[str, FieldType]  # by path


class Sample:
    """Nothing is read until a guess needs it."""

    def __init__(self, bag: Bag, topic: str) -> None:
        self._bag = bag
        self._fields_of = bag.decoder(topic).fields_of
        self.topic = topic
        self.type = bag.types[topic]
        self.count = bag.counts[topic]
        self.leaves = self.leaves_of(self.type)

    def kinship(self, topic: str) -> int:
        """How many namespaces it shares with that topic."""
        return len(set(PurePosixPath(self.topic).parents) & set(PurePosixPath(topic).parents))

    def leaves_of(self, type_name: str, prefix: str = "") -> Leaves:
        """It does not enter arrays of messages, or times."""
        leaves: dict[str, FieldType] = {}
        for name, found in self._fields_of(type_name).items():
            if "/" in found.name and found.name != TIME and not found.is_array:
                leaves |= self.leaves_of(found.name, f"{prefix}{name}.")
            else:
                leaves[f"{prefix}{name}"] = found
        return leaves

    def lists(self, leaves: Leaves) -> Iterator[tuple[str, Leaves]]:
        """Each array of messages, with the leaves of its elements."""
        for path, found in leaves.items():
            if found.is_array and "/" in found.name:
                yield path, self.leaves_of(found.name)

    @cached_property
    def messages(self) -> list[tuple[float, Any]]:
        """With their times of arrival, in s."""
        records = islice(self._bag.messages([self.topic]), _MOST_MESSAGES)
        return [(arrival / 1e9, message) for _, arrival, message in records if message is not None]

    def table(self, items: str | None = None, listed: str | None = None) -> "Table":
        """A row for each element of `items`, or entry of the array `listed`, or else message."""
        array, rows = items or listed, []
        get = FieldPath(array, self.topic).get if array else lambda message: [message]
        for time, message in self.messages:
            try:
                entries = get(message)
            except MISSING:
                continue
            rows += [
                Row(time, message, entry if items else None, slot, len(entries) if array else None)
                for slot, entry in enumerate(entries)
            ]
        return Table(self, rows)


class Row(NamedTuple):
    time: float
    message: Any
    item: Any
    slot: int  # its place in the message
    slots: int | None  # of the message, if that has an array of rows


@dataclass(frozen=True)
class Table:
    sample: Sample
    rows: Sequence[Row]

    @cached_property
    def times(self) -> Array:
        return np.array([row.time for row in self.rows])

    def where(self, kept: Any) -> "Table":
        return replace(self, rows=list(compress(self.rows, kept)))

    def column(self, path: str) -> list[Any]:
        """Looked up as a sensor does. None where an array has not one entry for each row."""
        field, values = FieldPath(path, path), []
        for row in self.rows:
            try:
                value = field.get(row.item if hasattr(row.item, field.first) else row.message)
            except MISSING:
                value = None
            if value is not None and is_array(value):
                value = value[row.slot] if len(value) == row.slots else None
            values.append(value)
        return values

    def numbers(self, path: str) -> Array:
        """With NaN for what is missing or beyond any reading."""
        values = np.array(self.column(path), dtype=float)
        return np.where(np.abs(values) < 1e15, values, np.nan)

    def labels(self, path: str) -> list[str]:
        return ["" if value is None else anchor_key(value) for value in self.column(path)]

    def yaws(self, path: str) -> Array:
        """Of a quaternion; NaN where it is none."""
        rows = np.column_stack([self.numbers(f"{path}.{part}") for part in "wxyz"])
        return np.array([yaw_of(*row) for row in rows.tolist()])

    def points(self, point: "Point") -> Array:
        """A row of coordinates for each row."""
        return np.column_stack([self.numbers(path) for path in point.axes])


class Point(NamedTuple):
    path: str | None  # None if its coordinates are loose fields, such as x_m and y_m
    axes: list[str]


def points_in(leaves: Leaves) -> Iterator[Point]:
    """All that may be a position."""
    for path, found in leaves.items():
        if names.NO_POSITION.fits(path):
            continue
        if found == NUMBERS and names.POSITION.fits_field(path):
            yield Point(None, [f"{path}[{index}]" for index in range(3)])
        elif found == NUMBER and (parts := re.fullmatch(r"(|.*[._])x(|_[a-z]+)", path)):
            axes = [f"{parts[1]}{axis}{parts[2]}" for axis in "xyz"]
            axes = [each for each in axes if leaves.get(each) == NUMBER]
            is_whole = len(axes) == 3 and parts[1][-1:] != "_" and not parts[2]
            if len(axes) > 1:
                yield Point((parts[1][:-1] or ".") if is_whole else None, axes)
        elif found == NUMBER and "east" in path and path.replace("east", "north") in leaves:
            yield Point(None, [path, path.replace("east", "north")])
