"""Scores a method on a recording."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from benchmarks.recordings import Recording
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.bags.mounts import connect
from dzobs_ros.bags.reader import Bag
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, record_events, run_events
from dzobs_ros.numerics import Array
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.run import play, silent
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.comparison import Method

LEARNING = {"calibration": {"online": True}}


def geometric_mean(values: Any) -> Any:
    return np.exp(np.log(values).mean(axis=0))


def as_object(fields: Any) -> Any:
    if isinstance(fields, dict):
        return SimpleNamespace(**{name: as_object(value) for name, value in fields.items()})
    return fields


def thinned(recording: Recording) -> Recording:
    """A command that repeats the one before adds only work, so keep four of those a second."""
    kept = recording.commands[:1]
    for command in recording.commands:
        if command[1:] != kept[-1][1:] or command[0] - kept[-1][0] >= 250_000_000:
            kept.append(command)
    return replace(recording, commands=kept)


def messages_of(recording: Recording) -> Iterator[tuple[str, int, Any]]:
    sent = recording.messages(with_truth=False)
    return ((each.topic, each.time, as_object(each.fields)) for each in sent)


def events_of(recording: Recording) -> EventLog:
    parameters = check_parameters(recording.parameters)
    return record_events(messages_of(recording), parameters, Counters(silent))


class Accuracy(NamedTuple):
    rmse: float  # m, in the model's dimensions
    overconfidence: float  # the RMS of error over claimed deviation, for each axis; 1 is honest
    inside: float  # the share of the truth that lies in the 95% ellipse or ellipsoid


def accuracy(
    recording: Recording,
    events: EventLog | None = None,
    parameters: Values | None = None,
    method: str = "stubborn",
) -> Accuracy:
    """Over every estimate that the truth covers. The filter starts itself.

    `events` saves decoding, if they were read with the same scales, offsets and time offsets.
    """
    parameters = parameters or recording.parameters
    events = events or events_of(replace(recording, parameters=dict(parameters)))
    chosen = Method(method)
    assembly = build(chosen.parameters(check_parameters(parameters)))
    chosen.equip(assembly.tracker)
    axes = assembly.tracker.model.dimensions
    latest = {
        track.stamp: (
            assembly.tracker.unwrapped_state(track)[:axes],
            assembly.tracker.covariance(track)[:axes, :axes].copy(),
        )
        for _, track, _ in run_events(events, assembly)
    }
    positions, covariances = map(np.array, zip(*latest.values(), strict=True))
    truth = Truth("xyz"[:axes], "xyz"[:axes], recording.truth[:, : 1 + axes])
    return accuracy_of(positions - truth.at(np.array(list(latest)) / 1e9), covariances)


def replayed(bag: Path, parameters: Values, truth: Array) -> Accuracy:
    """As `accuracy`, for what the node would have published on a bag."""
    estimator = Estimator(check_parameters(parameters), silent)
    axes = estimator.tracker.model.dimensions
    known, errors, covariances = Truth("xyz"[:axes], "xyz"[:axes], truth[:, : 1 + axes]), [], []

    def take(chunk: Chunk) -> None:
        errors.append(chunk.settled.states[:, :axes] - known.at(chunk.settled.times))
        covariances.append(chunk.settled.covariances[:, :axes, :axes])

    with Bag(bag, silent) as opened:
        play(connect(opened, estimator), [(estimator, [SimpleNamespace(take=take)])])
    return accuracy_of(np.concatenate(errors), np.concatenate(covariances))


def accuracy_of(errors: Array, covariances: Array) -> Accuracy:
    """From one row for each estimate; an error is NaN where there is no truth."""
    known = ~np.isnan(errors[:, 0])
    errors, covariances, axes = errors[known], covariances[known], errors.shape[1]
    nees = np.einsum("ki,ki->k", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])
    return Accuracy(
        float(np.sqrt(np.square(errors).sum(axis=1).mean())),
        float(np.sqrt(nees.mean() / axes)),
        float(np.mean(nees <= chi2.ppf(0.95, axes))),
    )


def rmse(
    recording: Recording, events: EventLog, method: str, parameters: Values | None = None
) -> float:
    return accuracy(recording, events, parameters, method).rmse
