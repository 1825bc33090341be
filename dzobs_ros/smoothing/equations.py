"""The equations of the least-squares problem, linearised at a guess. They are the filter's own.

A guess is one vector: the path, knot by knot, then the slow errors, then the unknowns.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, robust_size, wrap
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.smoothing.motion import Motion
from dzobs_ros.smoothing.samples import Indices, Samples, between
from dzobs_ros.smoothing.slow_errors import SlowErrors
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_inputs import InputUnknown
from dzobs_ros.unknowns.of_readings import AnchorBias, Delay, ReadingUnknown, linearize

_ANYWHERE = 100.0  # m, by which a piece may begin off its first guess
_ERRATIC = 3.0  # an anchor's scatter over the usual one of its group
_FEWEST_JUDGED = 20  # readings


class Rows(NamedTuple):
    """residual ≈ jacobian × (solution ⊖ guess) + noise"""

    residual: Array
    jacobian: sparse.csr_matrix


class NoiseGroup(NamedTuple):
    """The channels that share a noise."""

    section: str
    factor: float  # their deviation over that which the section sets


class Equations:
    def __init__(
        self,
        samples: Samples,
        vehicle: Vehicle,
        of_inputs: Sequence[InputUnknown],
        of_channels: Mapping[int, Sequence[ReadingUnknown]],
    ) -> None:
        """`of_channels` has the unknowns of each of the samples' channels that is heard."""
        self.samples, self.vehicle, self._of_channels = samples, vehicle, of_channels
        self.motion = Motion(samples, vehicle, of_inputs)
        self._readings_of = {i: np.flatnonzero(samples.channel == i) for i in of_channels}
        self.is_angle = np.array([c.measurement.is_angle for c in samples.channels])[
            samples.channel
        ]
        groups: dict[NoiseGroup, int] = {}
        self.group = np.zeros(len(samples.value), dtype=np.intp)  # of each reading
        shared: dict[Unknown, list[Indices]] = {each: [np.zeros(0, np.intp)] for each in of_inputs}
        for index, rows in self._readings_of.items():
            channel = samples.channels[index]
            group = NoiseGroup(channel.section, kind_of(channel).noise_factor)
            self.group[rows] = groups.setdefault(group, len(groups))
            for unknown in of_channels[index]:
                shared.setdefault(unknown, []).append(rows)
        self.groups, self.unknowns = list(groups), list(shared)
        self.readings_with = {each: np.concatenate(rows) for each, rows in shared.items()}
        self.slow = SlowErrors(samples, self.group)
        self.first_slow = samples.path.size
        self.first_unknown = self.first_slow + len(self.slow.times)
        self.column = {each: column for column, each in enumerate(shared, self.first_unknown)}
        self.size = self.first_unknown + len(shared)
        self._starts = np.unique(samples.bounds[0]).astype(np.intp)
        self.erratic = self._erratic_variances()

    def _erratic_variances(self) -> Array:
        """For each reading of an anchor that scatters far more than the others of its group, as
        one behind a wall does, that scatter's variance. Otherwise 0."""
        changes = self.readings(self.first_guess()).residual
        for rows in self._readings_of.values():
            changes[rows] -= np.roll(changes[rows], 1)
        of_anchors = (rows for u, rows in self.readings_with.items() if isinstance(u, AnchorBias))
        judged = [rows for rows in of_anchors if len(rows) >= _FEWEST_JUDGED]
        sizes = np.array([robust_size(changes[rows]) / 2**0.5 for rows in judged])
        groups, variances = np.array([self.group[rows[0]] for rows in judged]), 0.0 * changes
        for rows, size, group in zip(judged, sizes, groups, strict=True):
            if size > _ERRATIC * np.median(sizes[groups == group]):
                variances[rows] = size**2
        return variances

    def first_guess(self) -> Array:
        return np.append(self.samples.path.T, np.zeros(self.size - self.first_slow))

    def corrected(self, guess: Array, step: Array) -> Array:
        """guess ⊕ step"""
        path = self.vehicle.corrected(self.path(guess), self.path(step))
        return np.append(path.T, (guess + step)[self.first_slow :])

    def path(self, guess: Array) -> Array:
        return guess[: self.first_slow].reshape(-1, len(self.samples.path)).T

    def elimination_order(self) -> Indices:
        """By the time at which each column last matters, which keeps the factors sparse."""
        samples, (states, knots) = self.samples, self.samples.path.shape
        last = [
            samples.knot[rows].max() * samples.step + 2 * self.slow.spacing if len(rows) else np.inf
            for rows in self.readings_with.values()
        ]
        path = np.repeat(np.arange(knots) * samples.step, states)
        times = np.concatenate([path, self.slow.times + self.slow.spacing, last])
        return np.argsort(times, kind="stable")

    def row_times(self) -> Array:
        """For the rows of readings, motion and slow errors: from 0 to just under 1."""
        samples, (states, knots) = self.samples, self.samples.path.shape
        links = np.repeat(samples.links.knots, states)
        times = np.concatenate([samples.knot, links, self.slow.times / samples.step])
        return np.asarray(np.minimum(times, knots - 1) / knots)

    def _values(self, guess: Array, unknowns: Sequence[Unknown]) -> list[float]:
        return [float(guess[self.column[each]]) for each in unknowns]

    def _matrix(self, count: int, entries: Sequence[Sequence[Any]]) -> sparse.csr_matrix:
        """From rows, columns and values that broadcast against each other."""
        flat = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
        rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
        used = values != 0.0
        return sparse.csr_matrix((values[used], (rows[used], columns[used])), (count, self.size))

    def slow_at_readings(self, guess: Array) -> Array:
        return np.asarray(self.slow.at_readings @ guess[self.first_slow : self.first_unknown])

    def readings(self, guess: Array) -> Rows:
        """A delay moves a reading along the path, so that it holds beyond the first order."""
        samples, motion, knot = self.samples, self.motion, self.samples.knot.copy()
        for unknown, rows in self.readings_with.items():
            if isinstance(unknown, Delay):
                knot[rows] -= guess[self.column[unknown]] / samples.step
        knot = np.clip(knot, samples.bounds[0], samples.bounds[1] - 1e-9)
        before, states = knot.astype(np.intp), between(self.vehicle, self.path(guess), knot)
        inputs, input_slopes = (
            self._at(knot, each) for each in motion.inputs(self._values(guess, motion.unknowns))
        )
        expected, H = self.slow_at_readings(guess), np.zeros(states.shape)
        entries: list[Sequence[Any]] = []
        for index, rows in self._readings_of.items():
            unknowns = self._of_channels[index]
            values = [0.0 if isinstance(u, Delay) else guess[self.column[u]] for u in unknowns]
            kind, own_inputs = kind_of(samples.channels[index]), tuple(inputs[:, rows])
            found = linearize(
                kind, list(zip(unknowns, values, strict=True)), states[:, rows], own_inputs
            )
            expected[rows] += found.expected
            H[:, rows] = found.gradient
            entries += [
                (rows, self.column[u], s) for u, s in zip(unknowns, found.slopes, strict=True)
            ]
            if found.point.prediction.needs_twist:
                for each, slopes in zip(motion.unknowns, input_slopes, strict=True):
                    slope = found.by_input(each.input) * slopes[rows]
                    entries.append((rows, self.column[each], slope))
        residual, slow, share = samples.value - expected, self.slow.at_readings, knot - before
        rows, columns = np.arange(len(residual)), before * len(H) + np.arange(len(H))[:, None]
        entries += [
            (rows, columns, H * (1.0 - share)),
            (rows, columns + len(H), H * share),
            (slow.row, self.first_slow + slow.col, slow.data),
        ]
        residual = np.where(self.is_angle, wrap(residual), residual)
        return Rows(residual, self._matrix(len(rows), entries))

    def _at(self, knot: Array, of_links: Array) -> Array:
        """Interpolated between the links' middles. The noise of a reading's own link also bends
        the path there, and would pass for a delay."""
        middles = self.samples.links.knots + 0.5
        return np.array([np.interp(knot, middles, row) for row in of_links]).reshape(-1, len(knot))

    def links(self, guess: Array) -> Rows:
        """f(x_k, u) ⊖ x_k+1: a row for each state of each link, link by link."""
        path, knots, unknowns = self.path(guess), self.samples.links.knots, self.motion.unknowns
        end, F, by_unknown = self.motion.linearize(path, self._values(guess, unknowns))
        rows = np.arange(end.size).reshape(len(knots), -1)
        columns = knots[:, None] * len(path) + np.arange(len(path))
        entries = [
            (rows, columns + len(path), 1.0),
            (rows[..., None], columns[:, None], -F),
            (rows[..., None], np.array([self.column[u] for u in unknowns], np.intp), -by_unknown),
        ]
        misses = self.vehicle.difference(end, path[:, knots + 1])
        return Rows(misses.T.ravel(), self._matrix(rows.size, entries))

    def slow_errors(self, guess: Array, slow_times: Array) -> Rows:
        steps = self.slow.steps(slow_times).tocoo()
        entries = [(steps.row, self.first_slow + steps.col, steps.data)]
        jacobian = self._matrix(steps.shape[0], entries)
        return Rows(-(jacobian @ guess), jacobian)

    def priors(self, guess: Array) -> Rows:
        """Each unknown is near 0. Then each piece's first state is near its first guess, which
        holds what nothing shows, and its biases near 0."""
        means, count = self.samples.path[:, self._starts], len(self.samples.path)
        means[list(self.vehicle.bias_stds)] = 0.0
        misses = self.vehicle.difference(means, self.path(guess)[:, self._starts])
        of_starts = self._starts[:, None] * count + np.arange(count)
        columns = np.append(np.arange(self.first_unknown, self.size), of_starts)
        jacobian = self._matrix(len(columns), [(np.arange(len(columns)), columns, 1.0)])
        return Rows(np.append(-guess[self.first_unknown :], misses.T), jacobian)

    def start_variances(self) -> Array:
        variances = self.vehicle.scatter(_ANYWHERE)
        variances[variances == 0.0] = _ANYWHERE
        for row, std in self.vehicle.bias_stds.items():
            variances[row] = std**2 + 1e-14
        return np.tile(variances, len(self._starts))
