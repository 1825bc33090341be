"""One message's passage through the stages of a redesign."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dzobs_ros.channels import Innovation, Reading
from dzobs_ros.numerics import Number
from dzobs_ros.redesign.base import STUBBORN, Memories, Memory, Stage


class Correction:
    """Shapes every reading with the levels from before the message, and then advances them.

    So an outlier cannot open its own gate, nor that of another reading in its message.
    """

    def __init__(
        self,
        stages: Sequence[Stage[Any]],
        memories: Memories,
        heard: Mapping[int, int],
        stamp: int,
    ) -> None:
        self._stages = stages
        self._memories = memories
        self._heard = heard
        self._stamp = stamp
        self.innovations: list[Innovation] = []
        self.joint: dict[int, Number] = {}

    def age(self, channel: int) -> float:
        heard = self._heard.get(channel)
        return math.inf if heard is None else (self._stamp - heard) / 1e9

    def recent(self, channels: Sequence[int], seconds: float) -> list[int]:
        heard, since = self._heard, self._stamp - round(seconds * 1e9)
        return [each for each in channels if heard.get(each, since - 1) >= since]

    def interval(self, reading: Reading) -> float:
        return (self._stamp - self._heard.get(reading.channel.index, self._stamp)) / 1e9

    def join(self, readings: Sequence[Reading], n: Number) -> None:
        self.joint.update((reading.channel.index, n) for reading in readings)

    def shape(
        self, reading: Reading, innovation: Number, variance: Number, member: int = 0
    ) -> tuple[Number, Number]:
        value, shrink, trimmed = innovation, 1.0, False
        levels: dict[str, Number] = {}
        for stage in self._stages:
            memory = self._memories[stage.role]
            shaped, level, share = stage.apply(memory, self, reading, member, value, variance)
            if stage.role == STUBBORN:
                shrink, trimmed = share, abs(value) > level
            value, levels[stage.role] = shaped, level
        channel, interval = reading.channel, self.interval(reading)
        self.innovations.append(
            Innovation(channel, member, interval, innovation, value, variance, levels, trimmed)
        )
        return value, shrink

    def advanced(self) -> dict[str, Memory[Any]]:
        """Each stage's memory after the message."""
        memories = dict(self._memories)
        for stage in self._stages:
            memories[stage.role] = stage.advance(memories[stage.role], self, self.innovations)
        return memories
