"""The base of the high-gain observers: their start, and the limit that sampling sets on a gain."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.numerics import Array, Number, anywhere, first
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.high_gain.chain import Chain

# A first state with this variance is unknown, as it is when the file has no `initial`.
_UNKNOWN = 1e6


class RecentPeriod(NamedTuple):
    """The sample period that the gain must allow for.

    It follows the longest recent intervals: a gain that rose for each short one would turn
    jitter into instability. One gap raises it little, so that the gain is soon back.
    """

    usual: float = 0.0
    period: float = 0.0  # for the latest sample; 0 before the second
    awaits_start: bool = False

    def after(self, interval: float) -> "RecentPeriod":
        if not interval:
            return self
        if interval > self.usual:
            return RecentPeriod(min(interval, 4.0 * self.usual or interval), interval)
        usual = self.usual + 0.1 * (interval - self.usual)
        return RecentPeriod(usual, usual)


class _HasPeriod(Protocol):
    @property
    def recent(self) -> RecentPeriod: ...


Timed = TypeVar("Timed", bound=_HasPeriod)


class Triangular(Observer[Timed]):
    _chain: Chain
    _reach: float  # the greatest gain × period

    @abstractmethod
    def _begin(self, state: Array, recent: RecentPeriod) -> Timed: ...

    @abstractmethod
    def _use(self, belief: Timed, reading: Reading, inputs: Inputs, trim: Trim) -> Timed: ...

    def start(self, state: Array, covariance: Array) -> Timed:
        return self._begin(state, RecentPeriod(awaits_start=first(covariance[0, 0]) >= _UNKNOWN))

    def correct(
        self, belief: Timed, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Timed:
        if belief.recent.awaits_start:
            # Climbing from zero to the signal would show as a peak of gⁱ⁻¹ times it in state i.
            state = self.state(belief).copy()
            state[0] += self._chain.innovation(readings[0], state, inputs)
            belief = self._begin(state, RecentPeriod())
        for reading in readings:
            belief = self._use(belief, reading, inputs, trim)
        return belief

    def _ceiling(self, recent: RecentPeriod) -> float:
        return self._reach / recent.period if recent.period else math.inf

    def _report_limit(self, wanted: Number, recent: RecentPeriod) -> None:
        if anywhere(wanted > self._ceiling(recent)):
            self.notify(
                "gain limit",
                f"observer: the gain is limited to {self._ceiling(recent):.4g} for samples "
                f"{recent.period:.3g} s apart. A higher one would converge no faster, and could "
                "turn the sampled loop unstable",
            )
