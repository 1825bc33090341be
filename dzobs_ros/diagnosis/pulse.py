"""Whether a topic is alive, and at what rate."""

from collections import deque
from typing import NamedTuple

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
