"""Saturation, dead zone, their nestings, and the laws of their levels."""

from typing import Any

from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, Law
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.linear import LinearLaw
from dzobs_ros.redesign.quadratic import QuadraticLaw

# The stages of each `redesign.type`, in the order that the innovation meets them.
REDESIGNS: dict[str, tuple[str, ...]] = {
    "none": (),
    "stubborn": (STUBBORN,),
    "dead_zone": (DEAD_ZONE,),
    "stubborn_dead_zone": (DEAD_ZONE, STUBBORN),
    "dead_zone_stubborn": (STUBBORN, DEAD_ZONE),
}

LAWS: dict[str, type[Law[Any]]] = {
    "linear": LinearLaw,
    "quadratic": QuadraticLaw,
    "guarded": GuardedLaw,
}
