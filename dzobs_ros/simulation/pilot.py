"""Steering round a figure of eight, and the estimates' errors on the way."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

_HALF_LENGTH, _HALF_WIDTH = 3.5, 2.0  # m
_LAP = 60.0  # s
_AHEAD = 0.3  # m. A unicycle can move a point ahead of its axle in any direction
_GAIN = 1.0  # 1/s
_TOP_SPEED, _TOP_YAW_RATE = 0.8, 1.5
_KEPT = 20_000  # positions


def route(time: float) -> tuple[float, float]:
    phase = 2.0 * math.pi * time / _LAP
    return _HALF_LENGTH * math.sin(phase), _HALF_WIDTH * math.sin(2.0 * phase)


def steer(time: float, x: float, y: float, yaw: float) -> tuple[float, float]:
    """The speed and yaw rate that take a robot at this pose along the route."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    goal_x, goal_y = route(time + 1.0 / _GAIN)
    east, north = _GAIN * (goal_x - x - _AHEAD * cos), _GAIN * (goal_y - y - _AHEAD * sin)
    speed, yaw_rate = cos * east + sin * north, (cos * north - sin * east) / _AHEAD
    slowing = max(1.0, abs(speed) / _TOP_SPEED, abs(yaw_rate) / _TOP_YAW_RATE)
    return speed / slowing, yaw_rate / slowing


class Scoreboard:
    """Compares at the end of each period, since an estimate may arrive before its truth."""

    def __init__(self, names: Sequence[str], period: float) -> None:
        self._period = period
        self._truth: deque[tuple[float, float, float]] = deque(maxlen=_KEPT)
        self._estimates: dict[str, deque[tuple[float, float, float]]] = {
            name: deque(maxlen=_KEPT) for name in names
        }

    def add_estimate(self, name: str, time: float, x: float, y: float) -> None:
        self._estimates[name].append((time, x, y))

    def add_truth(self, time: float, x: float, y: float) -> dict[str, float | None]:
        """When a period ends, each estimate's RMSE in it, or None for one that was silent."""
        if self._truth and time < self._truth[-1][0]:
            self._clear()  # the simulator was reset
        self._truth.append((time, x, y))
        if time - self._truth[0][0] < self._period and len(self._truth) < _KEPT:
            return {}
        errors = {name: self._error(name) for name in self._estimates}
        self._clear()
        return errors

    def _error(self, name: str) -> float | None:
        times, xs, ys = np.array(self._truth).T
        inside = [row for row in self._estimates[name] if times[0] <= row[0] <= times[-1]]
        if not inside:
            return None
        when, x, y = np.array(inside).T
        distances = np.hypot(x - np.interp(when, times, xs), y - np.interp(when, times, ys))
        return math.sqrt(np.mean(distances**2))

    def _clear(self) -> None:
        for positions in (self._truth, *self._estimates.values()):
            positions.clear()
