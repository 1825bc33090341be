"""What flows through the numerical core: channels, their readings and their innovations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from dzobs_ros.numerics import Array, Number, wrap

# In the order of the model's names for them. A vehicle's input is None while it is unknown.
Inputs: TypeAlias = tuple[Number, ...]
INPUT, IMU = "input", "imu"  # the sources that give them


class Notifier:
    """A model or an observer: it may warn of a lasting condition, with a key and a message."""

    # The estimator points this at its log.
    notify: Callable[[str, str], None] = staticmethod(lambda key, message: None)


class Measurement(ABC):
    """One scalar function of the state."""

    is_angle = False
    shows: Literal["position", "heading", "motion"] = "position"  # of a vehicle
    # Under the guarded law: for how many seconds a steady step of it is held off, and whether its
    # level may open meanwhile.
    patience = 3.0
    level_opens = True

    @abstractmethod
    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        """h(x, u) and its gradient in x."""

    def displacement(self, error: Number, state: Array) -> Number:
        """How far a vehicle must be off, in m, for this error in the measurement."""
        return error


@dataclass(frozen=True, eq=False)
class Channel:
    """One stream of scalar readings, with a level of its own."""

    index: int
    name: str  # "uwb/3/range"
    sensor: str
    kind: str  # range, bearing, x, y, z, heading, or the name of a plant's output
    measurement: Measurement
    anchor: str | None = None
    output: int | None = None  # the row of a plant's output
    quantity: str = ""  # the key under its sensor that sets it up, such as position or gnss
    reference: str | None = None  # the other anchor of a range_difference

    @property
    def anchors(self) -> tuple[str, ...]:
        """Those that could be to blame for its error."""
        return tuple(each for each in (self.anchor, self.reference) if each is not None)

    @property
    def section(self) -> str:
        """The dotted name of its settings."""
        output = "" if self.output is None else f".{self.kind}"
        return f"sensors.{self.sensor}.{self.quantity}{output}"

    def anchor_subject(self, anchor: str) -> str:
        """Its name; or for a pair, that which a channel of this anchor alone would have."""
        return f"{self.sensor}/{anchor}/{self.kind}" if self.reference else self.name

    @property
    def is_fix(self) -> bool:
        """It gives a coordinate of a vehicle's pose outright."""
        return self.anchor is None and self.output is None


class Reading(NamedTuple):
    channel: Channel
    value: Number
    variance: Number

    def innovation(self, expected: Number) -> Number:
        difference = self.value - expected
        return wrap(difference) if self.channel.measurement.is_angle else difference


class Innovation(NamedTuple):
    """What became of one reading. All is in the channel's unit."""

    channel: Channel
    member: int  # which copy, in an observer made of several
    interval: float  # seconds since the channel's previous reading; 0 for its first
    raw: Number
    shaped: Number  # after the redesign
    variance: Number  # of the raw innovation
    levels: dict[str, Number]  # that the reading met, by "stubborn" and "dead_zone"
    trimmed: Number  # true if it was cut back as an outlier

    @property
    def name(self) -> str:
        return member_name(self.channel, self.member)


def member_name(channel: Channel, member: int) -> str:
    return f"{channel.name}/{member + 1}" if member else channel.name
