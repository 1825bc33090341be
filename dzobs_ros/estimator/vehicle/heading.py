"""Finds a ground robot's heading from its first metres, when only position fixes can tell it.

An EKF that starts half a turn off may never come round. So the dead-reckoned path is laid on
the fixes instead, which has a closed solution and works in reverse as well.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, first

_MOST_MARKS = 40
_FEWEST_MARKS = 4
_SPACING = 0.05  # m between marks, or this share of a fix's deviation if that is more
_LONGEST = 60.0  # s, beyond which dead reckoning has bent the path
_SURE = 0.15  # rad
# Fixes close in time share their errors, so more than this many tell little more.
_INDEPENDENT = 5


class Mark(NamedTuple):
    time: float
    reckoned: complex  # the antenna, on the dead-reckoned path
    fix: complex


class Trail(NamedTuple):
    reckoned: Array = np.zeros(3)  # the present pose on that path
    time: float = 0.0
    marks: tuple[Mark, ...] = ()


class Found(NamedTuple):
    yaw: float
    variance: float


def extended(
    trail: Trail, vehicle: Vehicle, inputs: Inputs, dt: float, readings: Sequence[Reading]
) -> tuple[Trail, Found | None]:
    """The trail after one event, and the heading if it now shows. A batch shares its first's."""
    reckoned, time = (
        vehicle.propagate(trail.reckoned, tuple(map(first, inputs)), dt),
        trail.time + dt,
    )
    by_axis = {each.channel.kind: each for each in readings if each.channel.is_fix}
    if not by_axis.keys() >= {"x", "y"}:
        return Trail(reckoned, time, trail.marks), None
    east, north = by_axis["x"], by_axis["y"]
    antenna = complex(
        *(each.channel.measurement.evaluate(reckoned, ())[0] for each in (east, north))
    )
    marks = [each for each in trail.marks if time - each.time < _LONGEST]
    std = math.sqrt(first(east.variance))
    if marks and abs(antenna - marks[-1].reckoned) < _SPACING * max(1.0, std):
        return Trail(reckoned, time, tuple(marks)), None
    marks.append(Mark(time, antenna, complex(first(east.value), first(north.value))))
    marks = marks[::2] if len(marks) > _MOST_MARKS else marks
    fit = _alignment(marks, std) if len(marks) >= _FEWEST_MARKS else None
    found = fit and Found(reckoned[2] + fit.yaw, fit.variance)
    return Trail(reckoned, time, tuple(marks)), found


def _alignment(marks: Sequence[Mark], std: float) -> Found | None:
    """The turn that lays the path on the fixes, by reweighted least squares, if it is sure."""
    _, path, fixes = (np.array(column) for column in zip(*marks, strict=True))
    weights = np.ones(len(marks))
    for _ in range(5):
        arms, offsets = (each - np.average(each, weights=weights) for each in (path, fixes))
        match = np.sum(weights * offsets * arms.conj())
        misses = np.abs(offsets - arms * np.exp(1j * np.angle(match)))
        noise = max(float(np.median(misses)), 0.3 * std)
        weights = 1.0 / (1.0 + (misses / (2.0 * noise)) ** 4)
    reach = float(np.average(np.abs(arms) ** 2, weights=weights))
    variance = noise**2 / (reach * min(float(weights.sum()), _INDEPENDENT) + 1e-12)
    return Found(float(np.angle(match)), variance) if variance < _SURE**2 else None
