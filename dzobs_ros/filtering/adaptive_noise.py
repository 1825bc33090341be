"""Adaptive R: allows for readings that scatter far more than their `std` says.

An inertial filter would take that scatter for motion, and turn its attitude to explain it. The
innovations of a filter that is so thrown about show nothing, so this goes by the readings alone.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.numerics import Number, expm1, maximum, minimum, off_chord, sqrt

# The level rises while over this share of the bends exceed this many deviations.
_SHARE, _LARGE = 0.6, 0.8
TOLERATED = 1.3  # the scatter that gives just so many, over the stated one
WORTH_TELLING = 3.0  # a factor on the variance
_RARE, _GROSS = 2.5, 6.0  # deviations: a bend that counts twice, and an outlier's, that has no say
_ACCELERATION = 2.0  # m/s², with which the motion bends a series too
_PACE = 0.2  # of the level, for each reading
_SLACK = 1.0  # of the level, which chance seldom uses up
_HIGHEST = _SLACK + 2.0 * math.log(30.0)


class TimedValue(NamedTuple):
    time: float
    value: Number


class NoiseLevels(NamedTuple):
    levels: Mapping[tuple[str, str], Number]  # by sensor and kind
    latest: Mapping[int, tuple[TimedValue, ...]]  # two of each channel

    def factor(self, channel: Channel) -> Number:
        """On the stated variance. Never below 1."""
        level = self.levels.get((channel.sensor, channel.kind), 0.0)
        return 1.0 + expm1(maximum(level - _SLACK, 0.0))

    def noted(self, time: float, readings: Iterable[Reading]) -> "NoiseLevels":
        levels, latest = dict(self.levels), dict(self.latest)
        for channel, value, variance in readings:
            before = latest.get(channel.index, ())
            if channel.measurement.is_angle or (before and time <= before[-1].time):
                continue
            samples = (*before, TimedValue(time, value))
            latest[channel.index] = samples[-2:]
            if len(samples) == 3:
                key = channel.sensor, channel.kind
                bend = _bend(samples, variance * self.factor(channel))
                vote = (1.0 * (bend > _LARGE) + (bend > _RARE) - _SHARE) * (bend < _GROSS)
                levels[key] = minimum(maximum(levels.get(key, 0.0) + _PACE * vote, 0.0), _HIGHEST)
        return NoiseLevels(levels, latest)


def _bend(samples: tuple[TimedValue, ...], variance: Number) -> Number:
    """How far the middle one of three is from the line through the others, in deviations."""
    times, values = zip(*samples, strict=True)
    bend, by_noise = off_chord(times, values)
    by_motion = 0.5 * _ACCELERATION * (times[1] - times[0]) * (times[2] - times[1])
    return abs(bend) / sqrt(by_noise * variance + by_motion**2)
