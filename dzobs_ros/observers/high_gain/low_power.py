"""The low-power high-gain observer of Astolfi and Marconi (Astolfi et al., equation 79)."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array, Number
from dzobs_ros.observers.high_gain.chain import STATE_BOUNDS, reach, require_stable
from dzobs_ros.observers.high_gain.standard import GAIN, HighGain, Tracked
from dzobs_ros.observers.high_gain.triangular import RecentPeriod
from dzobs_ros.observers.sampled import sampled_gain
from dzobs_ros.settings import Entry, Setting, Values, as_matrix


class Cascade(NamedTuple):
    """z' = A z + L ε at unit gain, with ε = (y, 0, …, 0) - C z. The paper's M is A - LC."""

    A: Array
    L: Array
    C: Array
    copies: NDArray[np.int_]  # the state that each entry of z estimates
    chosen: NDArray[np.int_]  # the entries of z that make the estimate


def cascade(K: Array) -> Cascade:
    """From the rows (kᵢ₁, kᵢ₂). Block i estimates xᵢ and xᵢ₊₁."""
    size = 2 * len(K)
    A, L, C = np.zeros((size, size)), np.zeros((size, len(K))), np.zeros((len(K), size))
    for block, first in enumerate(range(0, size, 2)):
        A[first, first + 1] = C[block, first] = 1.0
        L[first : first + 2, block] = K[block]
        if block:
            A[first - 1, first + 1], C[block, first - 1] = 1.0, -1.0
    entries = np.arange(size)
    return Cascade(A, L, C, (entries + 1) // 2, np.append(entries[::2], size - 1))


def place_cascade(poles: Sequence[complex]) -> Array:
    """The rows (kᵢ₁, kᵢ₂) that give M these 2n - 2 stable poles.

    The first i blocks have the polynomial Pᵢ = s (s + kᵢ₁) Pᵢ₋₁ + k₁₂ ⋯ kᵢ₂. So -kᵢ₁ is a real root
    of (Pᵢ - Pᵢ(0))/s, which has one because its degree is odd.
    """
    polynomial = np.poly(np.array(poles)).real
    rows = []
    while len(polynomial) > 1:
        roots = np.roots(polynomial[:-1])
        root = roots[np.abs(roots.imag) <= np.abs(roots.imag).min()].real.min()
        inner = np.polydiv(polynomial[:-1], [1.0, -root])[0]
        rows.append((-root, polynomial[-1] / inner[-1]))
        polynomial = inner
    return np.array(rows[::-1])


def cascade_rows(values: Values, order: int) -> Array:
    """The checked setting K, or its default."""
    if order < 2:
        raise InputError(f"observer.type: {values['type']} needs at least two states")
    if "K" not in values:
        return place_cascade([-1.0] * (2 * order - 2))
    rows = as_matrix(values["K"], order - 1, 2, "observer.K")
    A, L, C, *_ = cascade(rows)
    require_stable(A - L @ C, "the matrix M of the cascade")
    return rows


class LowPowerHighGain(HighGain):
    """A cascade of n - 1 second-order blocks, so that no power of g above the second is needed.

    zᵢ₁' = zᵢ₂ + ψᵢ + kᵢ₁ g εᵢ,   zᵢ₂' = zᵢ₊₁,₂ + ψᵢ₊₁ + kᵢ₂ g² εᵢ,
    with ε₁ = φ(y - z₁₁), εᵢ = zᵢ₋₁,₂ - zᵢ₁, and x̂ = (z₁₁, …, zₙ₋₁,₁, zₙ₋₁,₂).
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "gain": GAIN,
        "K": Setting(
            "matrix", "(n-1)×2: kᵢ₁ and kᵢ₂ of each block. Default: all poles of M at -1."
        ),
        "state_bounds": STATE_BOUNDS,
    }

    def _prepare(self, values: Values) -> float:
        self._cascade = cascade(cascade_rows(values, self._chain.order))
        A, L, C, self._copies, self._chosen = self._cascade
        self._sampled_gain = lru_cache(maxsize=32)(self._integrate_gain)
        return reach(A, L, C)

    def _integrate_gain(self, gain: float, interval: float) -> Array:
        # At unit gain and rescaled, which keeps the exponential well conditioned.
        unit = sampled_gain(self._cascade.L, self._cascade.C, gain * interval)
        scaled: Array = unit * gain ** (self._copies[:, None] - np.arange(unit.shape[1]))
        return scaled

    def _inject(self, state: Array, gain: float, interval: float, shaped: Number) -> Array:
        errors = -self._cascade.C.dot(state)
        errors[0] = shaped
        after: Array = state + self._sampled_gain(gain, interval).dot(errors)
        return after

    def _begin(self, state: Array, recent: RecentPeriod) -> Tracked:
        return Tracked(state[self._copies], recent)

    def predict(self, belief: Tracked, inputs: Inputs, dt: float) -> Tracked:
        chain, A = self._chain, self._cascade.A

        def field(z: Array) -> Array:
            slope: Array = A.dot(z)
            return slope + chain.nonlinearity(z[self._chosen], inputs, chain.bounds)[self._copies]

        return Tracked(chain.plant.follow(field, belief.state, dt), belief.recent)

    def state(self, belief: Tracked) -> Array:
        return belief.state[self._chosen]
