"""Runs a parameter tree against a simulated plant, through the tracker that the node uses."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.models import MODELS
from dzobs_ros.parameters import check_parameters
from dzobs_ros.parameters.checking import check
from dzobs_ros.parameters.schema import SCHEMA

JOINT_STATE = "sensor_msgs/msg/JointState"


def python(name, **parameters):
    return {"type": "python", "class": f"observers.user_plants:{name}", "parameters": parameters}


def plant_of(model):
    return MODELS[model["type"]](check(SCHEMA.entries["model"], model, "model"))


_BUILT = {}


def _once(make, *arguments):
    """Plants and trackers keep no state, and building them takes longer than a short run."""
    key = repr((make, arguments))
    if key not in _BUILT:
        _BUILT[key] = make(*arguments)
    return _BUILT[key]


def _tracker(values, size):
    return build(check_parameters(values), size).tracker


def tree(model, observer, redesign="none", start=None, std=0.01):
    """A whole parameter tree: output i is position[i] on /y, and input i is effort[i] on /u."""
    plant = _once(plant_of, model)
    outputs = {n: {"field": f"position[{i}]", "std": std} for i, n in enumerate(plant.outputs)}
    values = {
        "model": model,
        "observer": observer,
        "redesign": redesign,
        "sensors": {"y": {"topics": ["/y"], "type": JOINT_STATE, "outputs": outputs}},
    }
    if plant.inputs:
        fields = [f"effort[{i}]" for i in range(len(plant.inputs))]
        values["input"] = {"topic": "/u", "type": JOINT_STATE, "fields": fields}
    if start is not None:
        values["initial"] = {"state": list(start)}
    return values


def sample_times(duration, period, jitter=0.0):
    """Whole nanoseconds, so that the truth is taken at the very stamps."""
    steps = period * (
        1 + jitter * np.random.default_rng(1).uniform(-1, 1, round(duration / period))
    )
    return np.round(np.append(0.0, np.cumsum(steps)), 9)


def solve(field, start, times, tolerance=1e-11):
    """SciPy's solution, one row for each time."""
    method = "DOP853" if tolerance < 1e-8 else "RK45"
    result = solve_ivp(
        lambda _, x: field(x), times[[0, -1]], start, method, times, rtol=tolerance, atol=tolerance
    )
    assert result.success
    return result.y.T


class Run(NamedTuple):
    states: np.ndarray  # one row for each sample
    adapted: dict
    notices: dict


def run(values, times, measured, inputs=(), size=None):
    """`measured` has a row for each time; `inputs` is one tuple, or a list with one for each."""
    tracker = _once(_tracker, values, size)
    notices = {}
    tracker.model.notify = tracker.observer.notify = notices.__setitem__
    variance = next(iter(values["sensors"]["y"]["outputs"].values()))["std"] ** 2
    track, states, adapted = tracker.begin(), [], []
    held = inputs if isinstance(inputs, list) else [inputs] * len(times)
    for time, row, now in zip(times, measured, held, strict=True):
        numbers = row.tolist() if size is None else row
        readings = [Reading(c, y, variance) for c, y in zip(tracker.channels, numbers, strict=True)]
        with np.errstate(all="ignore"):  # as in the estimator: a rejected step may overflow
            track, _ = tracker.step(track, Event(round(time * 1e9), readings, now))
        states.append(tracker.state(track))
        adapted.append(tracker.adapted(track))
    columns = {name: np.array([each[name] for each in adapted]) for name in adapted[0]}
    return Run(np.array(states), columns, notices)


def errors(states, truth):
    return np.linalg.norm(states - truth, axis=1)
