"""A stretch of a recording on an even grid, with the file's plant over one step of it."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.causes.case import Messages, decoded
from dzobs_ros.diagnosis.findings import look_up, quantity_of
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.identification.outliers import repair
from dzobs_ros.identification.sampling import Signal, Signals, on_grid
from dzobs_ros.identification.validation.grey_box import GreyBox
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.state_space.observability import observable_part
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array

_MOST_MESSAGES = 100_000
_FEWEST_STEPS, _MOST_STEPS = 100, 4000
_MOST_GAINS = 200  # entries of K
_MOST_GROWTH = 100.0  # in a step. No observer follows a plant that is sampled so rarely
_SLOWEST = 10.0  # times the fastest channel's period. A slower one would blur the grid
_PARTS = 8  # of a step, in each of which the inputs count as constant


class PlantCase(NamedTuple):
    box: GreyBox
    step: float  # s
    channels: list[Channel]  # of the box's outputs
    units: Array  # of those
    stds: Array  # as the file states them, in those units; 0 where it does not
    u: Array
    steady: list[tuple[Array, Array]]  # each input's columns of B and D

    @property
    def sensors(self) -> list[list[int]]:
        names = [channel.sensor for channel in self.channels]
        return [[i for i, own in enumerate(names) if own == name] for name in dict.fromkeys(names)]


def plant_case(estimator: Estimator, model: Linear, messages: Messages) -> PlantCase | None:
    """None if the recording is too short to tell anything, or the plant too large."""
    parameters, channels = estimator.parameters, estimator.tracker.channels
    events = decoded(islice(messages(), _MOST_MESSAGES), parameters)
    signals = Signals.of(events, len(model.inputs), range(len(channels)))
    kept = _usable(signals.outputs)
    if not kept:
        return None
    channels, resting = [channels[index] for index in kept], model.operating_point()[1]
    # An input that is never heard stays at the operating point.
    inputs = [
        own if len(own.times) else Signal(np.zeros(1), np.zeros(1), np.array([rest]))
        for own, rest in zip(signals.inputs, resting, strict=True)
    ]
    signals = Signals(inputs, [signals.outputs[index] for index in kept])
    step, parts = _step(model, signals.slowest().period())
    grid = on_grid(signals, step, is_clocked=parts == 1, parts=parts)
    rows = _liveliest(grid.u if inputs else grid.y)
    # input × step × part; the last part is for D.
    u = np.concatenate([grid.u_in_parts, grid.u_at_reading[:, :, None]], axis=2)[rows]
    u, y = np.moveaxis(u, 1, 0) - np.array(resting).reshape(-1, 1, 1), grid.y[rows].copy()
    if np.isfinite(y).sum(axis=0).min() < _FEWEST_STEPS:
        return None
    for own, channel in zip(y.T, channels, strict=True):
        if channel.measurement.is_angle:
            own[np.isfinite(own)] = _unwrapped(own[np.isfinite(own)])
    y = repair(grid.u[rows], y).outputs
    units = np.where(y.std(axis=0) > 0.0, y.std(axis=0), 1.0)
    outputs, hold = [channel.output or 0 for channel in channels], model.held_over(step / parts)
    whole, C = model.held_over(step).on_state, model.C[outputs] / units[:, None]
    if not (np.isfinite(whole).all() and C.any()):
        return None
    if np.abs(np.linalg.eigvals(whole)).max() > _MOST_GROWTH:
        return None
    to_states, from_states = _observable(System(whole, C, model.system.states, step), len(y))
    if len(from_states) * len(C) > _MOST_GAINS:
        return None
    powers = [np.linalg.matrix_power(hold.on_state, left) for left in reversed(range(parts))]
    B = (from_states @ powers @ hold.on_inputs).transpose(2, 0, 1)  # input × part × state
    D = model.D[outputs].T / units
    y0 = model.output(model.padded(model.operating_point()[0]), resting)[outputs]
    A, directs = from_states @ whole @ to_states, u[:, :, -1:] * D[:, None, :]
    box = GreyBox(A, C @ to_states, u[:, :, :-1] @ B, directs, y / units, y0 / units)
    stds = np.array([look_up(parameters, quantity_of(each)).get("std", 0.0) for each in channels])
    steady = list(zip(B.sum(axis=1), D, strict=True))
    return PlantCase(box, step, channels, units, stds / units, grid.u[rows], steady)


def _usable(outputs: Sequence[Signal]) -> list[int]:
    periods = {
        index: own.period()
        for index, own in enumerate(outputs)
        if len(np.unique(own.times)) >= _FEWEST_STEPS
    }
    return [index for index, own in periods.items() if own <= _SLOWEST * min(periods.values())]


def _step(model: Linear, period: float) -> tuple[float, int]:
    """The grid's step, and its number of parts."""
    if not model.sample_time:
        return period, _PARTS
    stride = max(round(period / model.sample_time), 1)
    parts = max(each for each in range(1, 4 * _PARTS) if not stride % each)
    return stride * model.sample_time, parts


def _liveliest(signals: Array) -> slice:
    """The stretch in which they move most. Many recordings begin at rest."""
    starts = range(0, max(len(signals) - _MOST_STEPS, 0) + 1, _MOST_STEPS // 4)
    stretches = [slice(start, start + _MOST_STEPS) for start in starts]
    sizes = np.nanstd(signals, axis=0) + 1e-100
    return max(stretches, key=lambda rows: np.nansum(np.nanstd(signals[rows], axis=0) / sizes))


def _unwrapped(angles: Array) -> Array:
    """Each by the median of those before it, since a spike would add a turn to all the rest."""
    values = angles.tolist()
    for index in range(1, len(values)):
        before = sorted(values[max(index - 5, 0) : index])
        turns = round((before[len(before) // 2] - values[index]) / (2.0 * np.pi))
        values[index] += 2.0 * np.pi * turns
    return np.array(values)


def _observable(system: System, count: int) -> tuple[Array, Array]:
    """x = to_states z, and z = from_states x, for the part z that the outputs reveal."""
    speeds = np.abs(np.linalg.eigvals(system.delta))
    part = observable_part(system, max(float(np.median(speeds)), 30.0 / (count * system.step)))
    size = np.linalg.norm(system.C @ part.to_states, 2)
    return part.to_states / size, part.to_states.T / part.state_units**2 * size
