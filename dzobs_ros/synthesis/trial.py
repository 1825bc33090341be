"""Runs of a finished design through the code that the node runs."""

from collections.abc import Callable

import numpy as np

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.tracker import Event
from dzobs_ros.numerics import Array, Number
from dzobs_ros.settings import Values

MOST_MESSAGES = 8000


def error_response(
    parameters: Values,
    periods: Array,
    duration: float,
    start: Array,
    noise: Callable[[float, Channel], Number] = lambda time, channel: 0.0,
) -> tuple[Array, Array]:
    """Times, and the estimates (time × state × run) of a plant that rests at zero.

    `start` is state × run, and `periods` has one entry for each sensor. The run ends early if it
    would take more than MOST_MESSAGES.
    """
    tracker = build(parameters, size=start.shape[1]).tracker
    duration = min(duration, MOST_MESSAGES / float(np.sum(1.0 / periods)))
    schedule = []
    for index, (name, sensor) in enumerate(parameters["sensors"].items()):
        channels = [
            (channel, sensor["outputs"][channel.kind].get("std", 1.0) ** 2)
            for channel in tracker.channels
            if channel.sensor == name
        ]
        phase = index / len(periods)
        times = (np.arange(duration // periods[index] + 1) + phase) * periods[index]
        schedule += [(time, channels) for time in times.tolist() if time <= duration]
    schedule.sort(key=lambda message: message[0])
    track = tracker.place(tracker.begin(), start, np.eye(len(start)))
    estimates = []
    with np.errstate(all="ignore"):
        for time, channels in schedule:
            readings = [Reading(each, noise(time, each), variance) for each, variance in channels]
            track, _ = tracker.step(track, Event(round(time * 1e9), readings))
            estimates.append(tracker.state(track))
    return np.array([time for time, _ in schedule]), np.array(estimates)
