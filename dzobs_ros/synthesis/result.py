"""What a design step hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from dzobs_ros.settings import Values

Status: TypeAlias = Literal["proven", "guideline", "figure", "warning"]


class Finding(NamedTuple):
    """`proven` is only for what was checked on the numbers as written."""

    status: Status
    text: str


@dataclass
class Design:
    """Settings that complete the spec, by dotted name, and what is known about them."""

    settings: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)  # the findings' numbers, for scripts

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


# From a checked spec, whose `synthesis` block is always there, to its design.
DesignStep: TypeAlias = Callable[[Values], Design]
