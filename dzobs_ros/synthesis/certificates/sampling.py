"""When samples may come: what a certificate has to cover."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.certificates import inequalities
from dzobs_ros.synthesis.certificates.inequalities import Inequality, Levels
from dzobs_ros.synthesis.gains.balancing import Loop


class Sampling(ABC):
    @abstractmethod
    def inequalities(self, loop: Loop, levels: Levels, rate: float, count: int) -> list[Inequality]:
        """For a range of intervals, at up to `count` points of it."""


@dataclass(frozen=True)
class Continuous(Sampling):
    def inequalities(self, loop: Loop, levels: Levels, rate: float, count: int) -> list[Inequality]:
        return [inequalities.continuous(loop, levels, rate)]


@dataclass(frozen=True)
class Synchronous(Sampling):
    """All channels in one message, at intervals that vary freely within a range."""

    shortest: float
    longest: float

    def inequalities(self, loop: Loop, levels: Levels, rate: float, count: int) -> list[Inequality]:
        intervals = np.unique(np.linspace(self.shortest, self.longest, count))
        return [inequalities.sampled(loop, levels, rate, float(each)) for each in intervals]


@dataclass(frozen=True)
class Asynchronous(Sampling):
    """Each sensor in its own time, at intervals up to `longest` times its share."""

    shares: Array
    longest: float

    def inequalities(self, loop: Loop, levels: Levels, rate: float, count: int) -> list[Inequality]:
        return [inequalities.asynchronous(loop, levels, rate, self.longest * self.shares)]


@dataclass(frozen=True)
class Discrete(Sampling):
    """All channels at one step of a discrete plant, each time after any of these numbers of steps.

    The levels advance by the stamps, which may be off their steps by `jitter` of a step. The
    inequality is affine in that advance, so its two extremes cover all between.
    """

    strides: tuple[int, ...]
    jitter: float = 0.0

    def inequalities(self, loop: Loop, levels: Levels, rate: float, count: int) -> list[Inequality]:
        extremes = {min(self.strides) - 2.0 * self.jitter, max(self.strides) + 2.0 * self.jitter}
        return [
            inequalities.discrete(loop, levels, rate, stride, interval)
            for stride in self.strides
            for interval in (sorted(extremes) if any(levels) else [stride])
        ]
