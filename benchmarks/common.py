"""Scores a method on a recording."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.recordings import Recording
from dzobs_ros import check_parameters
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, record_events
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.comparison import Method
from dzobs_ros.tuning.scoring import reference, score


def geometric_mean(values: Any) -> Any:
    return np.exp(np.log(values).mean(axis=0))


def _as_object(fields: Any) -> Any:
    if isinstance(fields, dict):
        return SimpleNamespace(**{name: _as_object(value) for name, value in fields.items()})
    return fields


def thinned(recording: Recording) -> Recording:
    """A command that repeats the one before adds only work, so keep four of those a second."""
    kept = recording.commands[:1]
    for command in recording.commands:
        if command[1:] != kept[-1][1:] or command[0] - kept[-1][0] >= 250_000_000:
            kept.append(command)
    return replace(recording, commands=kept)


def events_of(recording: Recording) -> EventLog:
    messages = (
        (each.topic, each.time, _as_object(each.fields))
        for each in recording.messages(with_truth=False)
    )
    return record_events(messages, check_parameters(recording.parameters), Counters(silent))


def rmse(
    recording: Recording, events: EventLog, method: str, parameters: Values | None = None
) -> float:
    """Horizontal, over every estimate that the truth covers. The filter starts itself."""
    chosen = Method(method)
    assembly = build(chosen.parameters(check_parameters(parameters or recording.parameters)))
    chosen.equip(assembly.tracker)
    truth = Truth("xy", "xy", recording.truth[:, :3])
    return float(
        score(events, assembly, reference(events, truth, assembly.tracker.model.states)).means()[1]
    )
