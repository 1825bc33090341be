"""Cocetti's dead-zone problem, on arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.redesign.base import DEAD_ZONE
from dzobs_ros.synthesis.certificate import Continuous, Together
from dzobs_ros.synthesis.gains import joint_gain, region_gain
from dzobs_ros.synthesis.inequalities import Level, Levels
from dzobs_ros.synthesis.levels import LevelSearch
from dzobs_ros.synthesis.loop import balanced_loop
from dzobs_ros.synthesis.plant import as_array, as_plant, require_detectable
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
    """The greatest tr R that passes the check, for the gain L or jointly with a gain in the region.

    This is the border of stability: unlike `synthesize`, it keeps no rate of convergence.
    """
    plant, region = as_plant(system), region or Region()
    for name, value in (("max_level_decay", max_level_decay), ("sample_period", sample_period)):
        if value is not None and not 0.0 < value < np.inf:
            raise InputError(f"{name}: must be positive, found {value}")
    if L is None:
        plain_rate = 0.0  # the joint problem has held P to the region already
        L = joint_gain(plant, region, 0.0)
        L = region_gain(plant, region) if L is None else L
    else:
        require_detectable(plant)
        plain_rate, L = region.least, as_array(L, "L", *plant.C.T.shape)
        violation = region.violation(np.linalg.eigvals(plant.A - L @ plant.C))
        if violation:
            raise InputError(f"L: in A - LC, {violation}")
    outputs = len(plant.C)
    level = Level(np.full(outputs, float(max_level_decay)), np.ones(outputs), np.eye(outputs))
    loop = balanced_loop(plant.A, L, plant.C)
    timing = Continuous() if sample_period is None else Together(sample_period, sample_period)
    proof = LevelSearch(loop, Levels(dead_zone=level), [DEAD_ZONE], 0.0, plain_rate).run(timing)
    found = proof and proof.levels.dead_zone
    if not found or found.R is None:
        cause = "the sample_period is too long for the gain, or " if sample_period else ""
        raise InputError(
            f"no dead zone passed the check: {cause}the loop is too ill-conditioned for the solver"
        )
    return DeadZone(L, found.R, found.decay)
