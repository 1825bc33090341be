"""Which errors are carried as states, and how each enters a reading or an input.

Every one is a Gauss-Markov process e' = -e/τ + w of unit variance, times its own `std`. What is
learnt has a τ of hours, and a channel's slow error one of seconds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, like, sqrt
from dzobs_ros.settings import Entry, Setting, Values


def _prior(doc: str, default: float) -> Setting:
    return Setting("real", f"{doc} At 0 it is not learnt.", default, minimum=0.0)


SETTINGS: dict[str, Entry] = {
    "online": Setting(
        "boolean",
        "Learn each sensor's range offset and scale, and the input's scales and yaw-rate bias.",
        False,
    ),
    "range_offset_std": _prior("How far a sensor's ranges may be offset, in m.", 0.3),
    "range_scale_std": _prior("By what share they may be too long or short.", 0.03),
    "speed_scale_std": _prior("By what share each speed of the input may be off.", 0.05),
    "yaw_rate_scale_std": _prior("By what share its yaw rate may be off.", 0.05),
    "yaw_rate_bias_std": _prior("How far its yaw rate may be offset, in rad/s.", 0.005),
    "slow_time": Setting(
        "real", "How long a channel's slow error lasts, in s.", 2.0, positive=True
    ),
}

# What is learnt may drift, as with temperature, and so never becomes too sure to change.
_DRIFT_TIME = 36_000.0  # s
# Slow errors kept for a sensor's channels of one kind. More anchors than this take turns.
_MOST_SLOTS = 12
_SLOW_SHARE = 0.5  # of a reading's std, where no slow_std is set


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
    """Of a sensor's channels of one kind, which share some slots of the state."""

    slots: range
    std: Number | None  # None: a share of each reading's own

    def std_for(self, reading: Reading) -> Number:
        return _SLOW_SHARE * sqrt(reading.variance) if self.std is None else self.std


class ErrorModel:
    """The filter's state is the vehicle's, then the input's terms, then the sensors' errors."""

    def __init__(self, parameters: Values, vehicle: Vehicle, channels: Sequence[Channel]) -> None:
        self._settings = parameters["calibration"]
        self._times = [np.inf] * len(vehicle.states)
        self.terms: list[Term] = []
        self.of_inputs: list[tuple[int, Term]] = []  # with the input's place
        self.of_sensors: list[Term] = []
        self.of_channels: dict[int, Sequence[Term]] = {}
        self.slow: dict[int, SlowError] = {}
        for place, name in enumerate(vehicle.inputs if "input" in parameters else ()):
            prior = "yaw_rate" if name == "yaw_rate" else "speed"
            terms = self._learn("input", f"{name}_scale", f"{prior}_scale_std", is_scale=True)
            if name == "yaw_rate":
                terms += self._learn("input", "yaw_rate_bias", "yaw_rate_bias_std", is_scale=False)
            self.of_inputs += [(place, term) for term in terms]
        groups: dict[tuple[str, str], list[Channel]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel)
        for (sensor, kind), group in groups.items():
            self._add_group(group, _quantity(parameters["sensors"][sensor], kind))
        self.rates: Array = 1.0 / np.array(self._times)  # 1/τ, and 0 for the vehicle's states
        self.own = slice(len(vehicle.states))
        # The errors change slowly, so they need not decay at every message.
        self.decay_step = 0.1 * min(self._times)

    def _learn(self, source: str, name: str, prior: str, *, is_scale: bool) -> list[Term]:
        std = self._settings[prior]
        if not self._settings["online"] or not np.any(std):
            return []
        self.terms.append(Term(source, f"{source}/{name}", len(self._times), std, is_scale))
        self._times.append(_DRIFT_TIME)
        return self.terms[-1:]

    def _add_group(self, group: Sequence[Channel], values: Values) -> None:
        sensor, indices = group[0].sensor, [channel.index for channel in group]
        terms = []
        if group[0].kind == "range":
            terms += self._learn(sensor, "range_offset", "range_offset_std", is_scale=False)
            terms += self._learn(sensor, "range_scale", "range_scale_std", is_scale=True)
        self.of_sensors += terms
        self.of_channels.update(dict.fromkeys(indices, terms))
        std = values.get("slow_std")
        if self._settings["online"] if std is None else np.any(std):
            slots = range(len(self._times), len(self._times) + min(len(group), _MOST_SLOTS))
            self._times += [values.get("slow_time", self._settings["slow_time"])] * len(slots)
            self.slow.update(dict.fromkeys(indices, SlowError(slots, std)))

    def decayed(self, x: Array, P: Array, dt: float) -> tuple[Array, Array]:
        """e ← d e and P ← d P d + 1 - d², with d = exp(-dt/τ)."""
        d = np.exp(self.rates * -dt)
        return like(d, x) * x, like(np.outer(d, d), P) * P + like(np.diag(1.0 - d * d), P)

    @property
    def is_empty(self) -> bool:
        return not self.rates.any()


def _quantity(sensor: Mapping[str, Values], kind: str) -> Values:
    return sensor[kind] if kind in sensor else sensor["position"]
