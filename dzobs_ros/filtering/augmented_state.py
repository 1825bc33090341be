"""Which errors the filter carries as states: the unknowns that it learns, and slow errors.

Every one is a Gauss-Markov process e' = -e/τ + w of unit variance, times its own deviation. What
is learnt has a τ of hours, and a channel's slow error one of seconds.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, diagonal, like, outer, sandwich_leading, sqrt
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.sensors.problem import unknowns_of
from dzobs_ros.settings import Values
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_inputs import InputDelay
from dzobs_ros.unknowns.of_readings import ReadingUnknown, Scale

# What is learnt may drift, as with temperature, and so never becomes too sure to change.
_DRIFT_TIME = 36_000.0  # s
# Slow errors kept for a sensor's channels of one kind. More anchors than this take turns.
_MOST_SLOTS = 12
OTHER_SOLUTION = 6.0  # a change of a receiver's variance by this factor, as from RTK to float
SLOW_SHARE = 0.5  # of a reading's std, for each anchor in it, where no slow_std is set
_RESCALING_STEP = 0.2  # s, over which a correction is still linear

Declared = TypeVar("Declared", bound=Unknown)


class SlowError(NamedTuple):
    """A channel's. Those of its sensor and kind share some slots of the state."""

    slots: range
    # Whose errors the channel has, each with its weight: its own, or those of a pair's anchors.
    owners: Sequence[tuple[Hashable, float]]
    std: Number | None  # None: a share of each reading's own
    # A receiver states its whole error, and this share of that variance is the slow one.
    share: Number | None
    is_shared: bool  # there are fewer slots than owners

    def split(self, reading: Reading) -> tuple[Number, Reading]:
        """The slow error's deviation, and the reading with its white noise alone."""
        if self.share is not None:
            white = reading._replace(variance=(1.0 - self.share) * reading.variance)
            return sqrt(self.share * reading.variance), white
        if self.std is None:
            return SLOW_SHARE * len(self.owners) * sqrt(reading.variance), reading
        return self.std, reading


class AugmentedState:
    """The filter's state is the vehicle's, then the inputs' unknowns, then the sensors' errors."""

    def __init__(
        self, parameters: Values, vehicle: Vehicle, channels: Sequence[Channel], spare: int = 0
    ) -> None:
        """`spare` states follow all those, and never decay."""
        self.own = slice(len(vehicle.states))
        self._settings = parameters["calibration"]
        self._times = [np.inf] * len(vehicle.states)
        self.rows: dict[Unknown, int] = {}
        # The unknowns of each channel that are states, each with its row.
        self.of_channels: dict[int, list[tuple[ReadingUnknown, int]]] = {}
        self.slow: dict[int, SlowError] = {}
        self.fixed_slots: dict[Hashable, int] = {}  # of the owners that need not take turns
        declared = unknowns_of(parameters, vehicle, channels)
        self.of_inputs = self._learnt(declared.of_inputs)
        groups: dict[tuple[str, str], list[Channel]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel)
        for (sensor, _), group in groups.items():
            for channel in group:
                learnt = self._learnt(declared.of_channels[channel.index])
                self.of_channels[channel.index] = [(each, self.rows[each]) for each in learnt]
            self._add_slow_errors(group, parameters["sensors"][sensor][group[0].quantity])
        self._check_labels(
            [*declared.of_inputs, *(u for c in declared.of_channels.values() for u in c)]
        )
        self._times += [np.inf] * spare
        self.rates: Array = 1.0 / np.array(self._times)  # 1/τ, and 0 for the vehicle's states
        self.joint = {each.index for each in channels if kind_of(each).is_joint}
        self.needing_geometry = [
            each for each in self.rows if isinstance(each, ReadingUnknown) and each.needs_geometry
        ]
        # With no input, nothing but the readings' own scale sizes the motion.
        self._scales = [] if vehicle.inputs else [u for u in self.rows if isinstance(u, Scale)]
        # The errors change slowly, so they need not decay at every message.
        self.decay_step = min(0.1 * min(self._times), _RESCALING_STEP if self._scales else np.inf)

    def _learnt(self, declared: Sequence[Declared]) -> list[Declared]:
        """Those of them that are states, each with a row."""
        learnt = []
        for each in declared:
            if not each.is_learnt and each.label in self._settings.get("learn", ()):
                prior = max(each.prior, each.gross_prior)
                each = replace(each, prior=prior, is_learnt=prior > 0.0)
            if each.is_learnt and not isinstance(each, InputDelay):
                if self.rows.setdefault(each, len(self._times)) == len(self._times):
                    self._times.append(_DRIFT_TIME)
                learnt.append(each)
        return learnt

    def _check_labels(self, declared: Sequence[Unknown]) -> None:
        for label in self._settings.get("learn", ()):
            if all(label != each.label for each in self.rows):
                labels = dict.fromkeys(each.label for each in declared)
                hint = "`dzobs tune` can fit it" if label in labels else suggestion(label, labels)
                raise InputError(f"calibration.learn: the filter cannot learn '{label}'; {hint}")

    def _add_slow_errors(self, group: Sequence[Channel], values: Values) -> None:
        std, share = values.get("slow_std"), values.get("slow_share")
        given = std if share is None else share
        if not (self._settings["online"] if given is None else np.any(given)):
            return
        owners = dict.fromkeys(key for channel in group for key, _ in _owners(channel))
        slots = range(len(self._times), len(self._times) + min(len(owners), _MOST_SLOTS))
        usual = self._settings["slow_time"] / len(_owners(group[0]))
        self._times += [values.get("slow_time", usual)] * len(slots)
        is_shared = len(owners) > len(slots)
        if not is_shared:
            self.fixed_slots.update(zip(owners, slots, strict=True))
        for channel in group:
            self.slow[channel.index] = SlowError(slots, _owners(channel), std, share, is_shared)

    def decayed(self, x: Array, P: Array, dt: float) -> tuple[Array, Array]:
        """e ← d e and P ← d P d + 1 - d², with d = exp(-dt/τ)."""
        d = np.exp(self.rates * -dt)
        return like(d, x) * x, like(outer(d, d), P) * P + like(diagonal(1.0 - d * d), P)

    @property
    def needs_rescaling(self) -> bool:
        return bool(self._scales)

    def rescaled(self, P: Array, correction: Array) -> Array:
        """A correction that ranges have made is as wrong in size as their scale is.

        Left out, it would seem to show the scale: a smaller path is a smoother one, so with
        nothing else to measure the motion by, the learnt scale would grow without end.
        """
        T = like(np.eye(len(correction), len(P)), P) + np.zeros(P.shape[2:])
        for each in self._scales:
            T[:, self.rows[each]] = correction * (-each.prior / len(self._scales))
        return sandwich_leading(T, P)

    @property
    def is_empty(self) -> bool:
        return not (self.rates.any() or self.joint)


def _owners(channel: Channel) -> Sequence[tuple[Hashable, float]]:
    if channel.reference is None:
        return [(channel.index, 1.0)]
    anchor, reference = ((channel.sensor, each) for each in channel.anchors)
    return [(anchor, 0.5**0.5), (reference, -(0.5**0.5))]
