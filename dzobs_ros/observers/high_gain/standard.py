"""The high-gain observer."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import Array, Number, like
from dzobs_ros.observers.base import Trim
from dzobs_ros.observers.high_gain.chain import COEFFICIENTS, STATE_BOUNDS, Chain, injection
from dzobs_ros.observers.high_gain.triangular import RecentPeriod, Triangular
from dzobs_ros.settings import Entry, Setting, Values

GAIN = Setting(
    "real",
    "g, in 1/s: the observer's bandwidth. It is limited to what the sample rate allows.",
    required=True,
    positive=True,
    maximum=1e9,
    live=True,
)


class Tracked(NamedTuple):
    state: Array
    recent: RecentPeriod


class HighGain(Triangular[Tracked]):
    """x̂ᵢ' = x̂ᵢ₊₁ + ψᵢ(sat(x̂), u) + kᵢ gⁱ φ(y - x̂₁)."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "gain": GAIN,
        "K": COEFFICIENTS,
        "state_bounds": STATE_BOUNDS,
    }

    def __init__(self, model: Model, values: Values) -> None:
        self._chain = Chain(model, values)
        self._gain: float = values["gain"]
        self._reach = self._prepare(values)
        self.max_period = self._reach / self._gain

    def _prepare(self, values: Values) -> float:
        """Take the coefficients, and return the greatest gain × period that they allow."""
        K = self._chain.coefficients(values)
        self._K = K.tolist()
        return self._chain.reach(K)

    def _inject(self, state: Array, gain: float, interval: float, shaped: Number) -> Array:
        return state + like(injection(self._K, gain, interval, shaped), state)

    def _begin(self, state: Array, recent: RecentPeriod) -> Tracked:
        return Tracked(state, recent)

    def predict(self, belief: Tracked, inputs: Inputs, dt: float) -> Tracked:
        chain = self._chain
        return Tracked(chain.propagate(belief.state, inputs, dt, chain.bounds), belief.recent)

    def _use(self, belief: Tracked, reading: Reading, inputs: Inputs, trim: Trim) -> Tracked:
        innovation = self._chain.innovation(reading, self.state(belief), inputs)
        shaped = trim.shape(reading, innovation, reading.variance)[0]
        interval = trim.interval(reading)
        recent = belief.recent.after(interval)
        self._report_limit(self._gain, recent)
        gain = min(self._gain, self._ceiling(recent))
        return Tracked(self._inject(belief.state, gain, interval, shaped), recent)

    def state(self, belief: Tracked) -> Array:
        return belief.state

    def adapted(self, belief: Tracked) -> dict[str, Number]:
        return {"gain": min(self._gain, self._ceiling(belief.recent))}
