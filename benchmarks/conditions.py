"""Faults added to a recording, wrong noise settings, and the oracle's view of it."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.recordings import Recording
from dzobs_ros.numerics import wrap
from dzobs_ros.simulation.faults import FaultInjector, Faults

_CUT = 8 * 10**9
_GROSS_RANGE, _GROSS_BEARING = 0.9, 0.15


def with_faults(recording: Recording, faults: Faults, seed: int) -> Recording:
    anchors, start = list(recording.parameters["anchors"]), recording.sightings[0].stamp
    injector = FaultInjector(faults, anchors, np.random.default_rng(seed))
    sightings = [
        each._replace(range=distance)
        for each in recording.sightings
        if (distance := injector.apply((each.stamp - start) / 1e9, each.anchor, each.range))
        is not None
    ]
    return replace(recording, sightings=sightings)


def with_jump(recording: Recording, share: float = 0.5) -> Recording:
    """Eight seconds are cut out and the stamps closed up, so the robot really is elsewhere."""
    first, last = recording.sightings[0].stamp, recording.sightings[-1].stamp
    cut = first + round(share * (last - first)) - _CUT // 2

    def closed(rows: list[Any]) -> list[Any]:
        return [
            (stamp - _CUT * (stamp >= cut), *rest)
            for stamp, *rest in rows
            if not cut <= stamp < cut + _CUT
        ]

    truth = recording.truth[
        (recording.truth[:, 0] < cut / 1e9) | (recording.truth[:, 0] >= (cut + _CUT) / 1e9)
    ]
    truth[truth[:, 0] >= cut / 1e9, 0] -= _CUT / 1e9
    sightings = list(map(type(recording.sightings[0])._make, closed(recording.sightings)))
    return replace(recording, sightings=sightings, truth=truth, commands=closed(recording.commands))


def with_noise(recording: Recording, sensor: float = 1.0, process: float = 1.0) -> Recording:
    """Each factor scales standard deviations, so densities take its square."""
    parameters = copy.deepcopy(recording.parameters)
    for key in parameters["model"]:
        if key.endswith("density"):
            parameters["model"][key] *= process**2
    for values in parameters["sensors"].values():
        for kind in {"range", "bearing"} & set(values):
            values[kind]["std"] *= sensor
    return replace(recording, parameters=parameters)


def without_outliers(recording: Recording) -> Recording:
    """What the oracle sees: no range bias, and NaN where the truth shows a gross error."""
    anchors, truth = recording.parameters["anchors"], recording.truth
    known = [each for each in recording.sightings if each.anchor in anchors]
    times = np.array([each.stamp for each in known]) / 1e9
    columns = (*truth[:, 1:4].T, np.unwrap(truth[:, 4]))
    poses = np.column_stack([np.interp(times, truth[:, 0], column) for column in columns])
    sightings = []
    for each, pose in zip(known, poses, strict=True):
        line = anchors[each.anchor] - pose[: len(anchors[each.anchor])]
        each = each._replace(range=each.range - recording.range_bias)
        if abs(each.range - np.linalg.norm(line)) > _GROSS_RANGE:
            each = each._replace(range=np.nan)
        true_bearing = np.arctan2(line[1], line[0]) - pose[3]
        if each.bearing is not None and abs(wrap(each.bearing - true_bearing)) > _GROSS_BEARING:
            each = each._replace(bearing=np.nan)
        sightings.append(each)
    return replace(recording, sightings=sightings)


# From a recording and a seed. The oracle meets the faults, but always has the right settings.
FAULTS: dict[str, Callable[[Recording, int], Recording]] = {
    "as recorded": lambda recording, seed: recording,
    "spikes": lambda recording, seed: with_faults(recording, Faults(spike_share=0.1), seed),
    "bursts": lambda recording, seed: with_faults(recording, Faults(burst_period=10.0), seed),
    "jump": lambda recording, seed: with_jump(recording),
}
WRONG_NOISE = {
    "sensor noise ÷ 10": {"sensor": 0.1},
    "sensor noise × 10": {"sensor": 10.0},
    "process noise ÷ 10": {"process": 0.1},
    "process noise × 10": {"process": 10.0},
}
