"""Which suspects could show in a trial."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dzobs_ros.channels import IMU
from dzobs_ros.diagnosis.causes.calibrations import (
    AnchorBias,
    Delay,
    FeedDelay,
    HeadingOffset,
    ImuDelay,
    InputDrift,
    RangeBias,
)
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.placements import AnchorPlace, Frame, Mount
from dzobs_ros.diagnosis.causes.suspect import Suspect
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Keys

_MOST_ANCHORS = 4  # of those that fit worst


def worst_anchors(trial: Trial, count: int) -> dict[str, Keys]:
    """Those that fit worst, each with the quantity in which it does."""
    channels, sizes, misfits = trial.case.channels, np.abs(trial.sizes), {}
    for keys, indices in trial.groups.items():
        for anchor in dict.fromkeys(name for index in indices for name in channels[index].anchors):
            own = sizes[trial.shares_of(keys, anchor) != 0.0]
            if len(own) > 10:
                misfits[anchor, keys] = np.median(own)
    worst: dict[str, Keys] = {}
    for anchor, keys in sorted(misfits, key=lambda each: -misfits[each]):
        worst.setdefault(anchor, keys)
    return dict(islice(worst.items(), count))


def suspects(trial: Trial) -> Iterator[Suspect]:
    """All that could show in this trial."""
    vehicle, parameters = trial.case.vehicle, trial.case.parameters
    sensors = list(dict.fromkeys(keys[1] for keys in trial.groups))
    has_input = bool(trial.case.feeds) or vehicle.tilts
    for keys in trial.groups:
        _, sensor, kind = keys
        if kind == "range":
            yield from (RangeBias(keys, each) for each in ((0.4, 0.0), (0.0, 0.06), (0.4, 0.06)))
            if vehicle.dimensions == 2 and all(
                len(at) == 3 for at in parameters["anchors"].values()
            ):
                yield Mount(sensor, [2], (0.5,))
        elif kind == "bearing" and vehicle.has_heading:
            yield Mount(sensor, [5], (0.2,))
        elif kind == "heading":
            yield HeadingOffset(keys)
        elif kind == "position" and len(sensors) > 1:
            yield from (Frame(sensor, (3.0, 3.0, angle)) for angle in (0.0, 0.5))
    for sensor in sensors:
        if vehicle.has_heading:
            reach = 0.7 if "gnss" in trial.case.sensor(sensor) else 0.3
            yield Mount(sensor, [0, 1], (reach, reach))
        if has_input or len(sensors) > 1:
            yield Delay(("sensors", sensor))
    yield from _of_inputs(trial.case)
    for anchor, keys in worst_anchors(trial, _MOST_ANCHORS).items():
        yield AnchorPlace(anchor, (1.5, 1.5))
        if vehicle.dimensions == 3:
            yield AnchorPlace(anchor, (0.0, 0.0, 1.0))
        if keys[-1] != "bearing":
            yield AnchorBias(keys, anchor)


def _of_inputs(case: Case) -> Iterator[Suspect]:
    count = len(case.vehicle.inputs)
    first = {feed.source: feed for feed in reversed(case.feeds)}
    if case.vehicle.tilts:
        yield ImuDelay((IMU,))
    for source, feed in first.items():
        yield (
            FeedDelay((source,), (0.2,), feed.column, count) if len(first) > 1 else Delay((source,))
        )
    for feed in case.feeds:
        yield InputDrift(feed, count, is_bias=False)
        if feed.name == "yaw_rate" and feed.source != IMU:  # a gyro's is always learnt
            yield InputDrift(feed, count, is_bias=True)
