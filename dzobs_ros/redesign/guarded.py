"""The guarded law: a unit-free level that a single outlier cannot open."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.numerics import Number, anywhere, clip, expm1, maximum, maybe, median, minimum, sqrt
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, Law, Memory, Moment
from dzobs_ros.settings import Entry, Setting, Values

# A channel has a say for this many seconds, or intervals of the channel that asks if longer.
_RECENT = 2.0
_LONGEST_INTERVAL = 10.0  # s; anything longer was a gap
# A jump: at least this many channels, and most, are beyond the level twice in a row.
_JUMP_WITNESSES = 3
# A level above this is no longer noise: the filter is lost, and must keep looking.
_HIGHEST_USUAL = 20.0


class GuardedLaw(Law):
    """With n = |r|/√S:   σ' = -λσ + θ min(n, 2 max(σ, floor)).

    A sensor's channels of one kind vouch for each other: a reflection shows on one of them, a
    true jump on most. As a saturation, level = max(floor, min(σ, their median σ)). A reading
    beyond it has the weight (level/n)² min(1, level/n₋)², with n₋ that of the channel's previous
    reading. As a dead zone, the band is σ√S.

    A channel's memory is σ, its last n and |r|, and, if its last two readings were beyond the
    floor, the lesser n and |r| of those.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "floor": Setting(
            "each",
            "Guarded law: innovations within this many standard deviations always count in full. "
            "Default 2.5.",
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
        self.floor = self._per_channel("floor", 2.5)
        self._fresh = [(level, 0.0, 0.0, None) for level in self.initial]
        groups: dict[tuple[str, str], list[int]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel.index)
        self._group = [groups[channel.sensor, channel.kind] for channel in channels]

    def level(self, memory: Memory, channel: int, member: int) -> Number:
        return (memory.get((channel, member)) or self._fresh[channel])[0]

    def _witnesses(self, moment: Moment, channel: int) -> list[int]:
        own_age = moment.age(channel)
        window = _RECENT * (own_age if 1.0 < own_age < _LONGEST_INTERVAL else 1.0)
        recent = moment.recent(self._group[channel], window)
        return recent if own_age <= window else [*recent, channel]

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
        own = memory.get((channel, member)) or self._fresh[channel]
        deviation = sqrt(variance)
        if self.role == DEAD_ZONE:
            band = own[0] * deviation
            return value - clip(value, band), band, 1.0
        level = self.floor[channel]
        if maybe(own[0] > level):
            others = [
                (memory.get((other, member)) or own)[0]
                for other in self._witnesses(moment, channel)
            ]
            level = maximum(level, minimum(own[0], median(others)))
        band, size = level * deviation, abs(value)
        is_beyond = size > band
        if not maybe(is_beyond):
            return value, band, 1.0
        inside = band * level / (maximum(size, band) * maximum(own[1] * is_beyond, level))
        weight = inside * inside
        return weight * value, band, weight * (2.0 - weight)

    def advance(self, memory: Memory, moment: Moment, innovations: Sequence[Innovation]) -> Memory:
        after = dict(memory)
        suspects = []
        for channel, member, interval, raw, _, variance, _, _ in innovations:
            index = channel.index
            level, last_n, last_size, _ = memory.get((index, member)) or self._fresh[index]
            size, floor = abs(raw), self.floor[index]
            n = size / sqrt(variance)
            drive = minimum(n, 2.0 * maximum(level, floor))
            # The cap keeps one reading after a gap from setting the level alone.
            share = expm1(maximum(self.decay[index] * -interval, -1.0))
            level = (1.0 + share) * level - share * self.ratio[index] * drive
            lasting = None
            if anywhere((n > floor) & (last_n > floor)):
                lasting = (minimum(n, last_n), minimum(size, last_size))
                suspects.append((channel, member))
            after[index, member] = (level, n, size, lasting)
        # Mostly one anchor is off alone, and a count shows that cheaply.
        off = len([each for each in after.values() if each[3]]) if suspects else 0
        if off >= _JUMP_WITNESSES and self.role == STUBBORN:
            heard = {each.channel.index for each in innovations}
            for channel, member in suspects:
                self._look_for_jump(after, moment, channel, member, heard)
        return after

    def _look_for_jump(
        self,
        memory: dict[tuple[int, int], Any],
        moment: Moment,
        channel: Channel,
        member: int,
        heard: set[int],
    ) -> None:
        index = channel.index
        witnesses = sorted(
            {*self._witnesses(moment, index), *heard.intersection(self._group[index])}
        )
        recalled = [memory[other, member] for other in witnesses]
        off = [each[3] for each in recalled if each[3]]
        needed = max(_JUMP_WITNESSES, len(witnesses) // 2 + 1)
        if len(off) < needed:
            return
        # Against the slow level, so that noise set too low is not taken for one jump after another.
        usual = minimum(median([each[0] for each in recalled]), _HIGHEST_USUAL)
        far = maximum(self.floor[index], usual)
        votes = sum(1 * (n > far) for n, _ in off)
        has_jumped = (votes >= needed) & (memory[index, member][3][0] > far)
        if anywhere(has_jumped):
            sizes = [size * (n > far) for n, size in off] + [0.0] * (len(recalled) - len(off))
            moment.report_jump(channel, median(sizes) * has_jumped)
            keep = 1.0 - has_jumped
            for other, (level, n, size, lasting) in zip(witnesses, recalled, strict=True):
                memory[other, member] = (
                    level,
                    n * keep,
                    size,
                    lasting and (lasting[0] * keep, lasting[1]),
                )
