"""Whether the geometry and the motion show an unknown at all.

Where they do not, an EKF invents a value from the jitter of its own linearisation. Such an
unknown is a consider state (Schmidt): its uncertainty counts, but no reading moves it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.filtering.augmented_state import AugmentedState
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.inertial import ATTITUDE
from dzobs_ros.numerics import (
    Array,
    Number,
    components,
    deviations,
    identities,
    sandwich,
    sqrt,
)
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.unknowns.of_inputs import InputScale
from dzobs_ros.unknowns.of_readings import linearize

# Each channel's latest reading with its time, by the channel's index.
Latest: TypeAlias = Mapping[int, tuple[float, Reading]]

_RECENT = 2.0  # s
_LONGEST_PAUSE, _LONGEST_ROUND = 3.0, 10.0  # s
_MOST_CHANNELS = 16
_LEAST_UNEXPLAINED = 0.3
_LEAST_STEADY = 0.5
_IN_PLANE = 0.05  # the slope of the lines of sight
# Until the geometry has shown an unknown, this share of its prior counts. All of it would leave
# weak geometry with nothing to go by, and none would claim that the sensor has no bias.
_UNSEEN_SHARE = 0.25


class InputMean(NamedTuple):
    """An input's recent mean, and that of its size."""

    mean: Number = 0.0
    size: Number = 0.0

    @property
    def shows_scale(self) -> Number:
        """Noise about zero moves nothing, and would teach that the scale is -100%."""
        return abs(self.mean) > _LEAST_STEADY * self.size


def input_means(means: Sequence[InputMean], inputs: Inputs, dt: float) -> list[InputMean]:
    share = min(dt / _RECENT, 1.0)
    return [
        InputMean(mean + share * (value - mean), size + share * (abs(value) - size))
        if value is not None
        else InputMean(mean, size)
        for (mean, size), value in zip(means, inputs, strict=False)
    ]


class Considered(NamedTuple):
    due: float  # the time of the next test
    mask: Array | None  # 1 for each consider state; None if there is none
    prior_shares: Sequence[Number]  # for each row, the share of its prior that counts


class Observability:
    def __init__(self, vehicle: Vehicle, layout: AugmentedState) -> None:
        self._vehicle, self._layout = vehicle, layout
        self._rows = [layout.rows[each] for each in layout.needing_geometry]

    def first(self, x: Array) -> Considered:
        shares = np.ones(x.shape)
        shares[self._rows] = _UNSEEN_SHARE
        return Considered(0.0, None, components(shares))

    def tested(
        self,
        last: Considered,
        x: Array,
        P: Array,
        time: float,
        latest: Latest,
        means: Sequence[InputMean],
    ) -> tuple[Array, Considered]:
        """With the covariance for any unknown that shows for the first time."""
        layout, rows = self._layout, self._rows
        mask, shares = np.zeros(x.shape), np.array(last.prior_shares)
        for each in layout.of_inputs:
            if isinstance(each, InputScale):
                mean = means[self._vehicle.input_names.index(each.input)]
                mask[layout.rows[each]] = np.logical_not(mean.shows_scale)
        if rows:
            readings = _latest_round(latest, time)
            own, is_unseen = x[layout.own], shares[rows] < 1.0
            is_shown, shifts = self._projected(readings, own)
            if (is_new := is_shown & is_unseen).any():
                # In the anchors' plane an offset seems to show, but a little off it no longer
                # does, and without an IMU the height strays that far.
                for side in () if self._vehicle.tilts else (1.0, -1.0):
                    is_new &= self._projected(readings, own + side * deviations(P)[layout.own])[0]
                # So far these unknowns have pulled the estimate along, which learning must undo.
                T = identities(P)
                T[layout.own, rows] = -shifts * is_new * (1.0 - _UNSEEN_SHARE)
                P = sandwich(T, P)
                shares[rows] = np.where(is_new, 1.0, shares[rows])
            mask[rows] = ~is_shown | (is_unseen & ~is_new)
        if not mask.any():
            return P, Considered(time + _RECENT, None, components(shares))
        # Sooner at first, as the anchors come in.
        return P, Considered(time + min(0.5 * time, _RECENT), mask, components(shares))

    def _projected(self, readings: Sequence[Reading], state: Array) -> tuple[Any, Array]:
        """For each unknown: whether the readings show it, and how far one unit of it pulls a state
        that is fitted to them. What no move of the body can explain of it is what shows it."""
        tested = self._layout.needing_geometry
        gradients = np.zeros((len(readings), *state.shape))
        slopes = np.zeros((len(readings), len(tested), *state.shape[1:]))
        for row, (channel, _, variance) in enumerate(readings):
            own = [u for u, _ in self._layout.of_channels[channel.index] if u.needs_geometry]
            found = linearize(kind_of(channel), [(each, 0.0) for each in own], state, ())
            gradients[row] = found.gradient / sqrt(variance)
            for each, slope in zip(own, found.slopes, strict=True):
                slopes[row, tested.index(each)] = each.prior * slope / sqrt(variance)
        if self._vehicle.tilts:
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
        are_paired = np.array([[one.owner == other.owner for one in tested] for other in tested])
        return are_paired @ is_shown.T, np.asarray(shifts.T, dtype=float)


def _latest_round(latest: Latest, time: float) -> list[Reading]:
    """One reading of each channel, back to the first pause, since a radio may poll them slowly."""
    readings, later = [], time
    for when, reading in sorted(latest.values(), key=lambda each: -each[0])[:_MOST_CHANNELS]:
        if later - when > _LONGEST_PAUSE or time - when > _LONGEST_ROUND:
            break
        readings.append(reading)
        later = when
    return readings
