"""Inputs that are known only after the time that they held for.

They are put at the start of that time like any late message, so that no motion is lost.
"""

import math

from dzobs_ros.channels import Inputs
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.inputs import ImuSource, InputSource
from dzobs_ros.estimator.timing.timeline import Verdict
from dzobs_ros.numerics import wrap

_SHORTEST = 5_000_000  # ns. Over less, the jitter of stamps is all that a difference shows
_WINDOW = 19_000_000  # ns; a little under 20 ms, so that jitter costs no further sample


def _held_from(start: int, verdict: Verdict, inputs: Inputs, history: int) -> Verdict:
    """If the history does not reach back that far, they hold for the next span instead."""
    time = start if 2 * (verdict.time - start) <= history else verdict.time
    return Verdict(time, verdict.parcel._replace(inputs=inputs))


class PoseDifferences:
    """The speeds and the yaw rate of the arc from each pose to the next."""

    def __init__(self, history: int, counters: Counters) -> None:
        self._history, self._counters = history, counters
        self._last: tuple[int, Inputs] | None = None

    def admit(self, verdict: Verdict, source: InputSource) -> Verdict | None:
        time, pose = verdict.time, verdict.parcel.inputs or ()
        start, before = self._last = self._last or (time, pose)
        if time < start:
            self._counters.skip(source.name, "late", "a pose from before the latest")
        if time - start < _SHORTEST:
            return None
        self._last = time, pose
        dt, half_turn = (time - start) / 1e9, 0.5 * wrap(pose[2] - before[2])
        chord = dt * (math.sin(half_turn) / half_turn if half_turn else 1.0)
        cos, sin = math.cos(before[2] + half_turn), math.sin(before[2] + half_turn)
        dx, dy = pose[0] - before[0], pose[1] - before[1]
        rates = {
            "speed": (cos * dx + sin * dy) / chord,
            "sideways_speed": (cos * dy - sin * dx) / chord,
            "yaw_rate": 2.0 * half_turn / dt,
        }
        scaled = zip(source.speeds, source.scales, source.offsets, strict=True)
        inputs = [rates[name] * scale + offset for name, scale, offset in scaled]
        return _held_from(start, verdict, source.limited(inputs, self._counters), self._history)


class ImuAverages:
    """An IMU's mean over each 20 ms, so that the filter's work does not grow with its rate."""

    def __init__(self, history: int, counters: Counters) -> None:
        self._history, self._counters = history, counters
        self._start = self._time = 0
        self._last: Inputs = ()
        self._sums: list[float] = []

    def admit(self, verdict: Verdict, source: ImuSource) -> Verdict | None:
        time, sample = verdict.time, verdict.parcel.inputs or ()
        step, before = time - self._time, self._last
        if before and step < 0:
            self._counters.skip(source.name, "late", "before the latest sample")
            return None
        self._time, self._last = time, sample
        if not before or step > source.timeout:
            self._start, self._sums = time, [0.0] * len(sample)
            return Verdict(time, verdict.parcel._replace(inputs=source.inputs(sample)))
        self._sums = [
            total + step * (a + b) for total, a, b in zip(self._sums, before, sample, strict=True)
        ]
        if time - self._start < _WINDOW:
            return None
        start, means = self._start, tuple(0.5 * each / (time - self._start) for each in self._sums)
        self._start, self._sums = time, [0.0] * len(sample)
        return _held_from(start, verdict, source.inputs(means), self._history)
