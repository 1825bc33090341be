"""The Kalman-like observer for input-affine plants (Astolfi et al., equation 68)."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.state_space.observability import visibility
from dzobs_ros.models.plants.structure import Structure
from dzobs_ros.numerics import (
    Array,
    anywhere,
    dot,
    expm1,
    first,
    like,
    matvec,
    minimum,
    sandwich,
    sqrt,
)
from dzobs_ros.observers.base import Observer, Trim
from dzobs_ros.settings import Entry, Setting, Values

# Bounds on the diagonal of P⁻¹, relative to its usual size. It grows without end while the input
# hides a state, and it would never leave zero. Between them, rounding keeps it positive.
_SMALLEST, _LARGEST = 1e-12, 1e12
_MAX_EXPONENT = 20.0


class InputAffine(Observer[tuple[Array, Array]]):
    """x̂' = A(u) x̂ + B(u) + P⁻¹ Cᵀ φ(r),   P' = -2μP - AᵀP - PA + 2CᵀC.

    The belief is x̂ and Σ = P⁻¹. Both halves of the step are solved exactly, so with no redesign
    eᵀPe falls as exp(-2μt) at any sample period.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "stability": Setting(
            "real",
            "Rate μ at which the error falls and old data fade, in 1/s.",
            required=True,
            positive=True,
            live=True,
        ),
    }

    def __init__(self, model: Model, values: Values) -> None:
        structure = Structure(model, values["type"])
        structure.require_input_affine()
        self._plant, self._C = structure.plant, structure.output_matrix()
        self._stability = values["stability"]
        # P settles near the squares of what each state shows in the outputs, summed over 1/μ.
        rate = first(self._stability)
        slopes = {probe.jacobian.tobytes(): probe.jacobian for probe in structure.probes}.values()
        shown = np.max([visibility(A, self._C, rate).sum(axis=0) for A in slopes], axis=0)
        usual = rate / np.where(shown > 0.0, shown, 1.0)
        self._smallest, self._largest = _SMALLEST * usual, _LARGEST * usual

    def start(self, state: Array, covariance: Array) -> tuple[Array, Array]:
        return state, covariance + like(np.diag(self._smallest), covariance)

    def predict(
        self, belief: tuple[Array, Array], inputs: Inputs, dt: float
    ) -> tuple[Array, Array]:
        state, F, _ = self._plant.linearize(belief[0], inputs, dt)
        spread = sandwich(F, belief[1])
        growth = 1.0 + expm1(minimum(2.0 * dt * self._stability, _MAX_EXPONENT))
        spread = (spread + spread.swapaxes(0, 1)) * (0.5 * growth)
        diagonal = np.einsum("ii...->i...", spread)
        largest = like(self._largest, diagonal)
        if anywhere(diagonal > largest):
            scale = np.sqrt(largest / np.maximum(diagonal, largest))
            spread *= scale[:, None] * scale
        # The diagonal is a view. Its relative lift outweighs the rounding of the last correction.
        diagonal[:] = np.maximum(diagonal * (1.0 + 1e-13), like(self._smallest, diagonal))
        return state, spread

    def correct(
        self, belief: tuple[Array, Array], readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> tuple[Array, Array]:
        state, spread = belief
        for reading in readings:
            row = reading.channel.output or 0
            innovation = reading.innovation(self._plant.output(state, inputs)[row])
            shaped, share = trim.shape(reading, innovation, reading.variance)
            gain = matvec(spread, self._C[row])
            weight = 2.0 * trim.interval(reading)
            # With the model frozen, the innovation falls by this factor over the interval.
            fall = sqrt(1.0 + weight * abs(dot(self._C[row], gain)))
            state = state + gain * (shaped * weight / (fall * (1.0 + fall)))
            spread = spread - gain[:, None] * (gain * (share * weight / (fall * fall)))
        return state, spread

    def state(self, belief: tuple[Array, Array]) -> Array:
        return belief[0]
