"""An inertial EKF that finds its own attitude: its tilt from gravity, its yaw from motion."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.calibration.imu import Drag, followed_force, is_telling
from dzobs_ros.calibration.scatter import WORTH_TELLING, Scatter
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.vehicles.inertial import (
    ASTRAY,
    ATTITUDE,
    PITCH,
    POSITION,
    ROLL,
    YAW,
    Inertial,
)
from dzobs_ros.models.vehicles.measurements import ToAnchor
from dzobs_ros.numerics import Array, Number, atan2, diagonal, first, minimum, sqrt, surprise, wrap
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman

_PATH, _BIASES = slice(ATTITUDE.start), ATTITUDE.stop
_LOST_TILT, _LEVELLED_TILT = 0.35**2, 0.2**2  # rad². The body may be accelerating meanwhile
_LOST_YAW, _GUESSED_YAW = 0.6, 0.5**2  # rad²
_GUESSES = 4
_VAGUEST = 0.7  # m
_BEND = 0.3  # a range departs from its tangent by about this times variance over distance
_AFTERMATH = 1.5  # s for which the readings still show the effect of a telling motion
# Readings close in time share their errors, so each counts for less than it would alone.
_EVIDENCE_SHARE = 0.25
_UNLIKELY = -7.0  # the logarithm of a guess's weight, at which it is dropped
_ALIKE = 0.25  # rad


class Guess(NamedTuple):
    belief: Any
    log_weight: float = 0.0


class Alignment(NamedTuple):
    guesses: Sequence[Guess]  # the likeliest first; in the end the only one
    scatter: Scatter
    time: float = 0.0  # s since the start
    forces: Array | None = None  # the specific force lately and for longer, as two columns
    quiet: float = math.inf  # s since the motion last showed the yaw
    drag: Drag = Drag()


class _Judge:
    """Stands in for the redesign or in front of it, and sums how surprising the readings were."""

    def __init__(self, trim: Trim | None) -> None:
        self._trim = trim
        self.surprise = 0.0

    def interval(self, reading: Reading) -> float:
        return self._trim.interval(reading) if self._trim else 0.0

    def join(self, readings: Sequence[Reading], n: Number) -> None:
        if self._trim:
            self._trim.join(readings, n)

    def shape(
        self, reading: Reading, innovation: Number, variance: Number, member: int = 0
    ) -> tuple[Number, Number]:
        self.surprise += first(surprise(innovation, variance))
        if self._trim:
            return self._trim.shape(reading, innovation, variance, member)
        weight = minimum(1.0, 3.0**2 * variance / (innovation * innovation + 1e-300))
        return weight * innovation, weight * (2.0 - weight)


class AligningKalman(Observer[Alignment]):
    """Runs several guesses of an unknown yaw, until the motion has told them apart.

    One EKF that starts half a turn off may diverge, or settle with a good position and a wrong
    yaw. A batch goes by its first filter in choosing among the guesses.
    """

    settings = ExtendedKalman.settings
    is_kalman = True

    def __init__(self, model: Inertial, kalman: Observer[Any]) -> None:
        self._model, self._kalman = model, kalman

    def start(self, state: Array, covariance: Array) -> Alignment:
        covariance = covariance.copy()
        for row, std in enumerate(self._model.bias_stds, _BIASES):
            covariance[row, row] = minimum(covariance[row, row], std**2)
        # In the anchors' plane a fit claims to know nothing of the height, which is too modest.
        for row in range(3):
            shrink = minimum(1.0, _VAGUEST / sqrt(covariance[row, row] + 1e-300))
            covariance[row] *= shrink
            covariance[:, row] *= shrink
        return Alignment([Guess(self._kalman.start(state, covariance))], Scatter({}, {}))

    def predict(self, belief: Alignment, inputs: Inputs, dt: float) -> Alignment:
        guesses, scatter, time, forces, quiet, drag = belief
        shows_yaw = False
        if inputs[0] is None:
            forces = None
        else:
            guesses = self._aligned(guesses, inputs)
            rates = self._model.rates(self._kalman.state(guesses[0].belief), inputs)
            forces = followed_force(forces, rates, inputs[3:6], dt)
            shows_yaw = is_telling(forces)
        told = (*inputs, float(shows_yaw))
        after = [Guess(self._kalman.predict(each, told, dt), weight) for each, weight in guesses]
        quiet = 0.0 if shows_yaw else quiet + dt
        return Alignment(after, scatter, time + dt, forces, quiet, drag.faded(dt))

    def _aligned(self, guesses: Sequence[Guess], inputs: Inputs) -> Sequence[Guess]:
        """With whatever is lost of the attitude taken up afresh."""
        kalman, belief = self._kalman, guesses[0].belief
        P = self._covariance(belief)
        if first(P[ROLL, ROLL]) > _LOST_TILT:
            ax, ay, az = inputs[3:6]
            belief = kalman.assume(belief, ROLL, atan2(ay, az), _LEVELLED_TILT)
            belief = kalman.assume(
                belief, PITCH, atan2(-ax, sqrt(ay * ay + az * az)), _LEVELLED_TILT
            )
            for row, std in enumerate(self._model.bias_stds, _BIASES):
                # Whatever lost the attitude has had its say in the biases too.
                belief = kalman.assume(belief, row, 0.0, std**2)
            guesses = [Guess(belief)]
        if first(P[YAW, YAW]) <= _LOST_YAW:
            return guesses
        yaws = (kalman.state(belief)[YAW] + turn * math.tau / _GUESSES for turn in range(_GUESSES))
        return [Guess(kalman.assume(belief, YAW, wrap(yaw), _GUESSED_YAW)) for yaw in yaws]

    def correct(
        self, belief: Alignment, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Alignment:
        before, scatter = belief.guesses[0].belief, belief.scatter.noted(belief.time, readings)
        readings = [self._allowing_for_scatter(scatter, each) for each in readings]
        readings = self._allowing_for_curvature(before, readings)
        guesses = self._corrected(belief, readings, inputs, trim)
        after = guesses[0].belief
        step = self._kalman.state(after) - self._kalman.state(before)
        shrink = self._covariance(before) - self._covariance(after)
        drag, variances = belief.drag.updated(step, shrink, belief.forces)
        has_leapt = math.hypot(*map(first, step[POSITION])) > ASTRAY
        is_astray = has_leapt or variances is not None
        if is_astray and first(self.covariance(belief)[YAW, YAW]) > _GUESSED_YAW:
            # Which guess comes back best from so far off is luck, so all begin again.
            variances = self._model.scatter(2.0 * ASTRAY)
        belief = belief._replace(guesses=self._weeded(guesses), scatter=scatter, drag=drag)
        return belief if variances is None else self.widen(belief, variances)

    def _corrected(
        self, belief: Alignment, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Sequence[Guess]:
        guesses, quiet = belief.guesses, belief.quiet
        if len(guesses) == 1:
            return [Guess(self._kalman.correct(guesses[0].belief, readings, inputs, trim))]
        has_say = quiet < _AFTERMATH or any(each.channel.measurement.is_angle for each in readings)
        after: list[Guess] = []
        for each, log_weight in guesses:
            judge = _Judge(None if after else trim)
            each = self._kalman.correct(each, readings, inputs, judge)
            after.append(Guess(each, log_weight - _EVIDENCE_SHARE * judge.surprise * has_say))
        return after

    def _allowing_for_scatter(self, scatter: Scatter, reading: Reading) -> Reading:
        channel, value, variance = reading
        factor = scatter.factor(channel)
        if first(factor) > WORTH_TELLING:
            self.notify(
                f"scatter {channel.sensor}",
                f"{channel.sensor}: its readings scatter over twice as much as their `std` says, "
                "so they are believed less. Raise it, or let `dzobs tune` fit it",
            )
        return Reading(channel, value, variance * factor)

    def _allowing_for_curvature(
        self, belief: Any, readings: Sequence[Reading]
    ) -> Sequence[Reading]:
        """After an outage the estimate is far off, and a range is no straight line over that way.
        Taken for one, it would leave the filter sure of a wrong place."""
        state, P = self._kalman.state(belief), self._covariance(belief)
        spread = P[0, 0] + P[1, 1] + P[2, 2]
        allowed = []
        for channel, value, variance in readings:
            if isinstance(channel.measurement, ToAnchor) and first(spread) > 0.1:
                distance = channel.measurement.distance(state)
                bend = _BEND * spread / (distance + sqrt(spread))
                variance = (
                    variance + (bend / distance if channel.measurement.is_angle else bend) ** 2
                )
            allowed.append(Reading(channel, value, variance))
        return allowed

    def _weeded(self, guesses: Sequence[Guess]) -> list[Guess]:
        """Without those that are unlikely, or that have come round to the likeliest."""
        best, *others = sorted(guesses, key=lambda each: -each.log_weight)
        return [
            Guess(best.belief),
            *(
                Guess(belief, log_weight - best.log_weight)
                for belief, log_weight in others
                if log_weight - best.log_weight > _UNLIKELY
                and abs(wrap(self._yaw(belief) - self._yaw(best.belief))) > _ALIKE
            ),
        ]

    def _yaw(self, belief: Any) -> float:
        return first(self._kalman.state(belief)[YAW])

    def _covariance(self, belief: Any) -> Array:
        covariance = self._kalman.covariance(belief)
        assert covariance is not None
        return covariance

    def state(self, belief: Alignment) -> Array:
        """The likeliest guess's attitude. The path is the guesses' mean, which errs least."""
        if len(belief.guesses) == 1:
            return self._kalman.state(belief.guesses[0].belief)
        states, shares = self._weighed(belief)
        state: Array = states[0]
        state[_PATH] = (states.T @ shares).T[_PATH]
        return state

    def covariance(self, belief: Alignment) -> Array:
        """That of the likeliest guess, and how far the others are from it."""
        P = self._covariance(belief.guesses[0].belief)
        if len(belief.guesses) == 1:
            return P
        states, shares = self._weighed(belief)
        apart = states - states[0]
        apart[:, ATTITUDE] = wrap(apart[:, ATTITUDE])
        return P + diagonal((np.square(apart).T @ shares).T)

    def _weighed(self, belief: Alignment) -> tuple[Array, Array]:
        """A row for each guess's state, and the guesses' probabilities."""
        states = np.array([self._kalman.state(each.belief) for each in belief.guesses])
        weights = np.exp([each.log_weight for each in belief.guesses])
        return states, weights / weights.sum()

    def _each(self, belief: Alignment, change: Callable[[Any], Any]) -> Alignment:
        guesses = [Guess(change(each), log_weight) for each, log_weight in belief.guesses]
        return belief._replace(guesses=guesses)

    def widen(self, belief: Alignment, variances: Array) -> Alignment:
        return self._each(belief, lambda each: self._kalman.widen(each, variances))

    def move(self, belief: Alignment, state: Array, signs: Array) -> Alignment:
        step = state - self.state(belief)
        return self._each(
            belief, lambda each: self._kalman.move(each, self._kalman.state(each) + step, signs)
        )

    def adapted(self, belief: Alignment) -> dict[str, Number]:
        return self._kalman.adapted(belief.guesses[0].belief)
