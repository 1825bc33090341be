"""What a level law is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeAlias, TypeVar

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.numerics import Number, anywhere, clip
from dzobs_ros.settings import Entry, Values, one_each

STUBBORN, DEAD_ZONE = "stubborn", "dead_zone"
# What a stage remembers of one channel.
Recall = TypeVar("Recall")
# By channel index and member. Never changed in place.
Memory: TypeAlias = Mapping[tuple[int, int], Recall]
Memories: TypeAlias = Mapping[str, Memory[Any]]  # by the stage's role


class Moment(Protocol):
    """The time of one correction."""

    @property
    def joint(self) -> Mapping[int, Number]:
        """For channels that are judged as one: how many standard deviations that is off."""
        ...

    def age(self, channel: int) -> float:
        """Seconds since the channel's previous reading; infinite if it has had none."""
        ...

    def recent(self, channels: Sequence[int], seconds: float) -> list[int]:
        """Those of the channels whose age is at most this."""
        ...


class Stage(Protocol[Recall]):
    """One nonlinearity on the way from the raw innovation to the observer."""

    role: str

    def apply(
        self,
        memory: Memory[Recall],
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]:
        """The shaped value, the level that it met, and the share of the covariance update."""
        ...

    def advance(
        self, memory: Memory[Recall], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[Recall]:
        """The memory after one message's raw innovations."""
        ...


class Law(ABC, Generic[Recall]):
    """A level for each channel, in the role of a saturation or of a dead zone."""

    settings: ClassVar[Mapping[str, Entry]] = {}  # beyond decay, gain and initial
    # decay, gain and initial for each role
    defaults: ClassVar[Mapping[str, tuple[float, float, float]]]
    needs_noise: ClassVar[bool] = False

    def __init__(self, role: str, values: Values, channels: Sequence[Channel]) -> None:
        self.role = role
        self._values = values
        self._names = [channel.name for channel in channels]
        decay, gain, initial = self.defaults[role]
        self.decay = self._per_channel("decay", decay)
        # A decay given alone keeps the default ratio, which is what shapes the level.
        self.gain = self._per_channel("gain", [rate * gain / decay for rate in self.decay])
        self.initial = self._per_channel("initial", initial)
        self.ratio = [g / d for g, d in zip(self.gain, self.decay, strict=True)]

    def _per_channel(self, key: str, default: Any) -> list[Number]:
        return one_each(self._values.get(key, default), self._names, f"redesign.{self.role}.{key}")

    def warnings(self) -> list[str]:
        if self.role == STUBBORN and any(anywhere(ratio < 1.0) for ratio in self.ratio):
            return [
                "redesign.stubborn: gain is below decay, so the level settles under a lasting "
                "error and the observer may not converge. Make gain at least decay"
            ]
        if self.role == DEAD_ZONE and any(anywhere(ratio >= 1.0) for ratio in self.ratio):
            return [
                "redesign.dead_zone: gain is not below decay, so the dead zone grows over a "
                "lasting error and the observer stops correcting. Make gain less than decay"
            ]
        return []

    @abstractmethod
    def apply(
        self,
        memory: Memory[Recall],
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]: ...

    @abstractmethod
    def advance(
        self, memory: Memory[Recall], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[Recall]: ...


class AbsoluteLaw(Law[Recall]):
    """The papers' laws: the level is in the channel's unit, and the covariance ignores it."""

    @abstractmethod
    def level(self, memory: Memory[Recall], channel: int, member: int) -> Number: ...

    def apply(
        self,
        memory: Memory[Recall],
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]:
        level = self.level(memory, reading.channel.index, member)
        saturated = clip(value, level)
        return saturated if self.role == STUBBORN else value - saturated, level, 1.0
