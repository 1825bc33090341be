"""Allows for readings that scatter far more than their `std` says.

An inertial filter would take that scatter for motion, and turn its attitude to explain it. The
innovations of a filter that is so thrown about show nothing, so this goes by the readings alone.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.numerics import Number, expm1, maximum, minimum, sqrt

# The level rises while over this share of the bends exceed this many deviations.
_SHARE, _LARGE = 0.6, 0.8
TOLERATED = 1.3  # the scatter that gives just so many, over the stated one
WORTH_TELLING = 3.0  # a factor on the variance
_RARE, _GROSS = 2.5, 6.0  # deviations: a bend that counts twice, and an outlier's, that has no say
_ACCELERATION = 2.0  # m/s², with which the motion bends a series too
_PACE = 0.2  # of the level, for each reading
_SLACK = 1.0  # of the level, which chance seldom uses up
_HIGHEST = _SLACK + 2.0 * math.log(30.0)


class Sample(NamedTuple):
    time: float
    value: Number


class Scatter(NamedTuple):
    levels: Mapping[tuple[str, str], Number]  # by sensor and kind
    latest: Mapping[int, tuple[Sample, ...]]  # two of each channel

    def factor(self, channel: Channel) -> Number:
        """On the stated variance. Never below 1."""
        level = self.levels.get((channel.sensor, channel.kind), 0.0)
        return 1.0 + expm1(maximum(level - _SLACK, 0.0))

    def noted(self, time: float, readings: Iterable[Reading]) -> "Scatter":
        levels, latest = dict(self.levels), dict(self.latest)
        for channel, value, variance in readings:
            before = latest.get(channel.index, ())
            if channel.measurement.is_angle or (before and time <= before[-1].time):
                continue
            samples = (*before, Sample(time, value))
            latest[channel.index] = samples[-2:]
            if len(samples) == 3:
                key = channel.sensor, channel.kind
                bend = _bend(samples, variance * self.factor(channel))
                vote = (1.0 * (bend > _LARGE) + (bend > _RARE) - _SHARE) * (bend < _GROSS)
                levels[key] = minimum(maximum(levels.get(key, 0.0) + _PACE * vote, 0.0), _HIGHEST)
        return Scatter(levels, latest)


def _bend(samples: tuple[Sample, ...], variance: Number) -> Number:
    """How far the middle one of three is from the line through the others, in deviations."""
    first, middle, last = samples
    early, late = middle.time - first.time, last.time - middle.time
    share = early / (early + late)
    bend = middle.value - (1.0 - share) * first.value - share * last.value
    by_noise = (1.0 + (1.0 - share) ** 2 + share**2) * variance
    return abs(bend) / sqrt(by_noise + (0.5 * _ACCELERATION * early * late) ** 2)
