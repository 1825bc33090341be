"""A vehicle's start, from its first readings, outliers among them.

Readings are gathered along the dead-reckoned path. Many guesses of the present pose are refined
against them at once, as one batch, by Gauss-Newton on a Cauchy loss. The best is taken once it
explains most readings, rests on no single one, and has no rival. Two outliers can still agree on
a mirror image, so the start is reviewed once, when more readings have come. The same review serves
an estimate that may have run off later.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, first, like, wrap
from dzobs_ros.sensors.base.kind import is_distance, kind_of

_PER_CHANNEL = 3  # readings kept, so that each can be checked against others of its channel
_MOST_READINGS = 36
_RETRY = 0.2  # s between attempts; it grows with the wait, as a fit is costly
_PATIENCE = 3.0  # s, after which the best guess is taken although it fails a test
_PROBATION = 0.5  # s at least, from the start to its review
_ELSEWHERE = 0.2  # of the size of the scene: a review that differs by more overrules the start
_INLIER = 3.0  # standard deviations
_ITERATIONS = 20
_FORGIVEN = 0.8  # the share of the misfit that one faulty anchor may account for
_SPEED_SHARE = 0.3  # by which the velocity of the first fixes may be off
_OUTSIDE_COST = 30.0  # of a guess beyond the height limits by the size of the scene


class Sighting(NamedTuple):
    reading: Reading
    time: float
    reckoned: Array  # the dead-reckoned state when it was taken


class Sightings(NamedTuple):
    kept: tuple[Sighting, ...]
    reckoned: Array
    time: float  # s since the first reading
    next_attempt: float
    is_first: bool  # or else they are for a second look, at an estimate that has run for a while


class Velocity(NamedTuple):
    """Of a vehicle that has it among its states."""

    mean: Array
    std: Array


class Fit(NamedTuple):
    pose: Array
    covariance: Array
    is_located: bool  # the position is pinned down, at least locally
    is_sure: bool
    extent: float  # the size of the scene
    velocity: Velocity


class Starter:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        # Wheels tie the readings together. An IMU cannot, before its attitude is known.
        self._is_reckoned = vehicle.has_heading and not vehicle.tilts
        self._pose = [
            vehicle.states.index(n) for n in ("x", "y", "z", "yaw") if n in vehicle.states
        ]

        self._velocity_rows = [
            vehicle.states.index(n) for n in ("vx", "vy", "vz") if n in vehicle.states
        ]

    def begin(self, wait: float = 0.0) -> Sightings:
        return Sightings((), np.zeros(len(self._vehicle.states)), 0.0, wait, not wait)

    def step(
        self, sightings: Sightings, inputs: Inputs, dt: float, readings: Sequence[Reading]
    ) -> tuple[Sightings, tuple[Array, Array] | None]:
        """The sightings after one event, and a state with its covariance if they now give one."""
        sightings = self._gathered(sightings, inputs, dt, readings)
        time = sightings.time
        if not readings or time < sightings.next_attempt or not self._has_enough(sightings):
            return sightings, None
        fit = self._fit(sightings)
        if fit.is_located and (fit.is_sure or time >= _PATIENCE):
            wait, found = max(_PROBATION, time), self._state(fit)
        else:
            wait, found = max(_RETRY, min(0.1 * time, 2.0)), None
        return sightings._replace(next_attempt=time + wait), found

    def _has_enough(self, sightings: Sightings) -> bool:
        channels = {each.reading.channel for each in sightings.kept}
        is_global = any(kind_of(each).is_global for each in channels)
        # A receiver's heading is found later, and a faulty anchor spoils two pairs in a ring.
        unknowns = self._vehicle.dimensions if is_global else len(self._pose)
        needed = (2 * unknowns + 1) * (3 if any(each.reference for each in channels) else 1)
        is_full = len(sightings.kept) == _PER_CHANNEL * len(channels) > 2 * unknowns
        return len(sightings.kept) >= (3 if sightings.time >= _PATIENCE else needed) or is_full

    def review(
        self,
        sightings: Sightings,
        inputs: Inputs,
        dt: float,
        readings: Sequence[Reading],
        state: Array,
    ) -> tuple[Sightings | None, tuple[Array, Array] | None]:
        """As `step`, after the start: at last no sightings, and a state if `state` is far wrong."""
        sightings = self._gathered(sightings, inputs, dt, readings)
        if not readings or sightings.time < sightings.next_attempt:
            return sightings, None
        fit = self._fit(sightings)
        distance = math.dist(fit.pose[:2], [first(each) for each in state[self._pose[:2]]])
        is_wrong = fit.is_located and fit.is_sure and distance > _ELSEWHERE * fit.extent
        return None, self._state(fit) if is_wrong else None

    def _gathered(
        self, sightings: Sightings, inputs: Inputs, dt: float, readings: Sequence[Reading]
    ) -> Sightings:
        kept, reckoned, time, next_attempt, is_first = sightings
        if kept:
            time += dt
            if self._is_reckoned:
                known = tuple(map(first, self._vehicle.in_force(inputs)))
                reckoned = self._vehicle.propagate(reckoned, known, dt)
        for channel, value, variance in readings:
            if channel.measurement.shows == "motion":
                continue
            # A batch shares the start of its first filter, so that only its settings differ.
            own = [each for each in kept if each.reading.channel.index == channel.index]
            dropped = own[0] if len(own) == _PER_CHANNEL else None
            new = Sighting(Reading(channel, first(value), first(variance)), time, reckoned)
            kept = (*(each for each in kept if each is not dropped), new)[-_MOST_READINGS:]
        return Sightings(kept, reckoned, time, next_attempt, is_first)

    def _state(self, fit: Fit) -> tuple[Array, Array]:
        state = np.zeros(len(self._vehicle.states))
        covariance = np.eye(len(state)) * self._vehicle.unknown_std**2
        state[self._pose] = fit.pose
        covariance[np.ix_(self._pose, self._pose)] = fit.covariance
        if rows := self._velocity_rows:
            state[rows], covariance[rows, rows] = fit.velocity.mean, fit.velocity.std**2
        return state, covariance

    def _fit(self, sightings: Sightings) -> Fit:
        velocity = self._velocity(sightings.kept)
        sightings = _brought_forward(sightings, velocity.mean)
        guesses, extent = self._guesses(sightings.kept)
        dimensions = self._vehicle.dimensions
        # A weak prior keeps the normal equations regular where the readings say nothing.
        prior = np.diag([1.0 / extent**2] * dimensions + [0.3] * self._vehicle.has_heading)
        guesses = self._refined(sightings, guesses, extent, prior)
        residuals, jacobians = self._residuals(sightings, guesses, extent)
        costs = _total(sightings.kept, np.log1p((residuals / _INLIER) ** 2))
        if dimensions == 3:
            # Between mirror images: the one within the limits, or else the one near z = 0.
            low, high = self._vehicle.height_limits or (-math.inf, math.inf)
            outside = np.abs(guesses[2] - np.clip(guesses[2], low, high))
            costs = costs + (_OUTSIDE_COST * outside + 1e-3 * np.abs(guesses[2])) / extent
        best = int(np.nanargmin(costs)) if np.isfinite(costs).any() else 0
        sizes = np.abs(residuals[:, best])
        spread = max(1.0, float(np.median(sizes)))  # above 1 if the noise is set too low
        inliers = jacobians[sizes <= _INLIER * spread, :, best] / spread
        covariance = np.linalg.pinv(inliers.T @ inliers + prior, hermitian=True)
        apart = guesses - guesses[:, best, None]
        apart[dimensions:] = 0.0
        distances = np.einsum("ik,ij,jk->k", apart, np.linalg.pinv(covariance), apart)
        far = (distances > 25.0) & (np.linalg.norm(apart, axis=0) > 0.05 * extent)
        if self._vehicle.tilts:  # its filter tries every yaw, so another one is no rival
            far &= np.abs(wrap(guesses[-1] - guesses[-1, best])) < math.pi / 4
        leverages = np.einsum("mi,ij,mj->m", inliers, covariance, inliers)
        is_located = bool(np.trace(covariance[:2, :2]) < (0.5 * extent) ** 2)
        is_sure = (
            _total(sightings.kept, (sizes > _INLIER).astype(float)) <= 0.3 * len(sizes) + 1e-9
            and leverages.max() < 0.7
            and not (costs[far] < costs[best] + 1.0).any()
        )
        # Doubled in size, since readings so close in time share their errors.
        return Fit(guesses[:, best], 4.0 * covariance, is_located, bool(is_sure), extent, velocity)

    def _velocity(self, kept: Sequence[Sighting]) -> Velocity:
        """From a sensor's fixes, if they move alike from each to the next, by more than the model
        expects. One outlier would move them there and back."""
        count, usual = len(self._velocity_rows), self._vehicle.unknown_std
        mean, std = np.zeros(count), np.full(count, usual)
        for channel in dict.fromkeys(each.reading.channel for each in kept):
            own = [each for each in kept if each.reading.channel is channel]
            times, values = np.array([(each.time, each.reading.value) for each in own]).T
            axis = kind_of(channel).axis
            if axis is None or axis >= count or len(own) < 3 or not (np.diff(times) > 0.0).all():
                continue
            slopes = np.diff(values) / np.diff(times)
            if abs(slopes.mean()) > max(_INLIER * usual, np.ptp(slopes)):
                mean[axis] = slopes.mean()
                std[axis] = max(usual, np.ptp(slopes))
        return Velocity(mean, np.maximum(std, _SPEED_SHARE * np.linalg.norm(mean)))

    def _refined(self, sightings: Sightings, guesses: Array, extent: float, prior: Array) -> Array:
        def step_from(poses: Array, width: float, curvature: float = 0.0) -> Array:
            residuals, jacobians = self._residuals(sightings, poses, extent)
            scale = np.maximum(np.median(np.abs(residuals), axis=0) * width * 3, _INLIER)
            weights = 1.0 / (1.0 + (residuals / scale) ** 2)
            normal = np.einsum("mik,mk,mjk->kij", jacobians, weights, jacobians)
            normal += prior + 1e-9 * normal * np.eye(len(prior))
            if curvature:
                shortfalls = np.maximum(-residuals, 0.0) * np.linalg.norm(jacobians, axis=1)
                normal[:, 2, 2] += curvature * (weights * shortfalls).sum(axis=0)
            pull = np.einsum("mik,mk->ki", jacobians, weights * residuals)
            return np.asarray(np.linalg.solve(normal, pull[..., None])[..., 0].T)

        for iteration in range(_ITERATIONS):
            # The loss narrows from nearly quadratic, so that far guesses still move.
            step = step_from(guesses, 0.7**iteration)
            guesses = guesses + step
        if self._vehicle.dimensions == 3 and (swings := np.abs(step[2]) > 0.01 * extent).any():
            # In the anchors' plane a range has no slope in z, only a curvature. Without that,
            # ranges that are too short throw a guess from side to side for ever.
            for _ in range(_ITERATIONS // 2):
                guesses[:, swings] += step_from(guesses[:, swings], 0.0, 2.0 / extent)
        return guesses

    def _residuals(self, sightings: Sightings, poses: Array, extent: float) -> tuple[Array, Array]:
        """For each reading and guess, the residual and its gradient, in standard deviations."""
        residuals, jacobians = [], []
        for reading, time, reckoned in sightings.kept:
            state = np.zeros((len(reckoned), poses.shape[1]))
            state[self._pose] = poses
            swing = self._go_back(state, sightings.reckoned, reckoned)
            expected, gradient = reading.channel.measurement.evaluate(state, ())
            gradient = like(gradient, state)[self._pose] + np.zeros_like(poses)
            if swing is not None:
                gradient[-1] += (gradient[:2] * swing).sum(axis=0)
            # How far the vehicle may have strayed since: dead reckoning drifts, and without it
            # the motion is unknown altogether.
            stray = (sightings.time - time) * (0.01 if self._is_reckoned else 0.5)
            stray /= extent if reading.channel.measurement.is_angle and swing is None else 1.0
            std = math.sqrt(reading.variance + stray**2)
            residuals.append(reading.innovation(expected) / std)
            jacobians.append(gradient / std)
        return np.array(residuals), np.array(jacobians)

    def _go_back(self, state: Array, now: Array, then: Array) -> Array | None:
        """Move the states back along the dead-reckoned path. Returns d(x, y)/d(yaw)."""
        if not self._is_reckoned:
            return None
        x, y, yaw = self._pose
        turn = state[yaw] - now[yaw]
        dx, dy = then[x] - now[x], then[y] - now[y]
        step = np.array(
            [np.cos(turn) * dx - np.sin(turn) * dy, np.sin(turn) * dx + np.cos(turn) * dy]
        )
        state[[x, y]] += step
        state[yaw] += then[yaw] - now[yaw]
        return np.array([-step[1], step[0]])

    def _guesses(self, kept: Sequence[Sighting]) -> tuple[Array, float]:
        """Poses to refine, and the size of the scene."""
        readings = [sighting.reading for sighting in kept]
        anchors = [kind_of(each.channel).anchors[0] for each in readings if each.channel.anchor]
        ranges = [each.value for each in readings if kind_of(each.channel).is_distance]
        noise = [math.sqrt(r.variance) for r in readings if not r.channel.measurement.is_angle]
        width = float(np.ptp([each[:2] for each in anchors] or [(0.0, 0.0)], axis=0).max())
        extent = max(float(np.median(ranges or 0.0)), width, 1e-3)
        fixes = [[r.value for r in readings if kind_of(r.channel).axis == i] for i in range(3)]
        points: list[Sequence[float]] = []
        if fixes[0] and fixes[1]:
            points.append([float(np.median(values)) for values in fixes[:2]])
            extent = max(extent, 100.0 * max(noise), 10.0)
        latest = {reading.channel.index: reading for reading in readings}
        for reading in sorted(latest.values(), key=lambda r: not is_distance(r.channel))[:4]:
            points += kind_of(reading.channel).loci(reading.value, extent)
        tails: list[tuple[float, ...]] = [()]
        if self._vehicle.dimensions == 3:
            middle = float(np.median(fixes[2] or [each[2] for each in anchors] or 0.0))
            tails = [(middle - 0.3 * extent,), (middle + 0.3 * extent,)]
        if self._vehicle.has_heading:
            tails = [(*tail, wrap(turn * math.pi / 2)) for tail in tails for turn in range(4)]
        return np.array(
            [(*point, *tail) for point in points or [(0.0, 0.0)] for tail in tails]
        ).T, extent


def _brought_forward(sightings: Sightings, velocity: Array) -> Sightings:
    """With each fix as it would read now."""
    kept = []
    for each in sightings.kept:
        (channel, value, variance), axis = each.reading, kind_of(each.reading.channel).axis
        if axis is not None and axis < len(velocity):
            value += float(velocity[axis]) * (sightings.time - each.time)
        kept.append(each._replace(reading=Reading(channel, value, variance)))
    return sightings._replace(kept=tuple(kept))


def _total(kept: Sequence[Sighting], misfits: Array) -> Array:
    """Summed over the readings. A faulty anchor spoils every pair that it is in, so the pairs
    of the worst anchor count for little, as long as enough others remain."""
    channels, total = [each.reading.channel for each in kept], misfits.sum(axis=0)
    least = total
    for anchor in {anchor for each in channels if each.reference for anchor in each.anchors}:
        is_in = np.array([anchor in each.anchors for each in channels])
        if 2 * is_in.sum() <= len(kept):
            least = np.minimum(least, total - _FORGIVEN * misfits[is_in].sum(axis=0))
    return np.asarray(least)
