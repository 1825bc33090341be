"""The levels that the proofs of Astolfi, Alessandri and Zaccarian ask for."""

import math
from typing import NamedTuple

import numpy as np

from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.certificates.inequalities import Levels
from dzobs_ros.synthesis.gains.balancing import gramian
from dzobs_ros.synthesis.result import Design


class PaperBounds(NamedTuple):
    """The constants of Astolfi, Alessandri and Zaccarian's proofs, from their Table I."""

    stubborn_excess: float  # θ* - λ, their (16)
    decay_per_gain: float  # λ* / Σθ, their (44) and (45)


def paper_bounds(closed: Array, L: Array, C: Array) -> PaperBounds:
    values = np.linalg.eigvalsh(gramian(closed.T, 2.0 * np.eye(len(closed))))
    if values[0] <= 1e-14 * values[-1]:
        return PaperBounds(math.inf, math.inf)
    kappa, l_d, moved = (float(np.linalg.norm(M, 2)) for M in (L, C, C @ closed))
    root = math.sqrt(values[0])
    c, c_d, l_0, l_1 = 1.0 / values[-1], values[-1] / root, l_d / root, moved / root
    eta = c / (2.0 * len(C) * (l_1 + l_d * kappa * l_0))
    return PaperBounds(c_d * kappa / eta, c_d * kappa * l_0 / c)


def note_paper_bounds(design: Design, system: System, L: Array, levels: Levels) -> None:
    """They are far too conservative to act on, so they go to the report alone."""
    if system.step or not any(levels):
        return
    members, needs = len(L) // len(system.A), []
    bounds = paper_bounds(system.closed(L), L, system.for_members(members).C)
    if levels.stubborn:
        design.figures["theta_star"] = float(levels.stubborn.decay.max()) + bounds.stubborn_excess
        needs.append(f"θ > θ* = {design.figures['theta_star']:.4g} /s for the saturation")
    if levels.dead_zone:
        gains = members * float((levels.dead_zone.ratio * levels.dead_zone.decay).sum())
        design.figures["lambda_star"] = gains * bounds.decay_per_gain
        needs.append(f"λ > λ* = {design.figures['lambda_star']:.4g} /s for the dead zone")
    design.details.append(
        "Astolfi, Alessandri and Zaccarian's own proofs for the linear law would need "
        f"{' and '.join(needs)}."
    )
