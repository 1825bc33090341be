"""Tells a clock that was set forward from a silence.

Stamps and arrival times leap alike in both. But after a silence the body is somewhere else, and
after a step of the clock the readings go on where they left off. So the first messages after a gap
are held until their readings tell.
"""

from collections.abc import Mapping

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.screening.traces import Trace
from dzobs_ros.estimator.timing.timeline import Verdict

_GAP = 10  # periods of the fastest channel
_WAIT = 3  # such periods, for readings to come
_WITNESSES = 3  # channels that settle it; a single range may be the same somewhere else
_LEAST_READINGS = 5
_MOST_HELD = 1000
_WARNING_LASTS = 60_000_000_000  # ns


class Gaps:
    def __init__(self, traces: Mapping[str, Trace], max_jump: int, counters: Counters) -> None:
        self._traces = traces
        self._max_jump = max_jump
        self._counters = counters
        self.time: int | None = None  # the latest that has been let through
        self.held: list[Verdict] = []
        self._awaited: dict[str, Trace] = {}  # heard up to the gap, and not since
        self._steps: list[int] = []  # of the clock, by each channel that has gone on
        self._warned: int | None = None  # when
        self._deadline = 0.0

    def admit(self, verdict: Verdict) -> list[Verdict]:
        time, before = verdict.time, self.time
        if not self.held and not (
            before is not None and time - before > self._max_jump and self._opens(before, time)
        ):
            if before is None or time > before:
                self.time = time
            if self._warned is not None and time - self._warned > _WARNING_LASTS:
                self._warned = None
                self._counters.notices.pop("time step", None)
            return [verdict]
        self.held.append(verdict)
        for reading in verdict.parcel.readings:
            if not self._goes_on(time, reading):
                return self._release(is_step=False)
        is_settled = len(self._steps) >= _WITNESSES or not self._awaited
        return self.due(float("inf") if is_settled or len(self.held) >= _MOST_HELD else time)

    def due(self, time: float) -> list[Verdict]:
        """What has waited long enough by this time."""
        is_due = self.held and time > self._deadline
        return self._release(is_step=bool(self._steps)) if is_due else []

    def _opens(self, before: int, time: int) -> bool:
        """Whether there is a gap, and channels to judge it by."""
        self._awaited = {
            name: trace
            for name, trace in self._traces.items()
            if len(trace.values) >= _LEAST_READINGS
            and before - trace.times[-1] <= _WAIT * trace.period
            and 0 < _GAP * trace.period < time - before
        }
        # If no trend would carry a reading far in that time, nothing is lost by predicting.
        traces = self._awaited.values()
        if not any(trace.trend * (time - before) > 3.0 * trace.reach for trace in traces):
            return False
        self._steps = []
        self._deadline = time + _WAIT * min(trace.period for trace in traces)
        return True

    def _goes_on(self, time: int, reading: Reading) -> bool:
        name = reading.channel.name
        trace = self._awaited.pop(name, None)
        if trace is None:
            return name in self._traces
        if min(abs(reading.innovation(trace.values[back])) for back in (-1, -2)) > trace.reach:
            return False
        self._steps.append(round(time - trace.times[-1] - trace.period))
        return True

    def _release(self, *, is_step: bool) -> list[Verdict]:
        held, self.held = self.held, []
        before, self.time = self.time or 0, max(verdict.time for verdict in held)
        if is_step:
            self._warned = self.time
            step = min(self._steps[0], held[0].time - before)
            self._counters.notice(
                "time step",
                f"time leapt ahead by {step / 1e9:.1f} s, but the readings go on where they left "
                "off: the clock was set, or nothing moved. The estimate goes on from there too",
            )
            held[0] = held[0]._replace(parcel=held[0].parcel._replace(step=step), restart=True)
        return held
