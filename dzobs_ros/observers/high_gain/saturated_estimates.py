"""Gain adaptation with saturated estimates.

This project's own construction, after the structure that Battilotti's abstract describes. It is
not that paper's observer, and the paper's theorem does not cover it.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import Array, Number, components, like, maximum, minimum, repeat
from dzobs_ros.observers.base import Trim
from dzobs_ros.observers.high_gain.adaptive import MAX_GAIN
from dzobs_ros.observers.high_gain.chain import COEFFICIENTS, Chain, injection, mean_decay
from dzobs_ros.observers.high_gain.triangular import RecentPeriod, Triangular
from dzobs_ros.settings import Entry, Setting, Values

# A level aims at this multiple of its estimate, so that in the end nothing is saturated.
HEADROOM = 2.0
# With the default K, frozen slopes of rate ω cannot unsettle the loop once g > ω/(2^(1/n) - 1),
# which is below 1.5 n ω.
DOMINANCE = 1.5


class Saturated(NamedTuple):
    state: Array
    gain: Number
    levels: Array
    recent: RecentPeriod


class SaturatedEstimates(Triangular[Saturated]):
    """x̂ᵢ' = x̂ᵢ₊₁ + ψᵢ(sat_ℓ(x̂), u) + kᵢ gⁱ φ(r), with one stable filter for ℓ and g:

    ℓᵢ' = -λ (ℓᵢ - ℓ₀ᵢ) + θ min(ℓᵢ, max(0, 2|x̂ᵢ| - ℓᵢ))
    g'  = -λ (g - g₀) + γ φ(r)² + θ g₀ Σ min(1, |x̂ᵢ - sat(x̂ᵢ)|/ℓᵢ)² + θ max(0, 1.5 n ω - g)

    where ω = max |∂ψᵢ/∂xⱼ|^(1/(i-j+1)) at sat_ℓ(x̂) is the rate that the gain must dominate.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "min_gain": Setting(
            "real", "g₀, in 1/s: where the gain starts and returns.", 1.0, positive=True, live=True
        ),
        "min_levels": Setting(
            "each", "ℓ₀: where the saturation levels start and return.", 1.0, positive=True
        ),
        "decay": Setting(
            "real",
            "λ, in 1/s. Keep 1/λ longer than the plant's slowest cycle.",
            0.1,
            positive=True,
            live=True,
        ),
        "growth": Setting(
            "real", "θ, in 1/s: how fast the levels may grow.", 5.0, positive=True, live=True
        ),
        "sensitivity": Setting(
            "real", "γ: from the squared innovation to g'.", 10.0, minimum=0.0, live=True
        ),
        "K": COEFFICIENTS,
        "max_gain": MAX_GAIN,
    }

    def __init__(self, model: Model, values: Values) -> None:
        self._chain = chain = Chain(model, values)
        self._min_gain, self._max_gain = values["min_gain"], values["max_gain"]
        self._min_levels = chain.per_state(values, "min_levels")
        self._decay, self._growth = values["decay"], values["growth"]
        self._sensitivity = values["sensitivity"]
        if self._min_gain > self._max_gain:
            raise InputError(f"observer.max_gain: below min_gain, {self._min_gain:g}")
        if self._growth <= 2.0 * self._decay:
            raise InputError(
                "observer.growth: must be over twice the decay, or the levels never clear the state"
            )
        K = chain.coefficients(values)
        self._K, self._reach = K.tolist(), chain.reach(K)
        self.max_period = self._reach / self._min_gain
        self._rows, self._columns = np.tril_indices(chain.order)
        self._roots = 1.0 / (self._rows - self._columns + 1.0)

    def _begin(self, state: Array, recent: RecentPeriod) -> Saturated:
        size = None if state.ndim == 1 else state.shape[1]
        gain = self._min_gain if size is None else np.full(size, self._min_gain)
        return Saturated(state, gain, repeat(self._min_levels, size), recent)

    def predict(self, belief: Saturated, inputs: Inputs, dt: float) -> Saturated:
        return belief._replace(state=self._chain.propagate(belief.state, inputs, dt, belief.levels))

    def _use(self, belief: Saturated, reading: Reading, inputs: Inputs, trim: Trim) -> Saturated:
        state, gain, _, recent = belief
        innovation = self._chain.innovation(reading, state, inputs)
        shaped = trim.shape(reading, innovation, reading.variance)[0]
        interval = trim.interval(reading)
        recent = recent.after(interval)
        ceiling = min(self._ceiling(recent), self._max_gain)
        used = minimum(gain, ceiling)
        squared = shaped * shaped * mean_decay(2.0 * self._K[0] * used * interval)
        wanted, levels = self._adapt(belief, inputs, squared, interval)
        self._report_limit(wanted, recent)
        state = state + like(injection(self._K, used, interval, shaped), state)
        return Saturated(state, minimum(wanted, maximum(gain, ceiling)), levels, recent)

    def _adapt(
        self, belief: Saturated, inputs: Inputs, squared: Number, interval: float
    ) -> tuple[Number, Array]:
        """The gain and the levels after an interval. No step overshoots its aim, however long."""
        state, gain, levels, _ = belief
        saturated = np.minimum(np.maximum(state, -levels), levels)
        outside = np.minimum(np.abs(state - saturated) / levels, 1.0)
        slopes = np.abs(self._chain.plant.jacobian(saturated, inputs)[self._rows, self._columns])
        needed = DOMINANCE * self._chain.order * (slopes ** like(self._roots, slopes)).max(axis=0)
        fading = interval * mean_decay(self._decay * interval)
        rising = self._growth * interval * mean_decay(self._growth * interval)
        pull = self._min_gain * (outside * outside).sum(axis=0) + maximum(needed - gain, 0.0)
        drift = self._sensitivity * squared - self._decay * (gain - self._min_gain)
        room = np.minimum(np.maximum(HEADROOM * np.abs(state) - levels, 0.0), levels)
        surplus = levels - like(self._min_levels, levels)
        return (
            gain + fading * drift + rising * pull,
            levels - fading * self._decay * surplus + rising * room,
        )

    def state(self, belief: Saturated) -> Array:
        return belief.state

    def adapted(self, belief: Saturated) -> dict[str, Number]:
        levels = zip(self._chain.plant.states, components(belief.levels), strict=True)
        return {
            "gain": minimum(belief.gain, self._ceiling(belief.recent)),
            **{f"saturation/{name}": level for name, level in levels},
        }
