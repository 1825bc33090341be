"""Which suspects could show in a trial."""

from collections.abc import Iterator

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.causes.calibrations import AnchorBias, Delay, InputDrift, RangeBias
from dzobs_ros.diagnosis.causes.placements import AnchorPlace, Frame, Mount
from dzobs_ros.diagnosis.causes.suspect import Suspect
from dzobs_ros.diagnosis.causes.trial import Trial

_MOST_ANCHORS = 4  # of those that fit worst


def worst_channels(trial: Trial, count: int) -> list[Channel]:
    """One for each of the anchors that fit worst."""
    channels, sizes = trial.case.channels, np.abs(trial.sizes)
    ranked = sorted(
        (index for index, rows in trial.rows.items() if channels[index].anchor and rows.sum() > 10),
        key=lambda index: -np.median(sizes[trial.rows[index]]),
    )
    worst: dict[str | None, Channel] = {}
    for index in ranked:
        worst.setdefault(channels[index].anchor, channels[index])
    return list(worst.values())[:count]


def suspects(trial: Trial) -> Iterator[Suspect]:
    """All that could show in this trial."""
    vehicle, parameters = trial.case.vehicle, trial.case.parameters
    sensors = list(dict.fromkeys(keys[1] for keys in trial.groups))
    has_input = len(trial.case.inputs) > 0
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
        elif kind == "position" and len(sensors) > 1:
            yield from (Frame(sensor, (3.0, 3.0, angle)) for angle in (0.0, 0.5))
    for sensor in sensors:
        if vehicle.has_heading:
            yield Mount(sensor, [0, 1], (0.3, 0.3))
        if has_input or len(sensors) > 1:
            yield Delay(("sensors", sensor))
    if has_input:
        yield Delay(("input",))
        for place, name in enumerate(vehicle.inputs):
            yield InputDrift(place, len(vehicle.inputs), is_bias=False)
            if name == "yaw_rate":
                yield InputDrift(place, len(vehicle.inputs), is_bias=True)
    for channel in worst_channels(trial, _MOST_ANCHORS):
        yield AnchorPlace(str(channel.anchor), (1.5, 1.5))
        if vehicle.dimensions == 3:
            yield AnchorPlace(str(channel.anchor), (0.0, 0.0, 1.0))
        if channel.kind == "range":
            yield AnchorBias(channel)
