"""The guarded law: a unit-free level that a single outlier cannot open."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.numerics import Number, anywhere, clip, expm1, maximum, median, minimum, sqrt, where
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, Law, Memory, Moment
from dzobs_ros.settings import Entry, Setting, Values

# A channel has a say for this many seconds, or intervals of the channel that asks if longer.
_RECENT = 2.0
_LONGEST_INTERVAL = 10.0  # s; anything longer was a gap


@dataclass(slots=True)
class GuardedLevel:
    sigma: Number  # in standard deviations
    last_n: Number = 0.0  # the latest innovation, in standard deviations


class GuardedLaw(Law[GuardedLevel]):
    """With n = |r|/√S:   σ' = -λσ + θ min(n, 2 max(σ, floor)).

    A sensor's channels of one kind vouch for each other: a reflection shows on one of them, a
    true jump on most. As a saturation, level = max(floor, min(σ, their median σ)). A reading
    beyond it has the weight (level/n)² min(1, level/n₋)², with n₋ that of the channel's previous
    reading. As a dead zone, the band is σ√S.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "floor": Setting(
            "each",
            "Guarded law: innovations within this many standard deviations always count in full. "
            "Default 2.5.",
            positive=True,
            live=True,
        ),
        "patience": Setting(
            "each",
            "Guarded law: a step of fixes or headings, with no other sensor against it, is held "
            "off for at most this many seconds. Default: 10 for gnss, and otherwise 3.",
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
        usual = [each.measurement.patience for each in channels]
        self.patience = self._per_channel("patience", usual)
        self._may_open = [
            each.measurement.level_opens and not (each.is_fix and "patience" in values)
            for each in channels
        ]
        self.anchors = [each.anchors for each in channels]
        self._fresh = [GuardedLevel(sigma) for sigma in self.initial]
        groups: dict[tuple[str, str], list[int]] = {}
        for channel in channels:
            groups.setdefault((channel.sensor, channel.kind), []).append(channel.index)
        self._group = [groups[channel.sensor, channel.kind] for channel in channels]

    def neighbours(self, moment: Moment, channel: int) -> list[int]:
        """The channel, and those of its sensor and kind that have a say at this moment."""
        own_age = moment.age(channel)
        window = _RECENT * (own_age if 1.0 < own_age < _LONGEST_INTERVAL else 1.0)
        recent = moment.recent(self._group[channel], window)
        return recent if own_age <= window else [*recent, channel]

    def apply(
        self,
        memory: Memory[GuardedLevel],
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]:
        channel = reading.channel.index
        own = memory.get((channel, member), self._fresh[channel])
        deviation = sqrt(variance)
        if self.role == DEAD_ZONE:
            band = own.sigma * deviation
            return value - clip(value, band), band, 1.0
        level = self.floor[channel]
        if anywhere(own.sigma > level) and self._may_open[channel]:
            neighbours = self.neighbours(moment, channel)
            sigmas = [memory.get((other, member), own).sigma for other in neighbours]
            shared = median(sigmas)
            if reading.channel.reference is not None:
                shared = minimum(shared, self._without_anchor(reading.channel, neighbours, sigmas))
            level = maximum(level, minimum(own.sigma, shared))
        band, n = level * deviation, moment.joint.get(channel, abs(value) / deviation)
        is_beyond = n > level
        if channel in moment.joint:  # an axis is then beyond its band just when the whole is
            band = where(is_beyond, abs(value) * level / (n + 1e-300), maximum(band, abs(value)))
        if not anywhere(is_beyond):
            return value, band, 1.0
        now = level / maximum(n, level)
        before = level / maximum(own.last_n * is_beyond, level)
        weight = (now * before) ** 2
        return weight * value, band, weight * (2.0 - weight)

    def _without_anchor(
        self, pair: Channel, neighbours: Sequence[int], sigmas: Sequence[Number]
    ) -> Number:
        """A faulty anchor spoils every pair that it is in, so only the others may vouch."""
        least: Number = math.inf
        for anchor in pair.anchors:
            named = zip(neighbours, sigmas, strict=True)
            others = [sigma for other, sigma in named if anchor not in self.anchors[other]]
            least = minimum(least, median(others)) if others else least
        return least

    def advance(
        self, memory: Memory[GuardedLevel], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[GuardedLevel]:
        after = dict(memory)
        for each in innovations:
            channel = each.channel.index
            sigma = memory.get((channel, each.member), self._fresh[channel]).sigma
            n = moment.joint.get(channel, abs(each.raw) / sqrt(each.variance))
            drive = minimum(n, 2.0 * maximum(sigma, self.floor[channel]))
            # The cap keeps one reading after a gap from setting the level alone.
            share = -expm1(-minimum(self.decay[channel] * each.interval, 1.0))
            sigma = (1.0 - share) * sigma + share * self.ratio[channel] * drive
            after[channel, each.member] = GuardedLevel(sigma, n)
        return after
