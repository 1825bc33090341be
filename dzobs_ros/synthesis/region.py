"""Where the poles of the error may lie."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.lmi import Matrix, blocks, he

_TOLERANCE = 1e-9  # relative: a pole may sit on the border


@dataclass(frozen=True)
class Region:
    """-greatest ≤ Re s ≤ -least, in 1/s, with a damping ratio of at least `damping`."""

    least: float = 0.0
    greatest: float = math.inf
    damping: float = 0.0

    def __post_init__(self) -> None:
        if not 0.0 <= self.least < self.greatest:
            raise InputError(
                f"decay_rate: the least rate ({self.least:g}) must be 0 or more, and below the "
                f"greatest ({self.greatest:g}). For exact poles, give `poles`"
            )
        if not 0.0 <= self.damping <= 1.0:
            raise InputError(f"damping: must be between 0 and 1, found {self.damping:g}")

    def __str__(self) -> str:
        rates = f"at least {self.least:.4g}"
        if self.greatest < math.inf:
            rates = f"{self.least:.4g} to {self.greatest:.4g}"
        damping = f" and a damping of at least {self.damping:g}" if self.damping else ""
        return f"a decay rate of {rates} /s{damping}"

    def in_units_of(self, rate: float) -> "Region":
        return Region(self.least / rate, self.greatest / rate, self.damping)

    def shrunk(self, share: float) -> "Region":
        """A smaller region, so that a solver's error stays inside this one."""
        width = self.greatest - self.least
        return Region(
            self.least + share * min(self.least, width),
            self.greatest - share * width if width < math.inf else math.inf,
            self.damping + share * min(self.damping, 1.0 - self.damping),
        )

    def violation(self, poles: Any) -> str | None:
        """The first constraint that the poles break, and what they do achieve."""
        if not len(poles):
            return None
        slowest, fastest = poles[poles.real.argmax()], poles[poles.real.argmin()]
        if not slowest.real < 0.0:
            return f"the pole at {show_pole(slowest)} is not stable"
        if -slowest.real < self.least * (1.0 - _TOLERANCE):
            return (
                f"the pole at {show_pole(slowest)} breaks the least decay_rate, {self.least:g}: "
                f"the best decay rate that is feasible is {-slowest.real:.4g} /s"
            )
        if -fastest.real > self.greatest * (1.0 + _TOLERANCE):
            return (
                f"the pole at {show_pole(fastest)} breaks the greatest decay_rate, "
                f"{self.greatest:g}, which must be at least {-fastest.real:.4g} /s"
            )
        ratios = -poles.real / np.abs(poles)
        if ratios.min() < self.damping - _TOLERANCE:
            return (
                f"the pole at {show_pole(poles[ratios.argmin()])} breaks the damping of "
                f"{self.damping:g}: the best damping that is feasible is {ratios.min():.3g}"
            )
        return None

    def inequalities(self, P: Matrix, M: Matrix) -> list[Matrix]:
        """With M = P(A - LC) and P > 0, the poles are inside if these are all negative."""
        matrices = [he(M) + 2.0 * self.least * P]
        if self.greatest < math.inf:
            matrices.append(-he(M) / self.greatest - 2.0 * P)
        if self.damping:
            along, across = he(M) * math.sqrt(1.0 - self.damping**2), (M - M.T) * self.damping
            matrices.append(blocks([[along, across], [across.T, along]]))
        return matrices

    def half_planes(self) -> list[tuple[complex, float]]:
        """Pairs (c, d): the poles of a real matrix are inside if each Re(c s + d) < 0."""
        planes: list[tuple[complex, float]] = [(1.0, self.least)]
        if self.greatest < math.inf:
            planes.append((-1.0, -self.greatest))
        if self.damping:
            planes.append((complex(math.sqrt(1.0 - self.damping**2), self.damping), 0.0))
        return planes


def decay_rate(matrix: Array) -> float:
    """How fast the slowest mode decays; negative if it grows."""
    return -float(np.linalg.eigvals(matrix).real.max())


def show_pole(pole: complex) -> str:
    real = f"{pole.real + 0.0:.4g}" if abs(pole.real) > 1e-12 * abs(pole) else "0"
    return f"{real} ± {abs(pole.imag):.4g}j" if pole.imag else real


def show_poles(poles: Any) -> str:
    return ", ".join(show_pole(p) for p in sorted(poles, key=lambda p: -p.real) if p.imag >= 0.0)
