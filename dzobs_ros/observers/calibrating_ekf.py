"""The EKF with its sensors' and its input's errors as further states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.calibration.errors import ErrorModel
from dzobs_ros.calibration.observability import Motion, Review, first_review, followed, reviewed
from dzobs_ros.calibration.slots import Heard, with_slot
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, components, deviations, like, sandwich_leading, stack
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman, update
from dzobs_ros.settings import Values


class Calibrated(NamedTuple):
    state: Array
    covariance: Array
    time: float  # s since the start
    aged: float  # the time up to which the errors have decayed
    heard: Heard
    slots: Mapping[int, int]  # where in the state a channel's slow error is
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

    def start(self, state: Array, covariance: Array) -> Calibrated:
        size, own = len(self._errors.rates), self._own
        x = np.zeros((size, *state.shape[1:]))
        P = like(np.eye(size), covariance) + np.zeros(covariance.shape[2:])
        x[own], P[own, own] = state, covariance
        motions = [Motion()] * len(self._vehicle.inputs)
        return Calibrated(x, P, 0.0, 0.0, {}, {}, motions, first_review(x))

    def predict(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        x, P, time, aged, heard, slots, motions, review = belief
        own, x, time = self._own, x.copy(), time + dt
        if self._errors.of_inputs:
            x[own], F, Q = self._linearize_driven(x, inputs, dt)
            motions = followed(motions, inputs, dt)
        else:
            x[own], F, Q = self._vehicle.linearize(x[own], inputs, dt)
        P = sandwich_leading(self._plain.faded(F, dt), P)
        P[own, own] += like(Q, P)
        if time - aged >= self._errors.decay_step:
            (x, P), aged = self._errors.decayed(x, P, time - aged), time
        return Calibrated(x, P, time, aged, heard, slots, motions, review)

    def _linearize_driven(self, x: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        """As the model's, with a column of the Jacobian for each of the input's terms too."""
        own, values = x[self._own], components(x)
        # Wheels that stand still report exactly zero, whatever their bias.
        is_moving = sum(abs(value) for value in inputs) > 0.0
        true, slopes = list(inputs), []
        for place, term in self._errors.of_inputs:
            slopes.append(term.std * (inputs[place] if term.is_scale else -1.0 * is_moving))
            true[place] = true[place] + slopes[-1] * values[term.row]
        after, F, Q = self._vehicle.linearize(own, tuple(true), dt)
        by_input = self._vehicle.input_jacobian(own, tuple(true), dt)
        columns = by_input[:, [place for place, _ in self._errors.of_inputs]]
        return after, np.concatenate((F, columns * like(stack(slopes), own)), axis=1), Q

    def correct(
        self, belief: Calibrated, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Calibrated:
        x, P, time, aged, heard, slots, motions, review = belief
        heard = dict(heard)
        for reading in readings:
            heard[reading.channel.index] = time, reading
        if time >= review.due:
            P, review = reviewed(self._errors, review, x, P, time, heard, motions)
        for reading in readings:
            channel = reading.channel.index
            if channel not in slots and channel in self._errors.slow:
                x, P, slots = with_slot(x, P, slots, heard, channel, self._errors.slow[channel])
            expected, H = self._expect(x, reading, inputs, slots, review)
            x, P = update(x, P, H, reading, expected, trim, review.held)
        return Calibrated(x, P, time, aged, heard, slots, motions, review)

    def _expect(
        self, x: Array, reading: Reading, inputs: Inputs, slots: Mapping[int, int], review: Review
    ) -> tuple[Number, Array]:
        """The reading that the state predicts, errors included, and its gradient."""
        channel, values = reading.channel.index, components(x)
        true, gradient = reading.channel.measurement.evaluate(x[self._own], inputs)
        H, expected, gain = np.zeros(x.shape), true, 1.0
        for term in self._errors.of_channels[channel]:
            H[term.row] = slope = term.slope(true) * review.counted[term.row]
            expected = expected + slope * values[term.row]
            if term.is_scale:
                gain = 1.0 + term.std * values[term.row]
        if channel in slots:
            H[slots[channel]] = std = self._errors.slow[channel].std_for(reading)
            expected = expected + std * values[slots[channel]]
        H[self._own] = like(gradient, x) * gain
        return expected, H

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

    def adapted(self, belief: Calibrated) -> dict[str, Number]:
        values, spreads = components(belief.state), components(deviations(belief.covariance))
        learnt = {}
        for term in self._errors.terms:
            learnt[term.name] = term.std * values[term.row]
            learnt[f"{term.name}_std"] = term.std * spreads[term.row]
        return learnt
