"""The usual robust Kalman updates, as stages, so that they run in the same filter as ours.

Each gives a reading a weight w: its variance R becomes R/w, and w = 0 rejects it. With
S' = S + R(1/w - 1), that is the ordinary update with r and the covariance's share scaled by S/S'.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias

from dzobs_ros.channels import Innovation, Reading
from dzobs_ros.numerics import Number, maximum, sqrt, where
from dzobs_ros.redesign.base import STUBBORN, Memory, Moment

Rejections: TypeAlias = Number  # in a row. Only the reopening gate remembers any


class Rival(ABC):
    role = STUBBORN
    default_threshold = 3.0

    def __init__(self, threshold: Number = None) -> None:
        self.threshold = self.default_threshold if threshold is None else threshold

    @abstractmethod
    def weight(
        self, memory: Memory[Rejections], reading: Reading, value: Number, variance: Number
    ) -> Number: ...

    def apply(
        self,
        memory: Memory[Rejections],
        moment: Moment,
        reading: Reading,
        member: int,
        value: Number,
        variance: Number,
    ) -> tuple[Number, Number, Number]:
        weight = self.weight(memory, reading, value, variance)
        share = weight * variance / (weight * variance + (1.0 - weight) * reading.variance)
        return share * value, self.threshold * sqrt(variance), share

    def advance(
        self, memory: Memory[Rejections], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[Rejections]:
        return memory


class Gate(Rival):
    """The χ² gate: a reading beyond the threshold, in standard deviations, is rejected."""

    def weight(
        self, memory: Memory[Rejections], reading: Reading, value: Number, variance: Number
    ) -> Number:
        return 1.0 * (abs(value) <= self.threshold * sqrt(variance))


class ReopeningGate(Gate):
    """After repeated rejections a channel's gate stands open, until a reading passes it again."""

    rejections = 10

    def weight(
        self, memory: Memory[Rejections], reading: Reading, value: Number, variance: Number
    ) -> Number:
        is_open = memory.get((reading.channel.index, 0), 0.0) >= self.rejections
        return where(is_open, 1.0, super().weight(memory, reading, value, variance))

    def advance(
        self, memory: Memory[Rejections], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[Rejections]:
        after = dict(memory)
        for each in innovations:
            key = (each.channel.index, 0)
            is_outside = abs(each.raw) > self.threshold * sqrt(each.variance)
            after[key] = (memory.get(key, 0.0) + 1.0) * is_outside
        return after


class Huber(Rival):
    """w = min(1, c/n), with n = |r|/√S."""

    default_threshold = 1.345

    def weight(
        self, memory: Memory[Rejections], reading: Reading, value: Number, variance: Number
    ) -> Number:
        return self.threshold / maximum(abs(value) / sqrt(variance), self.threshold)


class WolfImq(Rival):
    """w = 1/(1 + r²/(c²R)): the inverse multi-quadratic weight of Duran-Martin et al., 2024."""

    def weight(
        self, memory: Memory[Rejections], reading: Reading, value: Number, variance: Number
    ) -> Number:
        return 1.0 / (1.0 + value * value / (self.threshold * self.threshold * reading.variance))


RIVALS: dict[str, type[Rival]] = {
    "chi2_gate": Gate,
    "reopening_gate": ReopeningGate,
    "huber": Huber,
    "wolf_imq": WolfImq,
}
