"""Runs the observer of a discrete plant on stamps that jitter, drift and go missing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.numerics import Array, Number
from dzobs_ros.observers.adapters.adapter import Adapter
from dzobs_ros.observers.base import Trim

# The share of a sample's offset by which the clock follows it. With a half, no step is miscounted
# while the stamps, or the intervals, stay within a quarter of a step.
PULL = 0.5


class Tick(NamedTuple):
    inner: Any
    offset: float  # s from the current step to the latest stamp; within half a step
    used: frozenset[int]  # the channels that have had their sample in this step


class Clocked(Adapter[Tick]):
    """Each message belongs to the nearest step, and each channel gives a step one sample."""

    def start(self, state: Array, covariance: Array) -> Tick:
        return Tick(self._inner.start(state, covariance), 0.0, frozenset())

    def predict(self, belief: Tick, inputs: Inputs, dt: float) -> Tick:
        step, offset = self._model.sample_time, belief.offset + dt
        whole = math.floor(offset / step + 0.5) * step
        if not whole:
            return belief._replace(offset=offset)
        return Tick(self._inner.predict(belief.inner, inputs, whole), offset - whole, frozenset())

    def correct(
        self, belief: Tick, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Tick:
        step = self._model.sample_time
        fresh = [reading for reading in readings if reading.channel.index not in belief.used]
        if len(fresh) < len(readings):
            self.notify(
                "sample time",
                f"{readings[0].channel.sensor}: two samples fell in one step of model.sample_time, "
                f"{step:g} s. Only the first of a step is used",
            )
        if not fresh:
            return belief
        # A sensor much faster than the plant says nothing of when its steps are.
        is_on_the_beat = not 0.0 < trim.interval(fresh[0]) < 0.5 * step
        return Tick(
            self._inner.correct(belief.inner, fresh, inputs, trim),
            belief.offset * (1.0 - PULL * is_on_the_beat),
            belief.used.union(reading.channel.index for reading in fresh),
        )

    def state(self, belief: Tick) -> Array:
        return self._inner.state(belief.inner)

    def whole_state(self, belief: Tick) -> Array:
        return self._inner.whole_state(belief.inner)

    def is_mid_step(self, belief: Tick) -> bool:
        return bool(belief.used)

    def covariance(self, belief: Tick) -> Array | None:
        return self._inner.covariance(belief.inner)

    def adapted(self, belief: Tick) -> dict[str, Number]:
        return self._inner.adapted(belief.inner)
