"""Which errors are carried as states, and how each enters a reading or an input.

Every one is a Gauss-Markov process e' = -e/τ + w of unit variance, times its own `std`. What is
learnt has a τ of hours, and a channel's slow error one of seconds.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.wheeled import Omnidirectional
from dzobs_ros.numerics import (
    Array,
    Number,
    diagonal,
    first,
    identities,
    like,
    outer,
    sandwich_leading,
    sqrt,
)
from dzobs_ros.settings import Entry, Setting, Values


def _prior(doc: str, default: float | None) -> Setting:
    return Setting("real", f"{doc} At 0 it is not learnt.", default, minimum=0.0)


SETTINGS: dict[str, Entry] = {
    "online": Setting(
        "boolean",
        "Learn each sensor's range offset and scale, and the input's scales and yaw-rate bias.",
        False,
    ),
    "range_offset_std": _prior("How far a sensor's ranges may be offset, in m.", 0.3),
    "range_scale_std": _prior("By what share they may be too long or short.", 0.03),
    "speed_scale_std": _prior(
        "By what share each speed of the input may be off. Default: 0.05; or 0.01 with `gnss`, "
        "since a receiver's drift passes for a scale.",
        None,
    ),
    "yaw_rate_scale_std": _prior("By what share its yaw rate may be off.", 0.05),
    "yaw_rate_bias_std": _prior("How far its yaw rate may be offset, in rad/s.", 0.005),
    "gyro_scale_std": _prior("By what share the yaw rate of `imu` may be off.", 0.02),
    "gyro_bias_std": _prior(
        "How far it may be offset, in rad/s. This is learnt even without `online`.", 0.05
    ),
    "slow_time": Setting(
        "real", "How long a channel's slow error lasts, in s.", 2.0, positive=True
    ),
}

# What is learnt may drift, as with temperature, and so never becomes too sure to change.
_DRIFT_TIME = 36_000.0  # s
# Slow errors kept for a sensor's channels of one kind. More anchors than this take turns.
_MOST_SLOTS = 12
_OTHER_KIND = 6.0  # a change of a receiver's variance by this factor, as from RTK to float
_SLOW_SHARE = 0.5  # of a reading's std, for each carrier, where no slow_std is set


@dataclass(frozen=True, eq=False)
class Term:
    """An error that is learnt."""

    source: str
    name: str
    row: int  # in the filter's state
    std: Number  # of its prior
    is_scale: bool  # it multiplies the value, or else adds to it

    def slope(self, value: Number) -> Number:
        """What one unit of the state adds to this value."""
        return self.std * value if self.is_scale else self.std


class SlowError(NamedTuple):
    """A channel's. Those of its sensor and kind share some slots of the state."""

    slots: range
    # Whose errors the channel has, each with its weight: its own, or those of a pair's anchors.
    carriers: Sequence[tuple[Hashable, float]]
    std: Number | None  # None: a share of each reading's own
    # A receiver states its whole error, and this share of that variance is the slow one.
    share: Number | None = None

    def split(self, reading: Reading) -> tuple[Number, Reading]:
        """The slow error's deviation, and the reading with its white noise alone."""
        if self.share is None:
            usual = _SLOW_SHARE * len(self.carriers) * sqrt(reading.variance)
            return usual if self.std is None else self.std, reading
        white = reading._replace(variance=(1.0 - self.share) * reading.variance)
        return sqrt(self.share * reading.variance), white

    def is_renewed(self, before: Reading, reading: Reading) -> bool:
        """Whether a receiver has changed its kind of solution, and so has another error."""
        return not 1.0 / _OTHER_KIND < first(reading.variance / before.variance) < _OTHER_KIND


