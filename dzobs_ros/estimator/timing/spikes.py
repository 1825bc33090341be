"""Keeps a vehicle's absurd inputs out, and lets its steps in.

An input that grows faster than a vehicle can is held back. If it stays, it was a step, and is put
in its place like any late message. If it falls back, it was a spike.
"""

import math
from collections.abc import Sequence

from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.timing.timeline import Verdict

# In m/s or rad/s, whichever the input is: what a command may add at once, and then in each second.
_STEP, _ACCELERATION = 5.0, 10.0
_LONGEST_INTERVAL = 2_000_000_000  # ns that count towards that
_LASTING = 250_000_000  # ns, after which it is no spike


class Spikes:
    def __init__(self, names: Sequence[str], history: int, counters: Counters) -> None:
        """`names` are those of the vehicle's inputs."""
        self._names = names
        self._history = history
        self._counters = counters
        self._sizes = [0.0] * len(names)  # of the inputs that were last believed
        self._time: int | None = None  # of those
        self._interval = _LONGEST_INTERVAL  # between those and the next
        self._now = 0
        self._held: list[Verdict] = []
        self._speed = 0.0
        self.driven = 0.0  # m

    def admit(self, verdict: Verdict) -> list[Verdict]:
        time, inputs = verdict.time, verdict.parcel.inputs
        if verdict.restart:  # nothing may overtake it
            before = self.due(math.inf)
            self._now = time
            return [*before, verdict if inputs is None else self._believe(verdict)]
        self._now = max(self._now, time)
        if inputs is None:
            return [*self.due(self._now), verdict] if self._held else [verdict]
        if not self._held and self._time is not None:
            self._interval = min(abs(time - self._time), _LONGEST_INTERVAL)
        if not any(self._excesses(verdict)):
            return [*self._release(are_spikes=True), self._believe(verdict)]
        self._held.append(verdict)
        has_lasted = abs(time - self._held[0].time) >= _LASTING or len(self._held) > 1000
        return self._release(are_spikes=False) if has_lasted else []

    def due(self, time: float) -> list[Verdict]:
        """What no message has taken back by this time. A command may be sent only once."""
        wait = max(_LASTING, 1.5 * self._interval)
        is_due = self._held and time - self._held[0].time >= wait
        return self._release(are_spikes=False) if is_due else []

    def _excesses(self, verdict: Verdict) -> list[bool]:
        growth = _STEP + _ACCELERATION * self._interval / 1e9
        pairs = zip(verdict.parcel.inputs or (), self._sizes, strict=True)
        return [value is not None and abs(value) > size + growth for value, size in pairs]

    def _release(self, *, are_spikes: bool) -> list[Verdict]:
        if not self._held:
            return []
        held, self._held = self._held, []
        if are_spikes:
            held = [each for each in map(self._without_spikes, held) if each.parcel.inputs]
        earliest = self._now - self._history
        return [self._believe(each._replace(time=max(each.time, earliest))) for each in held]

    def _without_spikes(self, verdict: Verdict) -> Verdict:
        parcel, inputs = verdict.parcel, list(verdict.parcel.inputs or ())
        for place, is_spike in enumerate(self._excesses(verdict)):
            if is_spike:
                detail = f"{self._names[place]} is {inputs[place]:g}"
                self._counters.skip(parcel.stream.source, "spike", detail)
                inputs[place] = None
        rest = None if inputs.count(None) == len(inputs) else tuple(inputs)
        return verdict._replace(parcel=parcel._replace(inputs=rest))

    def _believe(self, verdict: Verdict) -> Verdict:
        if self._time is not None and 0 < verdict.time - self._time < _LONGEST_INTERVAL:
            self.driven += self._speed * (verdict.time - self._time) / 1e9
        self._time = verdict.time
        pairs = zip(verdict.parcel.inputs or (), self._sizes, strict=True)
        self._sizes = [size if value is None else abs(value) for value, size in pairs]
        named = zip(self._names, self._sizes, strict=True)
        self._speed = math.hypot(*(size for name, size in named if name != "yaw_rate"))
        return verdict
