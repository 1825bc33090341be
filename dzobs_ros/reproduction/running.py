"""Feeds simulated samples to the tracker that the node runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.numerics import Array, components, first
from dzobs_ros.settings import Values

# The schema wants a source for each number. No message is made, so any will do.
STREAM = {"type": "std_msgs/msg/Float64"}


class Trace(NamedTuple):
    """One row for each sample."""

    states: Array
    gains: Array  # empty unless the observer adapts one
    levels: Array  # of the dead zone; empty without one


def linear_plant(
    A: Sequence[float], C: Sequence[float], start: Sequence[float], B: Sequence[float] = ()
) -> dict[str, Any]:
    """The parameters of a plant with one output and at most one input, less the observer."""
    states = [f"x{index + 1}" for index in range(len(C))]
    model = {"type": "linear", "states": states, "outputs": ["y"], "A": A, "C": C}
    parameters = {
        "model": {**model, "inputs": ["u"], "B": B} if B else model,
        "initial": {"state": start},
        "sensors": {"y": {"topics": ["/y"], **STREAM, "outputs": {"y": {"field": "data"}}}},
    }
    return (
        {**parameters, "input": {"topic": "/u", **STREAM, "fields": ["data"]}} if B else parameters
    )


def sample_times(*spans: tuple[float, float]) -> Array:
    """From 0, through spans given by their end and their sample period."""
    pieces, start = [np.zeros(1)], 0.0
    for end, period in spans:
        pieces.append(np.linspace(start, end, round((end - start) / period) + 1)[1:])
        start = end
    times: Array = np.concatenate(pieces).round(9)
    return times


def observe(
    parameters: Values, times: Array, measured: Array, inputs: Array | None = None
) -> Trace:
    """With checked parameters. `measured` has a number for each time, or a row for a batch."""
    size = None if measured.ndim == 1 else measured.shape[1]
    tracker = build(parameters, size).tracker
    track, (channel,) = tracker.begin(), tracker.channels
    held = [None] * len(times) if inputs is None else [(u,) for u in inputs.tolist()]
    states, gains, levels = [], [], []
    for time, value, now in zip(times.tolist(), components(measured), held, strict=True):
        event = Event(round(time * 1e9), (Reading(channel, value, 1.0),), now)
        track, innovations = tracker.step(track, event)
        states.append(tracker.state(track))
        if adapted := tracker.adapted(track):
            gains.append(adapted["gain"])
        if "dead_zone" in innovations[0].levels:
            levels.append(first(innovations[0].levels["dead_zone"]))
    return Trace(np.array(states), np.array(gains), np.array(levels))
