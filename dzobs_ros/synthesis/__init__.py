"""Gains and levels with checked certificates. The only package that needs cvxpy."""

from dzobs_ros.synthesis.certificates.dead_zone import design_dead_zone
from dzobs_ros.synthesis.gains.hinf import design_coupled_pair, design_hinf
from dzobs_ros.synthesis.gains.placement import design_poles
from dzobs_ros.synthesis.gains.region_lmi import design_region
from dzobs_ros.synthesis.gains.riccati import design_riccati
from dzobs_ros.synthesis.plant import linear_model
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.spec import synthesize

__all__ = [
    "Region",
    "design_coupled_pair",
    "design_dead_zone",
    "design_hinf",
    "design_poles",
    "design_region",
    "design_riccati",
    "linear_model",
    "synthesize",
]
