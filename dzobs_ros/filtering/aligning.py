"""An inertial EKF that finds its own attitude: its tilt from gravity."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.filtering.adaptive_noise import WORTH_TELLING, NoiseLevels
from dzobs_ros.filtering.excitation import SummedCorrections, is_yaw_observable, mean_forces
from dzobs_ros.models.vehicles.inertial import (
    ASTRAY,
    PITCH,
    POSITION,
    ROLL,
    ImuInputs,
    Inertial,
)
from dzobs_ros.models.vehicles.measurements import Kinematics
from dzobs_ros.numerics import (
    Array,
    Number,
    atan2,
    first,
    minimum,
    sqrt,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman
from dzobs_ros.sensors.base.anchored import sight_line
from dzobs_ros.sensors.base.kind import kind_of

_LOST_TILT, _LEVELLED_TILT = 0.35**2, 0.2**2  # rad². The body may be accelerating meanwhile
_WIDEST_START = 0.7  # m, the deviation of the position
_CURVATURE = 0.3  # a range departs from its tangent by about this times variance over distance
_AFTERMATH = 1.5  # s for which the readings still show the effect of a motion that shows the yaw


class Alignment(NamedTuple):
    inner: Any  # the belief of the EKF within
    scatter: NoiseLevels
    time: float = 0.0  # s since the start
    forces: Array | None = None  # the specific force lately and for longer, as two columns
    quiet: float = math.inf  # s since the motion last showed the yaw
    corrections: SummedCorrections = SummedCorrections()
    has_biases: bool = False  # from before a restart, so the levelling that follows keeps them
    is_astray: bool = False  # the latest readings have shown that it was far off

    @property
    def shows_yaw(self) -> bool:
        return self.quiet < _AFTERMATH


class AligningKalman(Observer[Alignment]):
    """Wraps an EKF of the inertial model. It levels that by gravity, and keeps the readings from
    twisting an attitude that they do not show."""

    settings = ExtendedKalman.settings
    is_kalman = True

    def __init__(self, model: Inertial, kalman: Observer[Any]) -> None:
        self._model, self.kalman = model, kalman

    def start(self, state: Array, covariance: Array) -> Alignment:
        return Alignment(self.kalman.start(state, self._bounded(covariance)), NoiseLevels({}, {}))

    def restart(self, belief: Alignment, state: Array, covariance: Array) -> Alignment:
        """The IMU's biases stay too, unless the new state says something of them."""
        after = self.kalman.restart(belief.inner, state, self._bounded(covariance))
        learnt, P = self.state(belief), self.covariance(belief)
        for row, std in self._model.bias_stds.items():
            if not first(state[row]) and first(covariance[row, row]) >= first(std) ** 2:
                after = self.kalman.assume(after, row, learnt[row], P[row, row])
        return Alignment(after, belief.scatter._replace(latest={}), has_biases=True)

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
        inner, scatter, time, forces, quiet, corrections, has_biases, _ = belief
        imu, shows_yaw = ImuInputs(*inputs), False
        if not imu.is_heard:
            forces = None
        else:
            if first(self.covariance(belief)[ROLL, ROLL]) > _LOST_TILT:
                inner = self._levelled(inner, imu, has_biases)
            rates, has_biases = self._model.rates(self.kalman.state(inner), inputs), False
            forces = mean_forces(forces, rates, imu.force, dt)
            shows_yaw = is_yaw_observable(forces)
        inner = self.kalman.predict(inner, imu._replace(is_yaw_observable=float(shows_yaw)), dt)
        quiet = 0.0 if shows_yaw else quiet + dt
        return Alignment(
            inner, scatter, time + dt, forces, quiet, corrections.faded(dt), has_biases
        )

    def _levelled(self, inner: Any, imu: ImuInputs, keeps_biases: bool) -> Any:
        assume, (ax, ay, az) = self.kalman.assume, imu.force
        inner = assume(inner, ROLL, atan2(ay, az), _LEVELLED_TILT)
        inner = assume(inner, PITCH, atan2(-ax, sqrt(ay * ay + az * az)), _LEVELLED_TILT)
        for row, std in () if keeps_biases else self._model.bias_stds.items():
            # Whatever lost the attitude has had its say in the biases too.
            inner = assume(inner, row, 0.0, std**2)
        return inner

    def correct(
        self, belief: Alignment, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Alignment:
        scatter = belief.scatter.noted(belief.time, readings)
        readings = [self._allowing_for_scatter(scatter, each) for each in readings]
        readings = self._allowing_for_curvature(belief, readings)
        after = belief._replace(inner=self.kalman.correct(belief.inner, readings, inputs, trim))
        step = self.state(after) - self.state(belief)
        shrink = self.covariance(belief) - self.covariance(after)
        corrections, variances = belief.corrections.updated(step, shrink, belief.forces)
        is_astray = variances is not None or math.hypot(*map(first, step[POSITION])) > ASTRAY
        after = after._replace(scatter=scatter, corrections=corrections, is_astray=is_astray)
        return after if variances is None else self.widen(after, variances)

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
        self, belief: Alignment, readings: Sequence[Reading]
    ) -> Sequence[Reading]:
        """After an outage the estimate is far off, and a range is no straight line over that way.
        Taken for one, it would leave the filter sure of a wrong place."""
        state, P = self.state(belief), self.covariance(belief)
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

    def state(self, belief: Alignment) -> Array:
        return self.kalman.state(belief.inner)

    def covariance(self, belief: Alignment) -> Array:
        covariance = self.kalman.covariance(belief.inner)
        assert covariance is not None
        return covariance

    def widen(self, belief: Alignment, variances: Array) -> Alignment:
        return belief._replace(inner=self.kalman.widen(belief.inner, variances))

    def move(self, belief: Alignment, state: Array, signs: Array) -> Alignment:
        return belief._replace(inner=self.kalman.move(belief.inner, state, signs))

    def assume(self, belief: Alignment, row: int, value: Number, variance: Number) -> Alignment:
        return belief._replace(inner=self.kalman.assume(belief.inner, row, value, variance))

    def adapted(self, belief: Alignment) -> dict[str, Number]:
        return self.kalman.adapted(belief.inner)
