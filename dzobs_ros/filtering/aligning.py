"""An inertial EKF that finds its own attitude: its tilt from gravity, its yaw from motion."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.filtering.adaptive_noise import WORTH_TELLING, NoiseLevels
from dzobs_ros.filtering.excitation import SummedCorrections, is_yaw_observable, mean_forces
from dzobs_ros.models.vehicles.inertial import (
    ASTRAY,
    ATTITUDE,
    PITCH,
    POSITION,
    ROLL,
    YAW,
    ImuInputs,
    Inertial,
)
from dzobs_ros.models.vehicles.measurements import Kinematics
from dzobs_ros.numerics import (
    Array,
    Number,
    atan2,
    diagonal,
    first,
    minimum,
    negative_log_likelihood,
    sqrt,
    wrap,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman
from dzobs_ros.sensors.base.anchored import sight_line
from dzobs_ros.sensors.base.kind import kind_of

_PATH = slice(ATTITUDE.start)
_LOST_TILT, _LEVELLED_TILT = 0.35**2, 0.2**2  # rad². The body may be accelerating meanwhile
_LOST_YAW, _COMPONENT_YAW = 0.6, 0.5**2  # rad²
_COMPONENTS = 4
_WIDEST_START = 0.7  # m, the deviation of the position
_CURVATURE = 0.3  # a range departs from its tangent by about this times variance over distance
_AFTERMATH = 1.5  # s for which the readings still show the effect of a motion that shows the yaw
# Readings close in time share their errors, so each counts for less than it would alone.
_EVIDENCE_SHARE = 0.25
_UNLIKELY = -7.0  # the logarithm of a component's weight, at which it is dropped
_ALIKE = 0.25  # rad


class Component(NamedTuple):
    belief: Any
    log_weight: float = 0.0


class Alignment(NamedTuple):
    components: Sequence[Component]  # the likeliest first; in the end the only one
    scatter: NoiseLevels
    time: float = 0.0  # s since the start
    forces: Array | None = None  # the specific force lately and for longer, as two columns
    quiet: float = math.inf  # s since the motion last showed the yaw
    corrections: SummedCorrections = SummedCorrections()
    has_biases: bool = False  # from before a restart, so the levelling that follows keeps them


class _Likelihood:
    """Stands in for the redesign or in front of it, and sums the negative log-likelihood."""

    def __init__(self, trim: Trim | None) -> None:
        self._trim = trim
        self.loss = 0.0

    def interval(self, reading: Reading) -> float:
        return self._trim.interval(reading) if self._trim else 0.0

    def join(self, readings: Sequence[Reading], n: Number) -> None:
        if self._trim:
            self._trim.join(readings, n)

    def shape(
        self, reading: Reading, innovation: Number, variance: Number, member: int = 0
    ) -> tuple[Number, Number]:
        self.loss += first(negative_log_likelihood(innovation, variance))
        if self._trim:
            return self._trim.shape(reading, innovation, variance, member)
        weight = minimum(1.0, 3.0**2 * variance / (innovation * innovation + 1e-300))
        return weight * innovation, weight * (2.0 - weight)


class AligningKalman(Observer[Alignment]):
    """A Gaussian sum over an unknown yaw: p(x) = Σ wᵢ N(xᵢ, Pᵢ), with one EKF for each component,
    and log wᵢ lowered by the negative log-likelihood of that filter's innovations.

    One EKF that starts half a turn off may diverge, or settle with a good position and a wrong
    yaw. A batch goes by its first filter in choosing among the components.
    """

    settings = ExtendedKalman.settings
    is_kalman = True

    def __init__(self, model: Inertial, kalman: Observer[Any]) -> None:
        self._model, self._kalman = model, kalman

    def start(self, state: Array, covariance: Array) -> Alignment:
        belief = self._kalman.start(state, self._bounded(covariance))
        return Alignment([Component(belief)], NoiseLevels({}, {}))

    def restart(self, belief: Alignment, state: Array, covariance: Array) -> Alignment:
        """The IMU's biases stay too, unless the new state says something of them."""
        kalman, before = self._kalman, belief.components[0].belief
        after = kalman.restart(before, state, self._bounded(covariance))
        learnt, P = kalman.state(before), self._covariance(before)
        for row, std in self._model.bias_stds.items():
            if not first(state[row]) and first(covariance[row, row]) >= first(std) ** 2:
                after = kalman.assume(after, row, learnt[row], P[row, row])
        return Alignment([Component(after)], belief.scatter._replace(latest={}), has_biases=True)

    def _bounded(self, covariance: Array) -> Array:
        covariance = covariance.copy()
        for row, std in self._model.bias_stds.items():
            covariance[row, row] = minimum(covariance[row, row], std**2)
        # In the anchors' plane a fit claims to know nothing of the height, which is too modest.
        for row in range(3):
            shrink = minimum(1.0, _WIDEST_START / sqrt(covariance[row, row] + 1e-300))
            covariance[row] *= shrink
            covariance[:, row] *= shrink
        return covariance

    def predict(self, belief: Alignment, inputs: Inputs, dt: float) -> Alignment:
        components, scatter, time, forces, quiet, corrections, has_biases = belief
        imu, shows_yaw = ImuInputs(*inputs), False
        if not imu.is_heard:
            forces = None
        else:
            components, has_biases = self._aligned(components, imu, has_biases), False
            rates = self._model.rates(self._kalman.state(components[0].belief), inputs)
            forces = mean_forces(forces, rates, imu.force, dt)
            shows_yaw = is_yaw_observable(forces)
        told = imu._replace(is_yaw_observable=float(shows_yaw))
        after = [
            Component(self._kalman.predict(each, told, dt), weight) for each, weight in components
        ]
        quiet = 0.0 if shows_yaw else quiet + dt
        return Alignment(
            after, scatter, time + dt, forces, quiet, corrections.faded(dt), has_biases
        )

    def _aligned(
        self, components: Sequence[Component], imu: ImuInputs, keeps_biases: bool
    ) -> Sequence[Component]:
        """With whatever is lost of the attitude taken up afresh."""
        kalman, belief = self._kalman, components[0].belief
        P = self._covariance(belief)
        if first(P[ROLL, ROLL]) > _LOST_TILT:
            ax, ay, az = imu.force
            belief = kalman.assume(belief, ROLL, atan2(ay, az), _LEVELLED_TILT)
            belief = kalman.assume(
                belief, PITCH, atan2(-ax, sqrt(ay * ay + az * az)), _LEVELLED_TILT
            )
            for row, std in () if keeps_biases else self._model.bias_stds.items():
                # Whatever lost the attitude has had its say in the biases too.
                belief = kalman.assume(belief, row, 0.0, std**2)
            components = [Component(belief)]
        if first(P[YAW, YAW]) <= _LOST_YAW:
            return components
        yaws = (
            kalman.state(belief)[YAW] + turn * math.tau / _COMPONENTS for turn in range(_COMPONENTS)
        )
        return [Component(kalman.assume(belief, YAW, wrap(yaw), _COMPONENT_YAW)) for yaw in yaws]

    def correct(
        self, belief: Alignment, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Alignment:
        before, scatter = belief.components[0].belief, belief.scatter.noted(belief.time, readings)
        readings = [self._allowing_for_scatter(scatter, each) for each in readings]
        readings = self._allowing_for_curvature(before, readings)
        components = self._corrected(belief, readings, inputs, trim)
        after = components[0].belief
        step = self._kalman.state(after) - self._kalman.state(before)
        shrink = self._covariance(before) - self._covariance(after)
        corrections, variances = belief.corrections.updated(step, shrink, belief.forces)
        has_leapt = math.hypot(*map(first, step[POSITION])) > ASTRAY
        is_astray = has_leapt or variances is not None
        if is_astray and first(self.covariance(belief)[YAW, YAW]) > _COMPONENT_YAW:
            # Which component comes back best from so far off is luck, so all begin again.
            variances = self._model.scatter(2.0 * ASTRAY)
        belief = belief._replace(
            components=self._pruned(components), scatter=scatter, corrections=corrections
        )
        return belief if variances is None else self.widen(belief, variances)

    def _corrected(
        self, belief: Alignment, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Sequence[Component]:
        components, quiet = belief.components, belief.quiet
        if len(components) == 1:
            return [Component(self._kalman.correct(components[0].belief, readings, inputs, trim))]
        has_say = quiet < _AFTERMATH or any(each.channel.measurement.is_angle for each in readings)
        after: list[Component] = []
        for each, log_weight in components:
            likelihood = _Likelihood(None if after else trim)
            each = self._kalman.correct(each, readings, inputs, likelihood)
            after.append(Component(each, log_weight - _EVIDENCE_SHARE * likelihood.loss * has_say))
        return after

    def _allowing_for_scatter(self, scatter: NoiseLevels, reading: Reading) -> Reading:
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
            if channel.anchor is not None and first(spread) > 0.1:
                kind = kind_of(channel)
                distance, _ = sight_line(
                    Kinematics(kind.mount, state, ()).position, kind.anchors[0]
                )
                bend = _CURVATURE * spread / (distance + sqrt(spread))
                variance = (
                    variance + (bend / distance if channel.measurement.is_angle else bend) ** 2
                )
            allowed.append(Reading(channel, value, variance))
        return allowed

    def _pruned(self, components: Sequence[Component]) -> list[Component]:
        """Without those that are unlikely, or that have come round to the likeliest."""
        best, *others = sorted(components, key=lambda each: -each.log_weight)
        return [
            Component(best.belief),
            *(
                Component(belief, log_weight - best.log_weight)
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
        """The likeliest component's attitude, and the mean of all their paths."""
        if len(belief.components) == 1:
            return self._kalman.state(belief.components[0].belief)
        states, shares = self._weighed(belief)
        state: Array = states[0]
        state[_PATH] = (states.T @ shares).T[_PATH]
        return state

    def covariance(self, belief: Alignment) -> Array:
        """That of the likeliest component, and how far the others are from it."""
        P = self._covariance(belief.components[0].belief)
        if len(belief.components) == 1:
            return P
        states, shares = self._weighed(belief)
        apart = states - states[0]
        apart[:, ATTITUDE] = wrap(apart[:, ATTITUDE])
        return P + diagonal((np.square(apart).T @ shares).T)

    def _weighed(self, belief: Alignment) -> tuple[Array, Array]:
        """A row for each component's state, and the components' probabilities."""
        states = np.array([self._kalman.state(each.belief) for each in belief.components])
        weights = np.exp([each.log_weight for each in belief.components])
        return states, weights / weights.sum()

    def _each(self, belief: Alignment, change: Callable[[Any], Any]) -> Alignment:
        components = [Component(change(each), log_weight) for each, log_weight in belief.components]
        return belief._replace(components=components)

    def widen(self, belief: Alignment, variances: Array) -> Alignment:
        return self._each(belief, lambda each: self._kalman.widen(each, variances))

    def move(self, belief: Alignment, state: Array, signs: Array) -> Alignment:
        step = state - self.state(belief)
        return self._each(
            belief, lambda each: self._kalman.move(each, self._kalman.state(each) + step, signs)
        )

    def adapted(self, belief: Alignment) -> dict[str, Number]:
        return self._kalman.adapted(belief.components[0].belief)
