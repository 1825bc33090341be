"""The EKF with its sensors' and its input's errors as further states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.calibration.errors import ErrorModel, SlowError
from dzobs_ros.calibration.observability import RECENT, Motion, effect, followed
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, dot, like, matmul, sandwich, sqrt, stack
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.ekf import ExtendedKalman, Gaussian, update
from dzobs_ros.settings import Values

_SLOW_SHARE = 0.5  # of a reading's std, where no slow_std is set
_REVIEW_PERIOD = 0.5  # s between looks at what can be learnt
_MOST_REVIEWED = 16  # channels
# Until the geometry has shown a term, this share of its prior counts. All of it would leave
# weak geometry with nothing to go by, and none would claim that the sensor has no bias.
_UNSEEN_SHARE = 0.25


class Heard(NamedTuple):
    time: float
    reading: Reading


class Review(NamedTuple):
    """What can be learnt at present."""

    due: float  # the time of the next
    held: Array | None  # 1 for each state that no reading may move; None if there is none
    counted: Array  # for each term's row, the share of its prior that counts


class Calibrated(NamedTuple):
    state: Array
    covariance: Array
    time: float  # s since the start
    heard: Mapping[int, Heard]  # by channel index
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
        self._own = ExtendedKalman(model, values)
        self._count = len(model.states)
        self._identity = np.eye(len(errors.rates))

    def start(self, state: Array, covariance: Array) -> Calibrated:
        x = np.zeros((len(self._identity), *state.shape[1:]))
        P = like(self._identity, covariance) + np.zeros(covariance.shape[2:])
        motions = [Motion()] * len(self._vehicle.inputs)
        x[: self._count], P[: self._count, : self._count] = state, covariance
        return Calibrated(
            x, P, 0.0, {}, {}, motions, Review(0.0, None, np.full(x.shape, _UNSEEN_SHARE))
        )

    def predict(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        """By blocks: the vehicle's rows of the transition are G, and the errors only decay."""
        x, P, time, heard, slots, motions, review = belief
        own, G, Q = self._linearize(x, inputs, dt)
        G, m, k = self._own.faded(G, dt), self._count, G.shape[1]
        decay = np.exp(self._errors.rates * -dt)
        identity = like(self._identity, P)
        after = (P - identity) * like(decay[:, None] * decay, P) + identity
        decay = like(decay, x)
        cross = matmul(G, P[:k]) * decay
        after[:m], after[:, :m] = cross, cross.swapaxes(0, 1)
        after[:m, :m] = sandwich(G, P[:k, :k]) + like(Q, P)
        x = x * decay
        x[:m] = own
        if motions:
            motions = followed(motions, inputs, dt)
        return Calibrated(x, after, time + dt, heard, slots, motions, review)

    def _linearize(self, x: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        """As the model's, with a column of the Jacobian for each of the input's terms too."""
        own = x[: self._count]
        if not self._errors.of_inputs:
            return self._vehicle.linearize(own, inputs, dt)
        # Wheels that stand still report exactly zero, whatever their bias.
        is_moving = sum(abs(value) for value in inputs) > 0.0
        true, slopes = list(inputs), []
        for place, term in self._errors.of_inputs:
            slopes.append(term.std * (inputs[place] if term.is_scale else -1.0 * is_moving))
            true[place] = true[place] + slopes[-1] * _entry(x, term.row)
        after, F, Q = self._vehicle.linearize(own, tuple(true), dt)
        by_input = self._vehicle.input_jacobian(own, tuple(true), dt)
        columns = by_input[:, [place for place, _ in self._errors.of_inputs]]
        return after, np.concatenate((F, columns * like(stack(slopes), own)), axis=1), Q

    def correct(
        self, belief: Calibrated, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Calibrated:
        x, P, time, heard, slots, motions, review = belief
        heard = {**heard, **{each.channel.index: Heard(time, each) for each in readings}}
        if time >= review.due:
            P, review = self._review(belief._replace(heard=heard))
        for reading in readings:
            channel = reading.channel.index
            true, gradient = reading.channel.measurement.evaluate(x[: self._count], inputs)
            H = np.zeros(x.shape)
            for term in self._errors.of_channels[channel]:
                H[term.row] = term.slope(true) * review.counted[term.row]
                if term.is_scale:
                    gradient = like(gradient, x) * (1.0 + term.std * _entry(x, term.row))
            if slow := self._errors.slow.get(channel):
                if channel not in slots:
                    x, P, slots = _with_slot(x, P, slots, heard, channel, slow)
                H[slots[channel]] = _slow_std(slow, reading)
            expected = true + dot(H, x)
            H[: self._count] = like(gradient, x)
            x, P = update(x, P, H, reading, expected, trim, review.held)
        return Calibrated(x, P, time, heard, slots, motions, review)

    def _review(self, belief: Calibrated) -> tuple[Array, Review]:
        x, P, time, heard, _, motions, review = belief
        held, counted = np.zeros(x.shape), review.counted.copy()
        for place, term in self._errors.of_inputs:
            if term.is_scale:
                held[term.row] = np.logical_not(motions[place].shows_scale)
        if rows := [term.row for term in self._errors.of_sensors]:
            latest = sorted(heard.values(), key=lambda each: each.time)[-_MOST_REVIEWED:]
            readings = [reading for when, reading in latest if when >= time - RECENT]
            is_shown, shifts = effect(self._errors, readings, self.state(belief))
            is_new = is_shown & (counted[rows] < 1.0)
            if is_new.any():
                is_new &= self._is_shown_nearby(belief, readings)
                # So far these terms have pulled the estimate along, which learning must undo.
                T = like(self._identity, P) + np.zeros(P.shape)
                T[: self._count, rows] = -shifts * is_new * (1.0 - _UNSEEN_SHARE)
                P = sandwich(T, P)
                counted[rows] = np.where(is_new, 1.0, counted[rows])
            held[rows] = ~is_shown | (counted[rows] < 1.0)
        due = time + min(0.25 * time, _REVIEW_PERIOD)  # sooner at first, as anchors come in
        return P, Review(due, held if held.any() else None, counted)

    def _is_shown_nearby(self, belief: Calibrated, readings: Sequence[Reading]) -> Number:
        """In the anchors' plane an offset seems to show, but a little above it no longer does."""
        own, deviations = self.state(belief), _deviations(self.covariance(belief))
        above, below = (
            effect(self._errors, readings, own + side * deviations).is_shown for side in (1, -1)
        )
        return above & below

    def state(self, belief: Calibrated) -> Array:
        return belief.state[: self._count]

    def covariance(self, belief: Calibrated) -> Array:
        return belief.covariance[: self._count, : self._count]

    def widen(self, belief: Calibrated, variances: Array) -> Calibrated:
        padded = np.zeros((len(belief.state), *variances.shape[1:]))
        padded[: self._count] = variances
        _, P = self._own.widen(Gaussian(belief.state, belief.covariance), padded)
        return belief._replace(covariance=P)

    def move(self, belief: Calibrated, state: Array, signs: Array) -> Calibrated:
        x, padded = belief.state.copy(), np.ones(belief.state.shape)
        x[: self._count], padded[: self._count] = state, signs
        x, P = self._own.move(Gaussian(belief.state, belief.covariance), x, padded)
        return belief._replace(state=x, covariance=P)

    def adapted(self, belief: Calibrated) -> dict[str, Number]:
        x, deviations = belief.state, _deviations(belief.covariance)
        values = {}
        for term in self._errors.terms:
            values[term.name] = term.std * _entry(x, term.row)
            values[f"{term.name}_std"] = term.std * _entry(deviations, term.row)
        return values


def _deviations(P: Array) -> Array:
    return np.asarray(np.sqrt(np.abs(P.diagonal().T)))


def _entry(vector: Array, index: int) -> Number:
    return float(vector[index]) if vector.ndim == 1 else vector[index]


def _slow_std(slow: SlowError, reading: Reading) -> Number:
    return _SLOW_SHARE * sqrt(reading.variance) if slow.std is None else slow.std


def _with_slot(
    x: Array,
    P: Array,
    slots: Mapping[int, int],
    heard: Mapping[int, Heard],
    channel: int,
    slow: SlowError,
) -> tuple[Array, Array, Mapping[int, int]]:
    """Give the channel a free slot, or else that of the one that was heard longest ago."""
    holders = [holder for holder, slot in slots.items() if slot in slow.slots]
    if len(holders) < len(slow.slots):
        return x, P, {**slots, channel: slow.slots[len(holders)]}
    slots = dict(slots)
    slot = slots[channel] = slots.pop(min(holders, key=lambda holder: heard[holder].time))
    x, P = x.copy(), P.copy()
    x[slot] = P[slot] = P[:, slot] = 0.0
    P[slot, slot] = 1.0
    return x, P, slots
