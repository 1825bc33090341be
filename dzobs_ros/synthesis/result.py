"""What a design step hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from dzobs_ros.numerics import Array

Status: TypeAlias = Literal["proven", "guideline", "figure", "warning"]


class Finding(NamedTuple):
    """`proven` is only for what was checked on the numbers as written."""

    status: Status
    text: str


class Slower(NamedTuple):
    """The same kind of observer at a lower rate, to compare a redesign with."""

    settings: dict[str, Any]
    how: str  # what a user would write to get it


@dataclass
class Design:
    """Settings that complete the spec, by dotted name, and what is known about them."""

    settings: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)  # the findings' numbers, for scripts
    details: list[str] = field(default_factory=list)  # for the report alone
    gain: Array | None = None  # if the plain error is linear: for the measured outputs
    # What the trials need to know of the plain observer.
    rate: float = 1.0  # at which its error decays, in 1/s
    stable_period: float = math.inf
    assumed_period: float = 0.0  # if the spec has none, and the observer depends on it
    slower: Callable[[float], Slower | None] | None = None  # from the share of that rate
    # What they ask of the whole: this share of that rate, or an output error within this bound.
    kept_share: float = 0.01
    lasting_error: float = 0.0

    def set(self, name: str, value: Any, comment: str = "") -> None:
        """Write a setting. An array goes in flat, row by row."""
        is_numpy = isinstance(value, (np.ndarray, np.generic))
        self.settings[name] = (
            (value.ravel() if value.ndim else value).tolist() if is_numpy else value
        )
        if comment:
            self.comments[name] = comment

    def note(self, status: Status, text: str, **figures: float) -> None:
        self.findings.append(Finding(status, text))
        self.figures.update({name: float(value) for name, value in figures.items()})

    def branch(self) -> "Design":
        """A copy to go on with, which leaves this one as it is."""
        return replace(
            self,
            settings=dict(self.settings),
            comments=dict(self.comments),
            findings=list(self.findings),
            figures=dict(self.figures),
            details=list(self.details),
        )


def one_or_each(values: Array) -> Array | float:
    return float(values.flat[0]) if (values == values.flat[0]).all() else values


def show(values: Array, style: str = ".4g") -> str:
    texts = [format(value, style) for value in np.ravel(values)]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
