"""The equations of the least-squares problem, linearised at a guess.

The unknowns stand in one vector: the path, knot by knot, then the slow errors, then the constants.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dzobs_ros.channels import INPUT
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, like, wrap
from dzobs_ros.tuning.smoothing.constants import (
    Constant,
    constants_of,
    input_constants,
    section_of,
)
from dzobs_ros.tuning.smoothing.samples import TRUTH, Indices, Samples
from dzobs_ros.tuning.smoothing.slow_errors import SlowErrors


class Rows(NamedTuple):
    """residual ≈ jacobian × (right unknowns - guess) + noise"""

    residual: Array
    jacobian: sparse.csr_matrix


class Equations:
    def __init__(self, samples: Samples, model: Vehicle) -> None:
        self.samples, self._model = samples, model
        channels = samples.channels
        heard = np.unique(samples.channel).tolist()
        self._readings_of = {i: np.flatnonzero(samples.channel == i) for i in heard}
        self.quantities = list(dict.fromkeys(section_of(channels[i]) for i in heard))
        self.quantity = np.zeros(len(samples.value), dtype=np.intp)  # of each reading
        self.is_angle = np.array([each.measurement.is_angle for each in channels])[samples.channel]
        self.axes = [model.states.index(axis) for axis in "xyz"[: model.dimensions]]
        users: dict[Constant, list[Indices]] = defaultdict(list)
        # The source whose time the path keeps.
        sensors = [channels[i].sensor for i in heard]
        self.clock = INPUT if samples.feeds else TRUTH if TRUTH in sensors else sensors[0]
        for i, readings in self._readings_of.items():
            self.quantity[readings] = self.quantities.index(section_of(channels[i]))
            for constant in constants_of(channels[i], model, self.clock):
                users[constant].append(readings)
        self._feeds = {each: feed for feed in samples.feeds for each in input_constants(feed)}
        self.constants = [*users, *self._feeds]
        # For each role, the constant that each reading has in it, or -1.
        self.roles: dict[str, Indices] = defaultdict(lambda: np.full(len(samples.value), -1))
        for index, (constant, parts) in enumerate(users.items()):
            self.roles[constant.role][np.concatenate(parts)] = index
        # For each constant that is an anchor's bias, its quantity, and -1 for the others.
        self.bias_quantity = np.full(len(self.constants), -1)
        has_bias = self.roles["bias"] >= 0
        self.bias_quantity[self.roles["bias"][has_bias]] = self.quantity[has_bias]
        self.slow = SlowErrors(samples, self.quantity)
        self.first_slow = samples.path.size
        self.first_constant = self.first_slow + len(self.slow.times)
        self.size = self.first_constant + len(self.constants)

    def first_guess(self) -> Array:
        return np.append(self.samples.path.T, np.zeros(self.size - self.first_slow))

    def elimination_order(self) -> Indices:
        """By the time at which each unknown last matters, which keeps the factors sparse."""
        samples, (states, knots) = self.samples, self.samples.path.shape
        last = np.full(len(self.constants), np.inf)
        for indices in self.roles.values():
            latest = np.full(len(last) + 1, -np.inf)
            np.maximum.at(latest, indices, samples.knot * samples.step)
            last = np.where(np.isfinite(latest[:-1]), latest[:-1] + 2 * self.slow.spacing, last)
        times = (
            np.repeat(np.arange(knots) * samples.step, states),
            self.slow.times + self.slow.spacing,
            last,
        )
        return np.argsort(np.concatenate(times), kind="stable")

    def row_times(self) -> Array:
        """For the rows of readings, motion and slow errors: from 0 to just under 1."""
        samples, (states, knots) = self.samples, self.samples.path.shape
        times = (samples.knot, np.repeat(samples.links, states), self.slow.times / samples.step)
        return np.asarray(np.minimum(np.concatenate(times), knots - 1) / knots)

    def _path(self, guess: Array) -> Array:
        return guess[: self.first_slow].reshape(-1, len(self.samples.path)).T

    def _matrix(self, count: int, entries: Sequence[Sequence[Any]]) -> sparse.csr_matrix:
        """From rows, columns and values that broadcast against each other."""
        flat = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
        rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
        used = values != 0.0
        return sparse.csr_matrix((values[used], (rows[used], columns[used])), (count, self.size))

    def slow_at_readings(self, guess: Array) -> Array:
        return np.asarray(self.slow.at_readings @ guess[self.first_slow : self.first_constant])

    def readings(self, guess: Array) -> Rows:
        samples, path = self.samples, self._path(guess)
        constants = np.append(guess[self.first_constant :], 0.0)
        own: dict[str, Array] = defaultdict(lambda: np.zeros(len(samples.value)))
        own.update({role: constants[indices] for role, indices in self.roles.items()})
        first, last = samples.bounds
        knot = np.clip(samples.knot - own["delay"] / samples.step, first, last)
        before = np.minimum(knot, last - 1).astype(np.intp)
        share = knot - before
        state = path[:, before] * (1.0 - share) + path[:, before + 1] * share
        expected, gradient, slopes = self._measure(state, own)
        # Over three links, as the noise in the nearest would draw the delay towards its middle.
        early, late = np.clip([before - 1, before + 2], first, last).astype(np.intp)
        velocity = (path[:, late] - path[:, early]) / ((late - early) * samples.step)
        slopes["delay"] = -(gradient * velocity).sum(axis=0)
        residual = samples.value - expected - self.slow_at_readings(guess)
        slow = self.slow.at_readings
        residual = np.where(self.is_angle, wrap(residual), residual)
        rows, columns = np.arange(len(residual)), before * len(path) + np.arange(len(path))[:, None]
        entries = [
            (rows, columns, gradient * (1.0 - share)),
            (rows, columns + len(path), gradient * share),
            (slow.row, self.first_slow + slow.col, slow.data),
            *(
                (rows, self.first_constant + indices, slopes[role] * (indices >= 0))
                for role, indices in self.roles.items()
            ),
        ]
        return Rows(residual, self._matrix(len(rows), entries))

    def _measure(
        self, state: Array, own: Mapping[str, Array]
    ) -> tuple[Array, Array, dict[str, Array]]:
        """The expected readings, and their derivatives in the state and in each role.

        Moving the body does what moving its sensor would, or its anchor the other way.
        """
        model = self._model
        axes = dict(zip("xyz", self.axes, strict=False))
        yaw = model.pose(state)[3]
        cos, sin = np.cos(yaw), np.sin(yaw)
        arm_x = cos * own["mount_x"] - sin * own["mount_y"]
        arm_y = sin * own["mount_x"] + cos * own["mount_y"]
        state[axes["x"]] += arm_x
        state[axes["y"]] += arm_y
        for axis, index in axes.items():
            state[index] -= own[f"anchor_{axis}"]
        exact, gradient = np.zeros(state.shape[1]), np.zeros(state.shape)
        for channel, rows in self._readings_of.items():
            measurement = self.samples.channels[channel].measurement
            exact[rows], slope = measurement.evaluate(state[:, rows], ())
            gradient[:, rows] = like(slope, state)
        gradient *= 1.0 + own["scale"]
        by_x, by_y = gradient[axes["x"]], gradient[axes["y"]]
        if model.has_heading:
            gradient[model.states.index("yaw")] += by_y * arm_x - by_x * arm_y
        slopes = {
            "scale": exact,
            "offset": np.ones(len(exact)),
            "bias": np.ones(len(exact)),
            "mount_x": cos * by_x + sin * by_y,
            "mount_y": cos * by_y - sin * by_x,
            **{f"anchor_{axis}": -gradient[index] for axis, index in axes.items()},
        }
        return (1.0 + own["scale"]) * exact + own["offset"] + own["bias"], gradient, slopes

    def motion(self, guess: Array) -> Rows:
        """A row for each state of each link, link by link."""
        samples, model, path = self.samples, self._model, self._path(guess)
        start, count = path[:, samples.links], len(path)
        effects = {}  # of each input constant on the inputs
        for column, constant in enumerate(self.constants, self.first_constant):
            if feed := self._feeds.get(constant):
                causes = {"input_scale": samples.inputs, "delay": samples.input_slopes}
                effects[column] = np.zeros_like(samples.inputs)
                cause = causes.get(constant.role, np.ones_like(samples.inputs))
                effects[column][feed.column] = cause[feed.column]
        inputs = samples.inputs + sum(guess[column] * each for column, each in effects.items())
        end, F, _ = model.linearize(start, tuple(inputs), samples.step)
        rows = np.arange(start.size).reshape(-1, count).T
        columns = samples.links * count + np.arange(count)[:, None]
        entries = [
            (rows, columns + count, np.ones(1)),
            (rows[:, None], columns[None], -F.reshape(count, count, -1)),
        ]
        by_input = model.input_jacobian(start, tuple(inputs), samples.step)
        for column, effect in effects.items():
            entries.append((rows, np.array(column), -(by_input * effect).sum(axis=1)))
        return Rows((end - path[:, samples.links + 1]).T.ravel(), self._matrix(rows.size, entries))

    def slow_errors(self, guess: Array, slow_times: Array) -> Rows:
        steps = self.slow.steps(slow_times).tocoo()
        entries = [(steps.row, self.first_slow + steps.col, steps.data)]
        jacobian = self._matrix(steps.shape[0], entries)
        return Rows(-(jacobian @ guess), jacobian)

    def priors(self, guess: Array) -> Rows:
        rows = np.arange(len(self.constants))
        jacobian = self._matrix(len(rows), [(rows, self.first_constant + rows, np.ones(1))])
        return Rows(-guess[self.first_constant :], jacobian)
