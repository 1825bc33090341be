"""How a model, observer or law declares its settings.

The declarations make up the one schema, from which come checking, defaults, ROS parameter
descriptors and the reference page.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array, Number

# Checked settings by name. In a batch, a real may be replaced by an (N,) array.
Values: TypeAlias = Mapping[str, Any]
Kind: TypeAlias = Literal[
    "real",
    "integer",
    "boolean",
    "text",
    "choice",
    "reals",  # a list; a lone number counts as a list of one
    "each",  # one number for all, or a list with one for each
    "matrix",  # flat and row by row, or nested rows
    "texts",
    "any",  # a number, a boolean, a text, or a list of one of these
]
MAX_STATES = 200


@dataclass(frozen=True)
class Setting:
    kind: Kind
    doc: str
    default: Any = None  # None: absent unless given
    required: bool = False
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    live: bool = False  # may change while the node is active
    tuned: Literal["density", "std", None] = None  # `dzobs tune` fits it


@dataclass(frozen=True)
class Section:
    doc: str
    entries: Mapping[str, "Entry"]
    optional: bool = False  # when absent it stays absent, defaults and all


@dataclass(frozen=True)
class Named:
    """A section whose keys the user chooses."""

    doc: str
    key: str  # what a key stands for, in the reference
    entry: "Entry"


@dataclass(frozen=True)
class Variants:
    """A section whose entries depend on the value of one of them."""

    doc: str
    options: Mapping[str, Mapping[str, "Entry"]]
    key: str = "type"
    default: str | None = None
    common: Mapping[str, "Entry"] = field(default_factory=dict)


Entry: TypeAlias = Setting | Section | Named | Variants


class FlatRows(list[float]):
    """A matrix that was typed as nested rows: flat, but it remembers its shape."""

    shape: tuple[int, int]


def as_matrix(values: Sequence[float], rows: int, columns: int, name: str) -> Array:
    """A `matrix` setting as an array, or an error with both sizes."""
    found = values.shape if isinstance(values, FlatRows) else None
    is_vector = found is not None and 1 in found and 1 in (rows, columns)
    if len(values) != rows * columns or (found not in (None, (rows, columns)) and not is_vector):
        size = f"{found[0]}x{found[1]}" if found else f"{len(values)} numbers"
        raise InputError(
            f"{name}: expected {rows}x{columns} ({rows * columns} numbers), found {size}"
        )
    return np.array(values, dtype=float).reshape(rows, columns)


def one_each(value: Any, names: Sequence[str], name: str) -> list[Number]:
    """An `each` setting as a list with one number for each of `names`."""
    if not isinstance(value, list):
        return [value] * len(names)
    if len(value) not in (1, len(names)):
        raise InputError(
            f"{name}: expected one number or {len(names)} ({', '.join(names)}), found {len(value)}"
        )
    return value * len(names) if len(value) == 1 else value
