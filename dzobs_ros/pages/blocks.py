"""What a page is made of. All text is plain, and is escaped when rendered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    name: str
    x: ArrayLike
    y: ArrayLike
    # A band is filled from centre - y to centre + y. Labels are markers with `labels` beside them.
    style: Literal["line", "dashed", "dots", "crosses", "band", "labels"] = "line"
    color: str | None = None
    labels: Sequence[str] = ()
    centre: ArrayLike = 0.0


@dataclass(frozen=True)
class Chart:
    title: str
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
    note: str = ""
    log_x: bool = False
    log_y: bool = False
    is_map: bool = False  # equal axes, and x need not increase
    linked: bool = False  # zooms in x together with the other linked charts
    x_range: tuple[float, float] | None = None  # the first view; a double click shows all
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
