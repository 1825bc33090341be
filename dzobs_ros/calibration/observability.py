"""Whether the geometry and the motion show an error at all.

Where they do not, an EKF invents a value from the jitter of its own linearisation.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.calibration.errors import ErrorModel
from dzobs_ros.calibration.slots import Heard
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.vehicles.inertial import ATTITUDE
from dzobs_ros.numerics import (
    Array,
    Number,
    components,
    deviations,
    identities,
    like,
    sandwich,
    sqrt,
)

_RECENT = 2.0  # s
_LONGEST_PAUSE, _LONGEST_ROUND = 3.0, 10.0  # s
_MOST_REVIEWED = 16  # channels
_LEAST_UNEXPLAINED = 0.3
_LEAST_STEADY = 0.5
_IN_PLANE = 0.05  # the slope of the lines of sight
# Until the geometry has shown a term, this share of its prior counts. All of it would leave
# weak geometry with nothing to go by, and none would claim that the sensor has no bias.
_UNSEEN_SHARE = 0.25


class Motion(NamedTuple):
    """An input's recent mean, and that of its size."""

    mean: Number = 0.0
    size: Number = 0.0

    @property
    def shows_scale(self) -> Number:
        """Noise about zero moves nothing, and would teach that the scale is -100%."""
        return abs(self.mean) > _LEAST_STEADY * self.size


def followed(motions: Sequence[Motion], inputs: Inputs, dt: float) -> list[Motion]:
    share = min(dt / _RECENT, 1.0)
    return [
        Motion(mean + share * (value - mean), size + share * (abs(value) - size))
        if value is not None
        else Motion(mean, size)
        for (mean, size), value in zip(motions, inputs, strict=True)
    ]


class Review(NamedTuple):
    """What can be learnt at present."""

    due: float  # the time of the next
    held: Array | None  # 1 for each state that no reading may move; None if there is none
    counted: Sequence[Number]  # for each term's row, the share of its prior that counts


def first_review(x: Array) -> Review:
    return Review(0.0, None, components(np.full(x.shape, _UNSEEN_SHARE)))


def reviewed(
    errors: ErrorModel,
    last: Review,
    x: Array,
    P: Array,
    time: float,
    heard: Heard,
    motions: Sequence[Motion],
) -> tuple[Array, Review]:
    """The next review, and the covariance with any term that it shows for the first time."""
    held, counted = np.zeros(x.shape), np.array(last.counted)
    for place, term in errors.of_inputs:
        if term.is_scale:
            held[term.row] = np.logical_not(motions[place].shows_scale)
    if rows := [term.row for term in errors.of_sensors]:
        readings = _latest_round(heard, time)
        own, is_unseen = x[errors.own], counted[rows] < 1.0
        is_shown, shifts = _effect(errors, readings, own)
        if (is_new := is_shown & is_unseen).any():
            # In the anchors' plane an offset seems to show, but a little off it no longer does,
            # and without an IMU the height strays that far.
            for side in () if errors.is_inertial else (1.0, -1.0):
                is_new &= _effect(errors, readings, own + side * deviations(P)[errors.own])[0]
            # So far these terms have pulled the estimate along, which learning must undo.
            T = identities(P)
            T[errors.own, rows] = -shifts * is_new * (1.0 - _UNSEEN_SHARE)
            P = sandwich(T, P)
            counted[rows] = np.where(is_new, 1.0, counted[rows])
        held[rows] = ~is_shown | (is_unseen & ~is_new)
    if not held.any():
        return P, Review(time + _RECENT, None, components(counted))
    # Sooner at first, as the anchors come in.
    return P, Review(time + min(0.5 * time, _RECENT), held, components(counted))


def _latest_round(heard: Heard, time: float) -> list[Reading]:
    """One reading of each channel, back to the first pause, since a radio may poll them slowly."""
    readings, later = [], time
    for when, reading in sorted(heard.values(), key=lambda each: -each[0])[:_MOST_REVIEWED]:
        if later - when > _LONGEST_PAUSE or time - when > _LONGEST_ROUND:
            break
        readings.append(reading)
        later = when
    return readings


def _effect(errors: ErrorModel, readings: Sequence[Reading], state: Array) -> tuple[Any, Array]:
    """For each sensor's term: whether the readings show it, and how far one unit of it pulls a
    state that is fitted to them. What no move of the body can explain of it is what shows it."""
    terms = errors.of_sensors
    gradients = np.zeros((len(readings), *state.shape))
    slopes = np.zeros((len(readings), len(terms), *state.shape[1:]))
    for row, (channel, _, variance) in enumerate(readings):
        true, gradient = channel.measurement.evaluate(state, ())
        gradients[row] = like(gradient, state) / sqrt(variance)
        for term in errors.of_channels[channel.index]:
            slopes[row, terms.index(term)] = term.slope(true) / sqrt(variance)
    if errors.is_inertial:
        # An IMU follows the turns itself, and in the anchors' plane no height shortens a range.
        gradients[:, ATTITUDE] = 0.0
        squares = np.square(gradients).sum(axis=0)
        gradients[:, 2] *= squares[2] > _IN_PLANE**2 * squares.sum(axis=0)
    # NumPy's solver wants the batch first, where .T puts it.
    Ht, Bt = gradients.T, slopes.T
    normal = Ht @ Ht.swapaxes(-1, -2)
    regular = normal + (1e-9 * normal + 1e-12) * np.eye(len(state))
    shifts = np.linalg.solve(regular, Ht @ Bt.swapaxes(-1, -2)).swapaxes(-1, -2)
    unexplained, whole = (np.square(each).sum(axis=-1) for each in (Bt - shifts @ Ht, Bt))
    is_shown = unexplained > _LEAST_UNEXPLAINED**2 * whole
    # Offset and scale stand in for each other, so one alone would be learnt wrong.
    are_paired = np.array([[one.source == other.source for one in terms] for other in terms])
    return are_paired @ is_shown.T, np.asarray(shifts.T, dtype=float)
