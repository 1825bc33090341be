"""The linear law of Astolfi, Alessandri and Zaccarian."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

from dzobs_ros.channels import Innovation
from dzobs_ros.numerics import Number, expm1
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, AbsoluteLaw, Memory, Moment

Level: TypeAlias = Number  # σ


class LinearLaw(AbsoluteLaw[Level]):
    """σ' = -λσ + θ|r|, solved exactly over the channel's interval."""

    defaults: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        STUBBORN: (1.0, 2.0, 0.0),
        DEAD_ZONE: (2.0, 1.0, 0.0),
    }

    def level(self, memory: Memory[Level], channel: int, member: int) -> Number:
        return memory.get((channel, member), self.initial[channel])

    def advance(
        self, memory: Memory[Level], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[Level]:
        after = dict(memory)
        for innovation in innovations:
            channel = innovation.channel.index
            level = self.level(memory, channel, innovation.member)
            share = -expm1(-self.decay[channel] * innovation.interval)
            target = self.ratio[channel] * abs(innovation.raw)
            after[channel, innovation.member] = (1.0 - share) * level + share * target
        return after
