"""Judges stamps: which to believe, which to correct, and when time has started again.

Stamps are compared with each other. Arrival times only vouch for a leap ahead, and stand in for
missing or stuck stamps, so neither a clock that is days off nor the speed of playback changes the
result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.timing.clock import Clock
from dzobs_ros.estimator.timing.stamps import Sticking, UnitWatch

_SECOND = 1_000_000_000
_ZERO_WAIT = _SECOND // 4  # of arrival time, for a second opinion on stamps of zero
_RESET_SPAN = _SECOND // 2  # of stamps in the past, before they count as a new beginning
_SKEW_SPAN = _SECOND  # of steady disagreement, before it counts as a clock offset
_MENDED = 60 * _SECOND  # with no stuck stamp, before the warning of one ends
_MOST_HELD = 1000


@dataclass
class Stream:
    """One topic of one source."""

    source: str
    topic: str
    setting: str
    time_offset: int
    is_stamped: bool | None = None  # None until its stamps have shown to be real or not
    last: int | None = None  # accepted time
    before_last: int | None = None
    shift: int = 0  # our correction for its clock
    misses: list[tuple[int, int]] = field(default_factory=list)  # our time, and its lead on that
    arrival: int = 0  # of its last message with no usable stamp
    was_stuck: bool = False
    sticking: Sticking = field(default_factory=Sticking)
    unit: UnitWatch = field(default_factory=UnitWatch)


class Parcel(NamedTuple):
    stream: Stream
    stamp: int | None
    arrival: int
    readings: Sequence[Reading]
    inputs: Inputs | None
    step: int = 0  # by how much the clock was set forward just before it

    @property
    def samples(self) -> int:
        return max(len(self.readings), 1)


class Verdict(NamedTuple):
    time: int
    parcel: Parcel
    restart: bool = False  # forget everything before using it, unless the parcel has a `step`


class Timeline:
    def __init__(self, history: float, max_jump: float, counters: Counters) -> None:
        self._history = round(history * _SECOND)
        self._max_jump = round(max_jump * _SECOND)
        self._counters = counters
        self._streams: dict[int, Stream] = {}
        self.now: int | None = None
        self._arrival = 0  # of the message that set `now`
        self._clock = Clock(self._history, self._max_jump)
        self._zeros: list[Parcel] = []
        self._held: list[Verdict] = []  # out of step, until the next messages tell why

    def time_at(self, arrival: int) -> int:
        """The time on the stamps' clock that goes with an arrival time."""
        return self._clock.time_at(arrival)

    def admit(self, parcel: Parcel) -> list[Verdict]:
        """The messages to use now: usually this one, but some are held back and come later."""
        stream, stamp = parcel.stream, parcel.stamp
        if stamp is not None and stream.is_stamped and not self._zeros:
            return self._place_stamped(stamp, parcel)
        if stamp == 0 and stream.is_stamped is None and self.now is None:
            self._zeros.append(parcel)
            return self.poll(parcel.arrival)
        # The first real stamp tells what the zeros were: a simulation's start, or nothing.
        verdicts = self._release_zeros(bool(stamp and 0 < stamp <= self._max_jump))
        if stamp:
            stream.is_stamped = True
            stream.sticking.begin(stamp, parcel.arrival)
            self._clock.time_stream(id(stream), stamp, parcel.arrival)
        elif stream.is_stamped is None and (stamp is None or (self.now or 0) > self._history):
            stream.is_stamped = False
        if stamp is None or stream.is_stamped is False:
            return verdicts + self._place_unstamped(parcel)
        time = stamp + stream.time_offset
        is_first = self._clock.time is None
        if is_first and self.now is not None and abs(time - self.now) > self._max_jump:
            # So far there were only arrival times, and they are on another clock.
            return verdicts + self._begin_again([Verdict(time, parcel)])
        return verdicts + self._place(time, parcel)

    def poll(self, arrival: int) -> list[Verdict]:
        """What has waited long enough by this arrival time."""
        zeros = self._zeros
        if zeros and (abs(arrival - zeros[0].arrival) >= _ZERO_WAIT or len(zeros) >= _MOST_HELD):
            return self._release_zeros(False)
        return []

    def flush(self) -> list[Verdict]:
        """No more will come: settle what is held."""
        verdicts = self._release_zeros(False)
        self._reject_held()
        return verdicts

    def _release_zeros(self, are_real: bool) -> list[Verdict]:
        zeros, self._zeros = self._zeros, []
        verdicts = []
        for parcel in zeros:
            if are_real:
                verdicts += self._place(parcel.stream.time_offset, parcel)
            else:
                parcel.stream.is_stamped = False
                verdicts += self._place_unstamped(parcel)
        return verdicts

    def _place_stamped(self, stamp: int, parcel: Parcel) -> list[Verdict]:
        stream, arrival = parcel.stream, parcel.arrival
        if stamp == stream.sticking.stamp:
            stream.sticking.repeat(arrival, parcel.readings, parcel.inputs, self._clock.rate)
            if stream.sticking.is_stuck:
                return self._place_stuck(parcel)
        else:
            stream.sticking.begin(stamp, arrival)
            self._clock.time_stream(id(stream), stamp, arrival)
            if stream.was_stuck and abs(arrival - stream.arrival) > _MENDED:
                stream.was_stuck = False
                self._counters.notices.pop(f"stuck {stream.source}", None)
        return self._place(stamp + stream.time_offset, parcel)

    def _place_stuck(self, parcel: Parcel) -> list[Verdict]:
        stream = parcel.stream
        self._counters.notice(
            f"stuck {stream.source}",
            f"{stream.source}: the stamp of {stream.topic} is stuck, so arrival times are used",
        )
        stream.was_stuck, stream.shift = True, 0
        return self._place_by_arrival(self._clock.carried_to(parcel.arrival), parcel)

    def _place_unstamped(self, parcel: Parcel) -> list[Verdict]:
        stream = parcel.stream
        self._counters.notice(
            f"unstamped {stream.source}",
            f"{stream.source}: {stream.topic} has no stamps, so arrival times are used",
        )
        return self._place_by_arrival(self.time_at(parcel.arrival) + stream.time_offset, parcel)

    def _place_by_arrival(self, time: int, parcel: Parcel) -> list[Verdict]:
        stream = parcel.stream
        # If a slow clock was overrun, these times wait for it, and do not go back.
        if stream.last is not None and parcel.arrival >= stream.arrival:
            is_overrun = 0 < stream.last - time <= self._max_jump
            time = stream.last if is_overrun else time
        stream.arrival = parcel.arrival
        return self._place(time, parcel._replace(stamp=None))

    def _place(self, time: int, parcel: Parcel) -> list[Verdict]:
        stream, now = parcel.stream, self.now
        if now is None:
            return [self._accept(time, parcel)]
        if stream.shift:
            if abs(time - now) <= self._history:
                stream.shift = 0  # its clock was put right
                self._counters.notices.pop(f"clock {stream.source}", None)
            time += stream.shift
        lead = time - now
        if lead >= -self._history and (
            lead <= self._max_jump or lead <= self._max_jump + 2 * (parcel.arrival - self._arrival)
        ):
            if self._held:
                self._reject_held()
            return [self._accept(time, parcel)]
        if parcel.stamp and -self._max_jump <= lead < 0:  # perhaps only overrun by arrival times
            self._clock.set(time, parcel.arrival)
        # The earlier of its last two, in case the last was itself a little ahead.
        own = stream.before_last
        has_gone_back = own is not None and time < own - self._history
        if lead < 0 and not has_gone_back and not (self._held and self._held[0].time < now):
            self._reject(Verdict(time, parcel))
            return []
        return self._hold(Verdict(time, parcel), now)

    def _accept(self, time: int, parcel: Parcel) -> Verdict:
        stream = parcel.stream
        if stream.misses:
            stream.misses = []
        if stream.last is None:
            self._streams[id(stream)] = stream
            stream.before_last = stream.last = time
        elif time > stream.last:
            stream.before_last, stream.last = stream.last, time
        if self.now is None or time > self.now:
            self.now, self._arrival = time, parcel.arrival
        if stream.is_stamped and parcel.stamp is not None:
            self._clock.set(time, parcel.arrival)
        return Verdict(time, parcel)

    def _hold(self, verdict: Verdict, now: int) -> list[Verdict]:
        held = self._held
        if held and (
            (held[0].time > now) != (verdict.time > now)
            or verdict.time < held[0].time - self._max_jump
        ):
            self._reject_held()
        held = self._held = [*self._held, verdict]
        span = verdict.time - held[0].time
        if verdict.time > now and (span != 0 or len(held) >= _MOST_HELD):
            self._held = []
            return [self._accept(time, parcel) for time, parcel, _ in held]
        if (span >= _RESET_SPAN and len(held) >= 3) or len(held) >= _MOST_HELD:
            self._counters.restart(f"time went back by {(now - held[0].time) / _SECOND:.1f} s")
            return self._begin_again(held)
        return []

    def _begin_again(self, verdicts: list[Verdict]) -> list[Verdict]:
        self.now, self._held = None, []
        self._clock.forget()
        for stream in self._streams.values():
            stream.last = stream.before_last = None
        first, *rest = (self._accept(time, parcel) for time, parcel, _ in verdicts)
        return [first._replace(restart=True), *rest]

    def _reject_held(self) -> None:
        held, self._held = self._held, []
        for verdict in held:
            self._reject(verdict)

    def _reject(self, verdict: Verdict) -> None:
        stream, now = verdict.parcel.stream, self.now or 0
        lead = verdict.time - now
        reason = "late" if lead < 0 else "future_stamp"
        detail = f"{stream.topic}, by {abs(lead) / _SECOND:.3f} s"
        self._counters.skip(stream.source, reason, detail, verdict.parcel.samples)
        # A backlog's lead shrinks as it drains. A wrong clock's stays, while our time goes on.
        steady = [
            miss for miss in stream.misses if abs(miss[1] - lead) <= _SKEW_SPAN // 2 + self._history
        ]
        stream.misses = [*steady[:1], *steady[1:][-20:], (now, lead)]
        if len(stream.misses) >= 3 and now - stream.misses[0][0] >= _SKEW_SPAN:
            stream.shift -= round(median(lead for _, lead in stream.misses))
            stream.misses, stream.last, stream.before_last = [], None, None
            self._counters.notice(f"clock {stream.source}", _describe_shift(stream))


def _describe_shift(stream: Stream) -> str:
    side = "behind" if stream.shift > 0 else "ahead of"
    mended = (stream.time_offset + stream.shift) / _SECOND
    return (
        f"{stream.source}: the stamps of {stream.topic} are {abs(stream.shift) / _SECOND:.2f} s "
        f"{side} those of the other topics, and are shifted to match. If its clock is the wrong "
        f"one, set {stream.setting}.time_offset: {mended:.2f}; if it is latency, raise time.history"
    )
