"""What the high-gain observers share: a chain of integrators, and its sampled injection."""

import math
from collections.abc import Sequence

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.models.plants.structure import Structure
from dzobs_ros.numerics import Array, Number, expm1, like, stack
from dzobs_ros.observers.sampled import sampled_radius
from dzobs_ros.settings import Setting, Values, as_matrix, one_each

COEFFICIENTS = Setting(
    "reals",
    "k₁ … kₙ, with sⁿ + k₁sⁿ⁻¹ + … + kₙ stable. Default: all its roots at -1.",
)
STATE_BOUNDS = Setting(
    "each",
    "The nonlinearity sees each estimate saturated at ± this, so that peaking cannot run away "
    "with it. The true state must stay inside. Default: no saturation.",
    positive=True,
)
MAX_ORDER = 10  # gⁿ amplifies noise beyond any use well before this


class Chain:
    """A plant in triangular form: x' = S x + ψ(x, u), y = x₁, with S the upward shift."""

    def __init__(self, model: Model, values: Values) -> None:
        structure = Structure(model, values["type"])
        structure.require_triangular()
        self.plant = structure.plant
        self.order = len(self.plant.states)
        if self.order > MAX_ORDER:
            raise InputError(
                f"observer.type: {values['type']} takes at most {MAX_ORDER} states, "
                f"found {self.order}"
            )
        self.shift = np.eye(self.order, k=1)
        self.bounds = self.per_state(values, "state_bounds") if "state_bounds" in values else None

    def per_state(self, values: Values, key: str) -> Array:
        return stack(one_each(values[key], self.plant.states, f"observer.{key}"))

    def coefficients(self, values: Values) -> Array:
        n = self.order
        given = values.get("K", [math.comb(n, power) for power in range(1, n + 1)])
        K = as_matrix(given, n, 1, "observer.K")
        require_stable(self.shift - K @ np.eye(1, n), "sⁿ + k₁sⁿ⁻¹ + … + kₙ")
        return K[:, 0]

    def nonlinearity(self, state: Array, inputs: Inputs, bounds: Array | None) -> Array:
        """ψ(sat(x), u)."""
        if bounds is not None:
            bounds = like(bounds, state)
            state = np.minimum(np.maximum(state, -bounds), bounds)
        rest: Array = self.plant.derivative(state, inputs) - self.shift.dot(state)
        return rest

    def propagate(self, state: Array, inputs: Inputs, dt: float, bounds: Array | None) -> Array:
        if bounds is None:
            return self.plant.propagate(state, inputs, dt)
        return self.plant.follow(
            lambda x: self.shift.dot(x) + self.nonlinearity(x, inputs, bounds), state, dt
        )

    def innovation(self, reading: Reading, state: Array, inputs: Inputs) -> Number:
        expected = self.plant.output(state, inputs)[0]
        return reading.innovation(float(expected) if state.ndim == 1 else expected)

    def reach(self, K: Array) -> float:
        return reach(self.shift, K[:, None], np.eye(1, self.order))


def require_stable(loop: Array, name: str) -> None:
    poles = np.linalg.eigvals(loop)
    if poles.real.max() >= 0.0:
        raise InputError(
            f"observer.K: {name} is not stable: it has a root at {poles[poles.real.argmax()]:.4g}. "
            "Leave K out, or let `dzobs synthesize` design it"
        )


def reach(A: Array, L: Array, C: Array) -> float:
    """The greatest useful gain × period: where the sampled loop of unit gain shrinks errors most.

    A higher gain converges no faster, passes more noise, and soon turns unstable.
    """
    fastest = float(np.abs(np.linalg.eigvals(A - L @ C)).max())
    periods = np.geomspace(0.05, 3.0, 30) / fastest
    best, least = periods[0], math.inf
    for period in periods:
        radius = sampled_radius(System(A, C), L, period)
        if radius > least:
            break
        best, least = period, radius
    return float(best)


def mean_decay(exponent: Number) -> Number:
    """The mean of exp(-s) for s from 0 to `exponent`."""
    exponent = exponent + 1e-300
    return -expm1(-exponent) / exponent


def injection(K: Sequence[float], gain: Number, interval: float, shaped: Number) -> Array:
    """How far x̂ᵢ' = kᵢ gⁱ φ(r) moves the estimate in one interval, as r itself dies away."""
    amount = shaped * interval * mean_decay(K[0] * gain * interval)
    return stack([k * gain**power * amount for power, k in enumerate(K, 1)])
