"""The Luenberger observer, and the base of observers made of several coupled ones."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array, like, stack
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.observers.sampled import longest_stable_period, sampled_gain
from dzobs_ros.settings import Entry, Setting, Values, as_matrix, one_each

MAX_PERIOD = Setting(
    "each",
    "Longest sample period that the gain is good for, in s, for all outputs or for each. Slower "
    "samples are warned of. Default: where the loop turns unstable.",
    positive=True,
)


class Belief(NamedTuple):
    estimates: tuple[Array, ...]  # one for each member
    time: float  # s since the start
    live: Mapping[int, Mapping[int, float]]  # by output and channel: until when it counts as live
    pending: Array | None = None  # in discrete time, L φ(r), which enters with the next step


class Luenberger(Observer[Belief]):
    """x̂' = A x̂ + B u + L φ(y - C x̂ - D u). For a discrete plant, the left side is x̂[k+1].

    The live sensors of one output share its column of L equally, so that the poles are those of
    A - LC however many there are.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "L": Setting(
            "matrix",
            "The gain, n×p, and a row for each disturbance and bias. A - LC must be stable.",
            required=True,
        ),
        "max_period": MAX_PERIOD,
    }
    _loop_name = "A - LC"

    def __init__(self, model: Model, values: Values) -> None:
        if not isinstance(model, Linear):
            raise InputError(f"observer.type: {values['type']} needs model.type: linear")
        self._model = model
        self.L = self.read_gain(values, len(model.A), len(model.outputs))
        self._C = model.system.for_members(self.members).C
        poles = np.linalg.eigvals(model.system.closed(self.L))
        growth = np.abs(poles) - 1.0 if model.sample_time else poles.real
        worst = poles[growth.argmax()]
        if growth.max() >= 0.0:
            raise InputError(
                f"observer: {self._loop_name} is not stable: it has a pole at {worst:.4g}. "
                "Check the gain's sign, or let `dzobs synthesize` design it"
            )
        stable = longest_stable_period(model.system, self.L)
        self._limits = one_each(
            values.get("max_period", stable), model.outputs, "observer.max_period"
        )
        self.max_period = max(self._limits)
        # A gap must not become one huge correction. Up to here the whole interval counts, since
        # cutting it short would lower the gain, which an unstable plant does not forgive.
        self.longest_step = max(stable, self.max_period)
        self._sampled_gain = lru_cache(maxsize=32)(self._integrate_gain)

    @classmethod
    def read_gain(cls, values: Values, states: int, outputs: int) -> Array:
        """From the innovations of all members to the states of all members."""
        return as_matrix(values["L"], states, outputs, "observer.L")

    def longest_period(self, channel: Channel) -> float:
        return float(self._limits[channel.output or 0])

    def live_for(self, output: int) -> float:
        """After this many seconds of silence, a sensor leaves its share to the others."""
        return float(2.0 * self._limits[output])

    def _integrate_gain(self, rows: tuple[int, ...], intervals: tuple[float, ...]) -> Array:
        return sampled_gain(self.L[:, rows], self._C[rows, :], np.array(intervals))

    def start(self, state: Array, covariance: Array) -> Belief:
        return Belief((state,) * self.members, 0.0, {})

    def predict(self, belief: Belief, inputs: Inputs, dt: float) -> Belief:
        model, estimates, left = self._model, belief.estimates, dt
        if belief.pending is not None:
            stepped = [model.propagate(state, inputs, model.sample_time) for state in estimates]
            estimates, left = _moved(stepped, belief.pending), dt - model.sample_time
        if left:
            estimates = tuple(model.propagate(state, inputs, left) for state in estimates)
        return Belief(estimates, belief.time + dt, belief.live)

    def correct(
        self, belief: Belief, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Belief:
        estimates, time, live = belief.estimates, belief.time, dict(belief.live)
        outputs = [reading.channel.output or 0 for reading in readings]
        for output, reading in zip(outputs, readings, strict=True):
            others = {key: until for key, until in live.get(output, {}).items() if until >= time}
            live[output] = {**others, reading.channel.index: time + self.live_for(output)}
        rows, shaped = [], []
        for member, state in enumerate(estimates):
            expected = self._model.output(state, inputs)
            for output, reading in zip(outputs, readings, strict=True):
                rows.append(member * len(expected) + output)
                innovation = reading.innovation(expected[output])
                shaped.append(trim.shape(reading, innovation, reading.variance, member)[0])
        if self._model.sample_time:
            sharers = [len(live[output]) for output in outputs] * self.members
            step = like((self.L[:, rows] / sharers).dot(stack(shaped)), estimates[0])
            pending = step if belief.pending is None else belief.pending + step
            return Belief(estimates, time, live, pending)
        intervals = tuple(
            min(trim.interval(reading), self.longest_step) / len(live[output])
            for output, reading in zip(outputs, readings, strict=True)
        )
        step = self._sampled_gain(tuple(rows), intervals * self.members).dot(stack(shaped))
        return Belief(_moved(estimates, step), time, live)

    def state(self, belief: Belief) -> Array:
        first, *others = belief.estimates
        return sum(others, first) / self.members if others else first


def _moved(estimates: Sequence[Array], step: Array) -> tuple[Array, ...]:
    """`step` has the rows of all members."""
    n = len(estimates[0])
    return tuple(x + like(step[i * n : (i + 1) * n], x) for i, x in enumerate(estimates))
