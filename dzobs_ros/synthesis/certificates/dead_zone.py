"""Cocetti's dead-zone problem, on arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.redesign.base import DEAD_ZONE
from dzobs_ros.synthesis.certificates.inequalities import Level, Levels
from dzobs_ros.synthesis.certificates.levels import LevelSearch
from dzobs_ros.synthesis.certificates.sampling import Continuous, Discrete, Sampling, Synchronous
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.gains.region_lmi import joint_gain, required_gain
from dzobs_ros.synthesis.plant import as_array, as_system, require_detectable
from dzobs_ros.synthesis.region import Region


@dataclass(frozen=True)
class DeadZone:
    """x̂' = A x̂ + B u + L dz_σ(r), with s' = -decay s + 1 rᵀRr and σ = √s.

    With one output, the linear law with λ = decay and θ/λ = √(R/decay) is proven too.
    """

    L: Array
    R: Array
    decay: Array


def design_dead_zone(
    system: Any,
    L: Any = None,
    *,
    region: Region | None = None,
    max_level_decay: float = 100.0,
    sample_period: float | None = None,
) -> DeadZone:
    """The greatest tr R for which the observer with the dead zone s' = -Λs + 1 rᵀRr is proven.

    This is the border of stability: unlike `synthesize`, it keeps no rate of convergence.

    Args:
        system: The plant, in any form that `linear_model` takes.
        L: The gain. Default: the one in the region that admits the widest dead zone.
        region: Where the poles of A - LC must lie.
        max_level_decay: Λ, in 1/s.
        sample_period: Seconds between even samples. Default: continuous time, or each step of a
            discrete plant.

    Returns:
        `L`, `R`, and Λ as `decay`.

    Raises:
        InputError: L breaks the region, or no dead zone passed the check.
    """
    plant, region = as_system(system), region or Region()
    for name, value in (("max_level_decay", max_level_decay), ("sample_period", sample_period)):
        if value is not None and not 0.0 < value < np.inf:
            raise InputError(f"{name}: must be positive, found {value}")
    if L is None:
        plain_rate = 0.0  # the joint problem has held P to the region already
        L = joint_gain(plant, region, 0.0)
        L = required_gain(plant, region) if L is None else L
    else:
        require_detectable(plant)
        plain_rate, L = region.least, as_array(L, "L", *plant.C.T.shape)
        violation = region.violation(plant.poles(L))
        if violation:
            raise InputError(f"L: in A - LC, {violation}")
    outputs = len(plant.C)
    level = Level(np.full(outputs, float(max_level_decay)), np.ones(outputs), np.eye(outputs))
    search = LevelSearch(
        balanced_loop(plant, L), Levels(dead_zone=level), [DEAD_ZONE], 0.0, plain_rate
    )
    proof = search.run(_even_sampling(plant.step, sample_period))
    found = proof and proof.levels.dead_zone
    if not found or found.R is None:
        cause = "the sample_period is too long for the gain, or " if sample_period else ""
        raise InputError(
            f"no dead zone passed the check: {cause}the loop is too large or too ill-conditioned "
            "for the solver"
        )
    return DeadZone(L, found.R, found.decay)


def _even_sampling(step: float, period: float | None) -> Sampling:
    if not step:
        return Continuous() if period is None else Synchronous(period, period)
    stride = (period or step) / step
    if abs(stride - round(stride)) > 1e-3 * stride:
        raise InputError(f"sample_period: must be a whole multiple of the plant's dt, {step:g}")
    return Discrete((round(stride),))
