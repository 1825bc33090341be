"""Which time on the stamps' clock goes with an arrival time."""

from collections import deque
from statistics import median

_STRIDE = 250_000_000  # ns of arrival time over which the stamps' pace is taken
_STRIDES = 8  # kept
_STEADY_DRIFT = 200_000_000  # ns. Latency varies by as much, but not in one direction


class Clock:
    """The two may be one clock, a latency apart. Or the stamps are a device's, or those of a
    simulator that runs at a pace of its own."""

    def __init__(self, history: int, max_jump: int) -> None:
        self._most_drift = max(0.8 * history, _STEADY_DRIFT)
        self._max_jump = max_jump
        self._marks: dict[int, tuple[int, int]] = {}  # a stamp and its arrival, for each stream
        self._strides: deque[tuple[int, int]] = deque(maxlen=_STRIDES)  # of stamps, of arrival
        self.forget()

    def forget(self) -> None:
        """Time begins again."""
        self.time: int | None = None  # the latest real stamp
        self._arrival = 0  # of that
        self._distances: deque[int] = deque(maxlen=3)  # between the two, lately
        self._least_distance = self._max_jump
        self._pace: tuple[float, bool] | None = None

    def set(self, time: int, arrival: int) -> None:
        """From a stamp that is believed."""
        if self.time is None:
            self._least_distance = abs(time - arrival)
        if self.time is None or time > self.time:
            self.time, self._arrival = time, arrival

    def time_stream(self, stream: int, stamp: int, arrival: int) -> None:
        """From any stamp, since even a clock that is wrong shows its pace."""
        then, arrived = self._marks.setdefault(stream, (stamp, arrival))
        if 0 <= arrival - arrived < _STRIDE or stamp == then:
            return
        self._marks[stream] = (stamp, arrival)
        if stamp > then and arrival > arrived and self.time is not None:
            self._strides.append((stamp - then, arrival - arrived))
            self._distances.append(abs(self.time - self._arrival))
            self._least_distance = min(self._least_distance, self._distances[-1])
            self._pace = None

    @property
    def rate(self) -> float:
        """Seconds of stamps in a second of arrival time."""
        return self._known_pace()[0]

    def carried_to(self, arrival: int) -> int:
        """The latest stamp, carried on to this arrival time."""
        if self.time is None:
            return arrival
        return self.time + round(self.rate * (arrival - self._arrival))

    def time_at(self, arrival: int) -> int:
        """The arrival time itself, as long as the two clocks look like one."""
        is_far = self.time is not None and abs(self.time - self._arrival) >= self._max_jump
        return self.carried_to(arrival) if is_far or self._known_pace()[1] else arrival

    def _known_pace(self) -> tuple[float, bool]:
        """The rate, and whether the clocks have drifted apart."""
        if self._pace is None:
            rates = [stamps / arrivals for stamps, arrivals in self._strides]
            agreeing = max(sum(each < 0.99 for each in rates), sum(each > 1.01 for each in rates))
            is_steady = agreeing > 0.8 * len(rates)
            drift = abs(sum(stamps - arrivals for stamps, arrivals in self._strides))
            has_drifted = (is_steady and len(rates) > 1 and drift > _STEADY_DRIFT) or (
                min(self._distances, default=0) - self._least_distance > self._most_drift
            )
            self._pace = median(rates) if is_steady else 1.0, has_drifted
        return self._pace
