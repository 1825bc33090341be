"""The EKF with its sensors' and its input's errors as further states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.calibration.errors import ErrorModel
from dzobs_ros.calibration.inputs import DrivenErrors
from dzobs_ros.calibration.observability import Motion, Review, first_review, followed, reviewed
from dzobs_ros.calibration.slots import Heard, Slots, for_fix, with_slots
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.wheeled import Omnidirectional
from dzobs_ros.numerics import (
    Array,
    Number,
    components,
    deviations,
    dot,
    like,
    matvec,
    padded,
    sandwich_leading,
    sqrt,
    stack,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman, update
from dzobs_ros.settings import Values


class Aged(NamedTuple):
    """When the errors last decayed, and the vehicle's state then."""

    time: float
    state: Array


class Calibrated(NamedTuple):
    state: Array
    covariance: Array
    time: float  # s since the start
    aged: Aged
    heard: Heard
    slots: Slots
    motions: Sequence[Motion]
    review: Review


class CalibratingKalman(Observer[Calibrated]):
    """y = (1 + scale) h(x) + offset + slow error, and x' = f(x, (1 + scale) u - bias).

    A term that the geometry or the motion does not show is held: its uncertainty counts, but no
    reading moves it (Schmidt's consider state). Outside, only the vehicle's own states show.
    """

    settings = ExtendedKalman.settings
    is_kalman = True

    def __init__(self, model: Vehicle, values: Values, errors: ErrorModel) -> None:
        self._vehicle, self._errors = model, errors
        self._plain = ExtendedKalman(model, values)
        self._own = errors.own
        self._driven = None
        if errors.of_inputs and isinstance(model, Omnidirectional):
            self._driven = DrivenErrors(model, errors)

    def start(self, state: Array, covariance: Array) -> Calibrated:
        size, own = len(self._errors.rates), self._own
        x = np.zeros((size, *state.shape[1:]))
        P = like(np.eye(size), covariance) + np.zeros(covariance.shape[2:])
        x[own], P[own, own] = state, covariance
        motions = [Motion()] * (self._driven.count if self._driven else 0)
        return Calibrated(x, P, 0.0, Aged(0.0, state), {}, {}, motions, first_review(x))

    def predict(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        x, P, time, aged, heard, slots, motions, review = belief
        own, time = self._own, time + dt
        if self._driven:
            motions = followed(motions, inputs, dt)
            x, P = self._driven.rested(x, P, inputs, motions, dt)
        x = x.copy()
        if self._driven:
            x[own], F, Q = self._driven.linearize(x, inputs, dt)
        else:
            x[own], F, Q = self._vehicle.linearize(x[own], inputs, dt)
        P = sandwich_leading(self._plain.faded(F, dt), P)
        P += padded(Q, P)
        if time - aged.time >= self._errors.decay_step:
            if not self._vehicle.inputs:
                expected = self._vehicle.propagate(aged.state, inputs, time - aged.time)
                P = self._errors.rescaled(P, x[own] - expected)
            x, P = self._errors.decayed(x, P, time - aged.time)
            aged = Aged(time, x[own])
        return Calibrated(x, P, time, aged, heard, slots, motions, review)

    def calibrated(self, belief: Calibrated, inputs: Inputs) -> Inputs:
        return self._driven.calibrated(belief.state, inputs)[0] if self._driven else inputs

    def correct(
        self, belief: Calibrated, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Calibrated:
        x, P, time, aged, heard, slots, motions, review = belief
        before, heard = heard, dict(heard)
        for reading in readings:
            heard[reading.channel.index] = time, reading
        if time >= review.due:
            P, review = reviewed(self._errors, review, x, P, time, heard, motions)
        if self._errors.has_gnss and (fix := [r for r in readings if r.channel.quantity == "gnss"]):
            for reading in fix:
                x, P, slots = for_fix(x, P, slots, before, reading, self._errors)
            trim.join(fix, self._distance(x, P, fix, slots, review))
        for reading in readings:
            if slow := self._errors.slow.get(reading.channel.index):
                x, P, slots = with_slots(x, P, slots, slow)
            H, white, expected = self._expect(x, reading, slots, review)
            step, P = update(P, H, white, expected, trim, review.held)
            x = self._vehicle.corrected(x, step)
        return Calibrated(x, P, time, aged, heard, slots, motions, review)

    def _distance(
        self, x: Array, P: Array, fix: Sequence[Reading], slots: Slots, review: Review
    ) -> Number:
        """Of a whole fix from the estimate, in standard deviations, whichever way it is off."""
        expectations = [self._expect(x, reading, slots, review) for reading in fix]
        S = np.array(
            [[dot(a, matvec(P, b)) for a, _, _ in expectations] for b, _, _ in expectations]
        )
        r = stack([white.innovation(expected) for _, white, expected in expectations])
        for axis, (_, white, _) in enumerate(expectations):
            S[axis, axis] += white.variance
        squares = dot(r, np.linalg.solve(S.T, r.T[..., None])[..., 0].T)
        # With this root, clean fixes pass the floor about as often as clean single readings do.
        return sqrt(abs(squares) / len(fix) ** 0.5)

    def _expect(
        self, x: Array, reading: Reading, slots: Slots, review: Review
    ) -> tuple[Array, Reading, Number]:
        """The gradient, the reading with its white noise alone, and the value that x predicts."""
        channel, values = reading.channel.index, components(x)
        true, gradient = reading.channel.measurement.evaluate(x[self._own], ())
        H, expected, gain = np.zeros(x.shape), true, 1.0
        for term in self._errors.of_channels[channel]:
            H[term.row] = slope = term.slope(true) * review.counted[term.row]
            expected = expected + slope * values[term.row]
            if term.is_scale:
                gain = 1.0 + term.std * values[term.row]
        if slow := self._errors.slow.get(channel):
            std, reading = slow.split(reading)
            for carrier, weight in slow.carriers:
                H[slots[carrier]] = slope = weight * std
                expected = expected + slope * values[slots[carrier]]
        H[self._own] = like(gradient, x) * gain
        return H, reading, expected

    def state(self, belief: Calibrated) -> Array:
        return belief.state[self._own]

    def covariance(self, belief: Calibrated) -> Array:
        return belief.covariance[self._own, self._own]

    def widen(self, belief: Calibrated, variances: Array) -> Calibrated:
        padded = np.zeros((len(belief.state), *variances.shape[1:]))
        padded[self._own] = variances
        _, P = self._plain.widen((belief.state, belief.covariance), padded)
        return belief._replace(covariance=P)

    def move(self, belief: Calibrated, state: Array, signs: Array) -> Calibrated:
        x, padded = belief.state.copy(), np.ones(belief.state.shape)
        x[self._own], padded[self._own] = state, signs
        x, P = self._plain.move((belief.state, belief.covariance), x, padded)
        return belief._replace(state=x, covariance=P)

    def assume(self, belief: Calibrated, row: int, value: Number, variance: Number) -> Calibrated:
        x, P = self._plain.assume((belief.state, belief.covariance), row, value, variance)
        return belief._replace(state=x, covariance=P)

    def adapted(self, belief: Calibrated) -> dict[str, Number]:
        values, spreads = components(belief.state), components(deviations(belief.covariance))
        learnt = {}
        for term in self._errors.terms:
            learnt[term.name] = term.std * values[term.row]
            learnt[f"{term.name}_std"] = term.std * spreads[term.row]
        return learnt
