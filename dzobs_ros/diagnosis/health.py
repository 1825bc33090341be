"""How each sensor and channel has been doing lately."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel, Innovation

_READINGS = 20  # that a channel is judged by
_FAULTY_SHARE = 0.6
_GROSS = 3.0  # standard deviations. The linear law also trims plain noise, which is no fault
_RATE_SPAN = 5_000_000_000


class Beat(NamedTuple):
    rate: float  # Hz over the last few seconds
    age: float  # s since the last message
    is_heard: bool


class Pulse:
    """When a topic's messages arrive, in nanoseconds on the node's clock."""

    def __init__(self, now: int) -> None:
        self._is_heard = False
        self._last = now
        self._count = 0
        self._marks = deque([(now, 0)], maxlen=60)

    def beat(self, arrival: int) -> None:
        self._last, self._is_heard = arrival, True
        self._count += 1

    def measure(self, now: int) -> Beat:
        marks = self._marks
        if now < marks[-1][0] or not marks[-1][0]:  # simulated time began, or began again
            marks.clear()
            self._last = min(self._last, now) or now
        if not marks or now > marks[-1][0]:
            marks.append((now, self._count))
        while len(marks) > 2 and now - marks[1][0] >= _RATE_SPAN:
            marks.popleft()
        since, count = marks[0]
        rate = (self._count - count) / (now - since) * 1e9 if now > since else 0.0
        return Beat(rate, max(now - self._last, 0) / 1e9, self._is_heard)


class Trimming:
    """Which of each channel's latest readings were trimmed."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._trimmed: list[deque[bool]] = [deque(maxlen=_READINGS) for _ in channels]
        self._gross: list[deque[bool]] = [deque(maxlen=_READINGS) for _ in channels]

    def note(self, innovations: Sequence[Innovation]) -> None:
        for each in innovations:
            if not each.member:
                trimmed, index = bool(each.trimmed), each.channel.index
                self._trimmed[index].append(trimmed)
                self._gross[index].append(
                    trimmed and bool(each.raw * each.raw > _GROSS**2 * each.variance)
                )

    def share(self, channels: Sequence[Channel]) -> float | None:
        """None if none of them has been heard."""
        flags = [flag for channel in channels for flag in self._trimmed[channel.index]]
        return sum(flags) / len(flags) if flags else None

    def is_faulty(self, channel: Channel) -> bool:
        return sum(self._gross[channel.index]) >= _FAULTY_SHARE * _READINGS
