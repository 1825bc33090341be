"""What the designs of one gain return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.region import Region


@dataclass(frozen=True)
class Gain:
    """x̂' = A x̂ + B u + L (y - C x̂ - D u). For a discrete plant, the left side is x̂[k+1]."""

    L: Array
    poles: Any  # the eigenvalues of A - LC
    noise_gain: float  # the H∞ norm from the measurement noise to the error


def describe(system: System, L: Array, error_weight: Array | None = None) -> Gain:
    noise_gain = error_system(system, L, error_weight).noise_gain()
    return Gain(L, np.linalg.eigvals(system.closed(L)), noise_gain)


def fits(system: System, L: Array, region: Region) -> bool:
    return bool(np.isfinite(L).all()) and not region.violation(system.poles(L))
