"""What an inertial model takes of an IMU's samples, and how far it may believe them."""

import math
from collections.abc import Sequence

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.models.vehicles.rotations import cross
from dzobs_ros.numerics import Array

_MEMORY = 0.5  # s
# m/s² from one sample to the next, at which half of the accelerometer's word is believed.
_SHAKING = 1.5
# The smallest full scales are 250°/s and 2 g.
_LEAST_LIMITS = np.array([4.3] * 3 + [19.0] * 3)


class Strapdown:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._shake: float | None = None  # the variance from one sample to the next
        self._since_saturated = math.inf

    def inputs(
        self, window: Array, mean: Sequence[float], seconds: float, arm: Sequence[float]
    ) -> Inputs:
        """`window` has a row for each sample. `arm` is the IMU's place on the body."""
        rates, force = mean[:3], mean[3:]
        if any(arm) and seconds:
            # Off the origin, it also feels the body's turning.
            quickening = ((window[-1, :3] - window[0, :3]) / seconds).tolist()
            felt = zip(force, cross(rates, cross(rates, arm)), cross(quickening, arm), strict=True)
            force = [whole - inward - sideways for whole, inward, sideways in felt]
        return (*rates, *force, self._trust(window, seconds))

    def _trust(self, window: Array, seconds: float) -> float:
        """A vibration that is clipped or rectified shifts the mean by metres per second squared."""
        if not seconds:
            return 1.0
        steps = window[1:] - window[:-1]
        shake = 0.5 * float(np.square(steps[:, 3:]).mean(axis=0).max())
        before = shake if self._shake is None else self._shake
        self._shake = before + min(seconds / _MEMORY, 1.0) * (shake - before)
        is_pinned = ((steps == 0.0) & (np.abs(window[1:]) > _LEAST_LIMITS)).any()
        self._since_saturated = 0.0 if is_pinned else self._since_saturated + seconds
        if self._since_saturated < _MEMORY:
            self._warn("it is saturated")
            return 0.0
        trust = 1.0 / (1.0 + (self._shake / _SHAKING**2) ** 4)
        if trust < 0.5:
            self._warn(f"it shakes by {math.sqrt(self._shake):.1f} m/s²")
        elif trust > 0.9:
            self._counters.notices.pop("imu", None)
        return trust

    def _warn(self, cause: str) -> None:
        text = f"imu: {cause}, so the estimate leans on constant velocity"
        self._counters.notice("imu", text, may_flicker=True)
