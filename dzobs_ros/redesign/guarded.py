"""The guarded law: a unit-free level that a single outlier cannot open."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.numerics import Number, anywhere, clip, expm1, maximum, median, minimum, sqrt
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, Law, Memory, Moment
from dzobs_ros.settings import Entry, Setting, Values

# A channel has a say in its neighbours' levels for this many time constants 1/λ, or this many
# intervals of the channel that asks, whichever is longer.
_RECENT = 2.0


class GuardedLaw(Law):
    """With n = |r|/√S:   σ' = -λσ + θ min(n, 2 max(σ, floor)).

    As a saturation, level = max(floor, min(σ, median of σ over the sensor's recent channels of the
    same kind)), and a reading counts with the weight w = min(1, level/n)². A true jump shows on
    most channels and opens the level; a reflection shows on one and does not.
    As a dead zone, the band is σ√S.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "floor": Setting(
            "each",
            "Guarded law: innovations within this many standard deviations always count in full. "
            "Default 2.",
            positive=True,
            live=True,
        ),
    }
    defaults: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        STUBBORN: (1.0, 2.0, 3.0),
        DEAD_ZONE: (2.0, 1.0, 0.0),
    }
    needs_noise = True

    def __init__(self, role: str, values: Values, channels: Sequence[Channel]) -> None:
        super().__init__(role, values, channels)
        self.floor = self._per_channel("floor", 2.0)
        groups: dict[tuple[str, str], list[int]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel.index)
        self._group = [groups[channel.sensor, channel.kind] for channel in channels]

    def level(self, memory: Memory, channel: int, member: int) -> Number:
        return memory.get((channel, member), self.initial[channel])

    def _consensus(self, memory: Memory, moment: Moment, channel: int, member: int) -> Number:
        own_age = moment.age(channel)
        window = _RECENT * max(1.0, own_age if own_age < 10.0 else 0.0)
        return median(
            [
                self.level(memory, other, member)
                for other in self._group[channel]
                if other == channel or moment.age(other) <= window
            ]
        )

    def apply(
        self,
        memory: Memory,
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]:
        channel = reading.channel.index
        level, floor = self.level(memory, channel, member), self.floor[channel]
        if self.role == DEAD_ZONE:
            band = level * sqrt(variance)
            return value - clip(value, band), band, 1.0
        if anywhere(level > floor):
            level = minimum(level, self._consensus(memory, moment, channel, member))
        band = maximum(level, floor) * sqrt(variance)
        inside = band / maximum(abs(value), band)
        weight = inside * inside
        return weight * value, band, weight * (2.0 - weight)

    def advance(self, memory: Memory, moment: Moment, innovations: Sequence[Innovation]) -> Memory:
        after = dict(memory)
        for innovation in innovations:
            channel = innovation.channel.index
            level = self.level(memory, channel, innovation.member)
            size = abs(innovation.raw) / sqrt(innovation.variance)
            drive = minimum(size, 2.0 * maximum(level, self.floor[channel]))
            # After a gap, one reading must not set the level alone.
            share = -expm1(maximum(-self.decay[channel] * innovation.interval, -1.0))
            after[channel, innovation.member] = level + share * (
                self.ratio[channel] * drive - level
            )
        return after
