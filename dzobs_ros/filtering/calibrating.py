"""The EKF with its sensors' and its inputs' errors as further states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.filtering.augmented_state import OTHER_SOLUTION, AugmentedState
from dzobs_ros.filtering.input_errors import InputErrors
from dzobs_ros.filtering.observability import (
    Considered,
    InputMean,
    Latest,
    Observability,
    input_means,
)
from dzobs_ros.filtering.slots import Slots, restated, with_slots
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.wheeled import Omnidirectional
from dzobs_ros.numerics import (
    Array,
    Number,
    components,
    deviations,
    dot,
    first,
    like,
    matvec,
    sandwich_leading,
    sqrt,
    stack,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman, update
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.settings import Values
from dzobs_ros.unknowns.of_readings import linearize


class Decayed(NamedTuple):
    """When the errors last decayed, and the vehicle's state then."""

    time: float
    state: Array


class Calibrated(NamedTuple):
    state: Array
    covariance: Array
    time: float  # s since the start
    decayed: Decayed
    latest: Latest
    slots: Slots
    means: Sequence[InputMean]
    considered: Considered


class CalibratingKalman(Observer[Calibrated]):
    """State augmentation, by the equations of `dzobs_ros.unknowns` and with a slow error added to
    each reading. Outside, only the vehicle's own states show."""

    settings = ExtendedKalman.settings
    is_kalman = True

    def __init__(self, model: Vehicle, values: Values, layout: AugmentedState) -> None:
        self._vehicle, self._layout, self._own = model, layout, layout.own
        self._plain = ExtendedKalman(model, values)
        self._observability = Observability(model, layout)
        self._inputs = None
        if layout.of_inputs and isinstance(model, Omnidirectional):
            self._inputs = InputErrors(model, layout)

    def start(self, state: Array, covariance: Array) -> Calibrated:
        size, own = len(self._layout.rates), self._own
        x = np.zeros((size, *state.shape[1:]))
        P = like(np.eye(size), covariance) + np.zeros(covariance.shape[2:])
        x[own], P[own, own] = state, covariance
        means = [InputMean()] * len(self._vehicle.input_names)
        considered, slots = self._observability.first(x), self._layout.fixed_slots
        return Calibrated(x, P, 0.0, Decayed(0.0, state), {}, slots, means, considered)

    def restart(self, belief: Calibrated, state: Array, covariance: Array) -> Calibrated:
        fresh, rows = self.start(state, covariance), list(self._layout.rows.values())
        fresh.state[rows] = belief.state[rows]
        fresh.covariance[np.ix_(rows, rows)] = belief.covariance[np.ix_(rows, rows)]
        return fresh._replace(considered=belief.considered._replace(due=0.0))

    def predict(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        x, P, time, decayed, latest, slots, means, considered = belief
        own, layout, time = self._own, self._layout, time + dt
        if self._inputs:
            means = input_means(means, inputs, dt)
            x, P = self._inputs.zero_rate_update(x, P, inputs, means, dt)
            moved, F, Q = self._inputs.linearize(x, inputs, dt)
        else:
            moved, F, Q = self._vehicle.linearize(x[own], inputs, dt)
        x, P = x.copy(), sandwich_leading(self._plain.faded(F, dt), P, Q)
        x[own] = moved
        if time - decayed.time >= layout.decay_step:
            x, P, decayed = self._decayed(x, P, time, decayed)
        return Calibrated(x, P, time, decayed, latest, slots, means, considered)

    def _decayed(
        self, x: Array, P: Array, time: float, last: Decayed
    ) -> tuple[Array, Array, Decayed]:
        layout, own, elapsed = self._layout, x[self._own], time - last.time
        if layout.needs_rescaling:
            P = layout.rescaled(P, own - self._vehicle.propagate(last.state, (), elapsed))
        return *layout.decayed(x, P, elapsed), Decayed(time, own)

    def calibrated(self, belief: Calibrated, inputs: Inputs) -> Inputs:
        return self._inputs.calibrated(belief.state, inputs)[0] if self._inputs else inputs

    def correct(
        self, belief: Calibrated, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Calibrated:
        x, P, time, decayed, before, slots, means, considered = belief
        layout, latest = self._layout, dict(before)
        if layout.joint:
            # A receiver's error is nearly all slow, so each fix shows how far that has moved.
            if time > decayed.time and any(each.channel.index in layout.joint for each in readings):
                x, P, decayed = self._decayed(x, P, time, decayed)
            readings = [self._steadied(each, time, before) for each in readings]
        for reading in readings:
            latest[reading.channel.index] = time, reading
        if time >= considered.due:
            P, considered = self._observability.tested(considered, x, P, time, latest, means)
        if layout.joint and (joint := [r for r in readings if r.channel.index in layout.joint]):
            for reading in joint:
                index = reading.channel.index
                slow = layout.slow.get(index)
                if slow and slow.is_shared:
                    x, P, slots = with_slots(x, P, slots, slow)
                if slow and slow.share is not None and index in before:
                    x, P = restated(
                        x, P, slots[index], before[index][1].variance / reading.variance
                    )
            expectations = [self._expect(x, each, inputs, slots, considered) for each in joint]
            trim.join(joint, _mahalanobis(P, expectations))
        for reading in readings:
            slow = layout.slow.get(reading.channel.index)
            if slow and slow.is_shared:
                x, P, slots = with_slots(x, P, slots, slow)
            H, white, expected = self._expect(x, reading, inputs, slots, considered)
            step, P = update(P, H, white, expected, trim, considered.mask)
            x = self._vehicle.corrected(x, step)
        return Calibrated(x, P, time, decayed, latest, slots, means, considered)

    def _steadied(self, reading: Reading, time: float, before: Latest) -> Reading:
        """A receiver's stated variance falls no faster than its slow error fades. Or the filter
        would tell that error by how little the fixes move when the variance changes."""
        index = reading.channel.index
        slow = self._layout.slow.get(index)
        if not slow or slow.share is None or index not in before:
            return reading
        then, (_, _, held) = before[index]
        if not 1.0 < first(held / reading.variance) < OTHER_SOLUTION:
            return reading
        kept = np.exp((then - time) * self._layout.rates[slow.slots[0]])
        return reading._replace(variance=reading.variance + kept * (held - reading.variance))

    def _expect(
        self, x: Array, reading: Reading, inputs: Inputs, slots: Slots, considered: Considered
    ) -> tuple[Array, Reading, Number]:
        """The gradient, the reading with its white noise alone, and the value that x predicts."""
        channel, states, H = reading.channel, components(x), np.zeros(x.shape)
        learnt, shares = self._layout.of_channels[channel.index], considered.prior_shares
        errors = [(each, each.prior * shares[row] * states[row]) for each, row in learnt]
        if self._inputs:
            inputs, input_slopes = self._inputs.calibrated(x, inputs)
        found = linearize(kind_of(channel), errors, x[self._own], inputs)
        H[self._own], expected = found.gradient, found.expected
        for index, (each, row) in enumerate(learnt):
            H[row] = each.prior * shares[row] * found.slopes[index]
        if self._inputs and found.point.prediction.needs_twist:
            named = zip(self._layout.of_inputs, self._inputs.rows, input_slopes, strict=True)
            for of_input, row, slope in named:
                H[row] = found.by_input(of_input.input) * slope
        if slow := self._layout.slow.get(channel.index):
            std, reading = slow.split(reading)
            for owner, weight in slow.owners:
                H[slots[owner]] = slope = weight * std
                expected = expected + slope * states[slots[owner]]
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
        states, spreads = components(belief.state), components(deviations(belief.covariance))
        learnt = {}
        for each, row in self._layout.rows.items():
            label = each.label
            learnt[label] = each.prior * states[row]
            learnt[f"{label}_std"] = each.prior * spreads[row]
        return learnt


def _mahalanobis(P: Array, expectations: Sequence[tuple[Array, Reading, Number]]) -> Number:
    """How far a whole fix is from the estimate, in standard deviations, whichever way."""
    S = np.array([[dot(a, matvec(P, b)) for a, _, _ in expectations] for b, _, _ in expectations])
    r = stack([white.innovation(expected) for _, white, expected in expectations])
    for axis, (_, white, _) in enumerate(expectations):
        S[axis, axis] += white.variance
    squares = dot(r, np.linalg.solve(S.T, r.T[..., None])[..., 0].T)
    # With this root, clean fixes pass the floor about as often as clean single readings do.
    return sqrt(abs(squares) / len(expectations) ** 0.5)
