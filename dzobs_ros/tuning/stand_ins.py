"""Puts a run in the terms of the smoother, which knows neither receivers nor attitude."""

from collections import defaultdict

import numpy as np

from dzobs_ros.diagnosis.findings import without_headings
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.event_log import EventLog, configured_variances
from dzobs_ros.models.vehicles.inertial import VELOCITY
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.settings import Values
from dzobs_ros.tuning.smoothing.constants import section_of
from dzobs_ros.tuning.smoothing.samples import FilteredRun

_WORSE_KIND = 6.0  # times the variance of a receiver's best solution, as float is beside RTK
_SHARED = 20.0  # so many fixes of a worse kind share their error, and count as one


def with_best_fixes(events: EventLog, assembly: Assembly) -> tuple[EventLog, dict[str, float]]:
    """The noise of a receiver's best kind of solution is fitted, whatever it states. With the
    events come the deviations that the filter takes for that kind, by section."""
    channels, configured = assembly.tracker.channels, configured_variances(assembly)
    stated = defaultdict(list)
    for event in events:
        for index, _, variance in event.readings:
            if channels[index].quantity == "gnss":
                stated[index].append(variance or configured[index])
    best = {index: float(np.percentile(each, 10)) for index, each in stated.items()}

    def weighed(index: int, variance: float | None) -> float | None:
        if index not in best or variance is None:
            return variance
        return _SHARED * variance if variance > _WORSE_KIND * best[index] else None

    changed = [
        event._replace(readings=[(i, value, weighed(i, own)) for i, value, own in event.readings])
        for event in (events if best else ())
    ]
    usual = {
        section_of(channels[i]): float(np.median([v for v in each if v <= _WORSE_KIND * best[i]]))
        ** 0.5
        for i, each in stated.items()
    }
    return changed or events, usual


def point_parameters(parameters: Values) -> Values:
    """For a point in place of an inertial body."""
    shared = ("acceleration_density", "height_limits")
    model = {key: each for key, each in parameters["model"].items() if key in shared}
    usual = check_parameters({"model": {"type": "constant_velocity", "dimensions": 3}})
    kept = {key: each for key, each in parameters.items() if key not in ("imu", "initial")}
    sensors = without_headings(parameters["sensors"])
    return {**kept, "model": {**usual["model"], **model}, "sensors": sensors}


def as_point(run: FilteredRun, parameters: Values) -> FilteredRun:
    """With each reading as it would be had the body never turned, by the filter's attitude."""
    channels = build(point_parameters(parameters)).tracker.channels
    twins = {each.name: each for each in channels}
    rows = defaultdict(list)
    for row, event in enumerate(run.events):
        for index, _, _ in event.readings:
            rows[index].append(row)
    turning: dict[int, dict[int, float]] = {}
    for index, own in rows.items():
        if twin := twins.get(run.channels[index].name):
            states: Array = np.nan_to_num(run.states[own].T)
            turned = run.channels[index].measurement.evaluate(states, ())[0]
            unturned = twin.measurement.evaluate(states[: VELOCITY.stop], ())[0]
            turning[index] = dict(zip(own, (turned - unturned).tolist(), strict=True))
    events = [
        event._replace(
            inputs=None,
            readings=[
                (twins[run.channels[i].name].index, value - turning[i][row], variance)
                for i, value, variance in event.readings
                if i in turning
            ],
        )
        for row, event in enumerate(run.events)
    ]
    return run._replace(events=events, channels=channels, states=run.states[:, : VELOCITY.stop])
