"""What an experiment hands back: numbers, and the curves of its figures."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dzobs_ros.numerics import Array


class Value(NamedTuple):
    paper: float | None  # None where the paper prints no number
    ours: float
    meaning: str


class Panel(NamedTuple):
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Array, Array]]
    is_logarithmic: bool = False


class Figure(NamedTuple):
    name: str  # of its file
    title: str
    panels: Sequence[Panel]


class Outcome(NamedTuple):
    values: Mapping[str, Value]
    figures: Sequence[Figure]
    remarks: Sequence[str] = ()  # our assumptions, and where the paper disagrees with itself
