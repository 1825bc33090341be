"""Inputs that are known only after the time that they held for.

They are put at the start of that time like any late message, so that no motion is lost.
"""

import math

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.inputs import ImuSource, InputSource
from dzobs_ros.estimator.reading.strapdown import Strapdown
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
        self._times: list[int] = []
        self._samples: list[Inputs] = []
        self._strapdown = Strapdown(counters)

    def admit(self, verdict: Verdict, source: ImuSource) -> Verdict | None:
        time, times, samples = verdict.time, self._times, self._samples
        if times and time <= times[-1]:
            self._counters.skip(source.name, "late", "not after the latest sample")
            return None
        if times and time - times[-1] > source.timeout:
            del times[:], samples[:]
        times.append(time)
        samples.append(verdict.parcel.inputs or ())
        if len(times) > 1 and time - times[0] < _WINDOW:
            return None
        window, seconds = np.array(samples, dtype=np.float64), (time - times[0]) / 1e9
        mean = window[0]
        if seconds:  # by trapezoids
            mean = np.diff(times).dot(window[:-1] + window[1:]) * (0.5e-9 / seconds)
        if source.is_gyro:
            inputs = tuple(map({"gyro_rate": float(mean[2])}.get, source.input_names))
        else:
            inputs = self._strapdown.inputs(window, mean.tolist(), seconds, source.arm)
        self._times, self._samples = times[-1:], samples[-1:]
        return _held_from(times[0], verdict, inputs, self._history)
