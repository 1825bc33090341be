"""A plant as the error of its observer sees it, in continuous or discrete time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dzobs_ros.numerics import Array


@dataclass(frozen=True)
class System:
    """e' = A e, or with a `step` in seconds e[k+1] = A e[k]; and r = C e."""

    A: Array
    C: Array
    states: Sequence[str] = ()
    step: float = 0.0

    @property
    def delta(self) -> Array:
        """The delta form (A - I)/step, which tends to the continuous A as the step shrinks."""
        return (self.A - np.eye(len(self.A))) / self.step if self.step else self.A

    def for_members(self, members: int) -> "System":
        """The copies of an observer that has several, side by side."""
        return replace(self, A=for_members(self.A, members), C=for_members(self.C, members))

    def closed(self, L: Array) -> Array:
        """A - LC, for as many members as L has rows for."""
        copies = self.for_members(len(L) // len(self.A))
        return copies.A - L @ copies.C

    def poles(self, L: Array | None = None) -> Any:
        """Of the plant, or of the error under the gain L. In 1/s, in discrete time too."""
        poles = np.linalg.eigvals(self.A if L is None else self.closed(L))
        return continuous_poles(poles, self.step)


def continuous_poles(poles: Any, step: float) -> Any:
    """ln z / step. A pure delay, z = 0, comes out as very fast."""
    if not step:
        return poles
    return (np.log(np.maximum(np.abs(poles), 1e-16)) + 1j * np.angle(poles)) / step


def for_members(matrix: Array, members: int) -> Array:
    return np.asarray(np.kron(np.eye(members), matrix), dtype=float)