class ErrorModel:
    """The filter's state is the vehicle's, then the input's terms, then the sensors' errors."""

    def __init__(self, parameters: Values, vehicle: Vehicle, channels: Sequence[Channel]) -> None:
        self.has_gnss = any(channel.quantity == "gnss" for channel in channels)
        self._settings: dict[str, Any] = {"speed_scale_std": 0.01 if self.has_gnss else 0.05}
        self._settings.update(parameters["calibration"])
        self._times = [np.inf] * len(vehicle.states)
        self.terms: list[Term] = []
        self.of_inputs: list[tuple[int, Term]] = []  # with the input's place
        self.of_sensors: list[Term] = []
        self.of_channels: dict[int, Sequence[Term]] = {}
        self.slow: dict[int, SlowError] = {}
        self.gyro_bias: Term | None = None
        if isinstance(vehicle, Omnidirectional):
            self._add_inputs(parameters, vehicle)
        groups: dict[tuple[str, str], list[Channel]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel)
        for (sensor, _), group in groups.items():
            self._add_group(group, parameters["sensors"][sensor][group[0].quantity])
        self.rates: Array = 1.0 / np.array(self._times)  # 1/τ, and 0 for the vehicle's states
        self.own = slice(len(vehicle.states))
        self.is_inertial = vehicle.tilts
        # The errors change slowly, so they need not decay at every message.
        self.decay_step = 0.1 * min(self._times)

    def _add_inputs(self, parameters: Values, vehicle: Vehicle) -> None:
        for place, name in enumerate(vehicle.inputs if "input" in parameters else ()):
            prior = "yaw_rate" if name == "yaw_rate" else "speed"
            terms = self._learn("input", f"{name}_scale", f"{prior}_scale_std", is_scale=True)
            if name == "yaw_rate":
                terms += self._learn("input", "yaw_rate_bias", "yaw_rate_bias_std", is_scale=False)
            self.of_inputs += [(place, term) for term in terms]
        if "imu" in parameters:
            terms = self._learn("imu", "gyro_scale", "gyro_scale_std", is_scale=True)
            if np.any(std := self._settings["gyro_bias_std"]):
                self.gyro_bias = self._term("imu", "gyro_bias", std, is_scale=False)
                terms.append(self.gyro_bias)
            self.of_inputs += [(len(vehicle.inputs), term) for term in terms]

    def _learn(self, source: str, name: str, prior: str, *, is_scale: bool) -> list[Term]:
        std = self._settings[prior]
        is_learnt = self._settings["online"] and np.any(std)
        return [self._term(source, name, std, is_scale=is_scale)] if is_learnt else []

    def _term(self, source: str, name: str, std: Number, *, is_scale: bool) -> Term:
        self.terms.append(Term(source, f"{source}/{name}", len(self._times), std, is_scale))
        self._times.append(_DRIFT_TIME)
        return self.terms[-1]

    def _add_group(self, group: Sequence[Channel], values: Values) -> None:
        sensor, indices = group[0].sensor, [channel.index for channel in group]
        terms = []
        if group[0].kind == "range":
            terms += self._learn(sensor, "range_offset", "range_offset_std", is_scale=False)
            terms += self._learn(sensor, "range_scale", "range_scale_std", is_scale=True)
        self.of_sensors += terms
        self.of_channels.update(dict.fromkeys(indices, terms))
        std, share = values.get("slow_std"), values.get("slow_share")
        given = std if share is None else share
        if self._settings["online"] if given is None else np.any(given):
            count = len({key for channel in group for key, _ in _carriers(channel)})
            slots = range(len(self._times), len(self._times) + min(count, _MOST_SLOTS))
            usual = self._settings["slow_time"] / len(_carriers(group[0]))
            self._times += [values.get("slow_time", usual)] * len(slots)
            for channel in group:
                self.slow[channel.index] = SlowError(slots, _carriers(channel), std, share)

    def decayed(self, x: Array, P: Array, dt: float) -> tuple[Array, Array]:
        """e ← d e and P ← d P d + 1 - d², with d = exp(-dt/τ)."""
        d = np.exp(self.rates * -dt)
        return like(d, x) * x, like(outer(d, d), P) * P + like(diagonal(1.0 - d * d), P)

    def rescaled(self, P: Array, correction: Array) -> Array:
        """A correction that ranges have made is as wrong in size as their scale is.

        Left out, it would seem to show the scale: a smaller path is a smoother one, so with
        nothing else to measure the motion by, the learnt scale would grow without end.
        """
        scales = [term for term in self.of_sensors if term.is_scale]
        T = identities(P)
        for term in scales:
            T[self.own, term.row] = correction * (-term.std / len(scales))
        return sandwich_leading(T[self.own], P) if scales else P

    @property
    def is_empty(self) -> bool:
        return not (self.rates.any() or self.has_gnss)


def _carriers(channel: Channel) -> Sequence[tuple[Hashable, float]]:
    if channel.reference is None:
        return [(channel.index, 1.0)]
    anchor, reference = ((channel.sensor, each) for each in channel.anchors)
    return [(anchor, 0.5**0.5), (reference, -(0.5**0.5))]
