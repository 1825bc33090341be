"""Where the poles of the error may lie."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.synthesis.lmi import Matrix, blocks, he, stepped

_TOLERANCE = 1e-9  # relative: a pole may sit on the border
_MOST_SHOWN = 10
_CHORDS = (0.15, 0.6, 0.5 * math.pi)  # rad in a step


@dataclass(frozen=True)
class Region:
    """Where poles s may lie: -greatest ≤ Re s ≤ -least, and -Re s / |s| ≥ damping.

    For a discrete plant, s = ln z / dt.

    Args:
        least: The least decay rate, in 1/s.
        greatest: The greatest. It binds the plant's own fast poles too.
        damping: The least damping ratio, from 0 to 1.

    Raises:
        InputError: The region is empty.
    """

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

    def contours(self, step: float = 0.0) -> Iterator["Contour"]:
        """The region in the plane of the delta form, for a plant with this step.

        In discrete time a damping is a spiral, which no LMI describes. Its chords do, each
        narrower and safe up to a higher frequency than the last.
        """
        if not step:
            yield Contour(self.least, self.greatest, self.damping)
            return
        least, greatest = (-math.expm1(-rate * step) / step for rate in (self.least, self.greatest))
        if not self.damping:
            yield Contour(least, greatest if self.greatest < math.inf else math.inf, 0.0, step)
            return
        for angle in _CHORDS:
            end = cmath.exp(angle * complex(-1.0 / math.tan(math.acos(self.damping) + 1e-9), 1.0))
            yield Contour(least, greatest, (1.0 - end.real) / abs(1.0 - end), step)


class Contour(NamedTuple):
    """Re δ ≥ -greatest, a cone of this damping, and |1 + step δ| ≤ 1 - step × least, which with no
    step is Re δ ≤ -least."""

    least: float
    greatest: float
    damping: float
    step: float = 0.0

    def inequalities(self, P: Matrix, M: Matrix) -> list[Matrix]:
        """With M = P(A - LC) and P > 0, the poles are inside if these are all negative."""
        decay = he(M) + self.least * (2.0 - self.least * self.step) * P
        matrices = [stepped(decay, M, P, self.step)]
        if self.greatest < math.inf:
            matrices.append(-he(M) / self.greatest - 2.0 * P)
        if self.damping:
            along, across = he(M) * math.sqrt(1.0 - self.damping**2), (M - M.T) * self.damping
            matrices.append(blocks([[along, across], [across.T, along]]))
        return matrices

    def borders(self) -> list[tuple[complex, float, float]]:
        """Triples (a, b, c): a real matrix's poles are inside if each Re (aδ + b)/(cδ + 1) < 0."""
        borders: list[tuple[complex, float, float]] = [
            (1.0, self.least, self.step / (2.0 - self.least * self.step))
        ]
        if self.greatest < math.inf:
            borders.append((-1.0, -self.greatest, 0.0))
        if self.damping:
            borders.append((complex(math.sqrt(1.0 - self.damping**2), self.damping), 0.0, 0.0))
        return borders


def show_pole(pole: complex) -> str:
    real = f"{pole.real + 0.0:.4g}" if abs(pole.real) > 1e-12 * abs(pole) else "0"
    return f"{real} ± {abs(pole.imag):.4g}j" if pole.imag else real


def show_poles(poles: Any) -> str:
    """The slowest first."""
    upper = sorted((pole for pole in poles if pole.imag >= 0.0), key=lambda pole: -pole.real)
    more = f" and {len(upper) - _MOST_SHOWN} faster" if len(upper) > _MOST_SHOWN else ""
    return ", ".join(map(show_pole, upper[:_MOST_SHOWN])) + more
