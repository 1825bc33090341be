"""The observer for plants with a Lipschitz nonlinearity (Astolfi et al., equation 64)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.structure import LipschitzForm, Structure
from dzobs_ros.numerics import Array
from dzobs_ros.observers.fixed_gain import GAIN, MAX_PERIOD, FixedGain
from dzobs_ros.observers.sampled import sampled_gain
from dzobs_ros.settings import Entry, Values


class Lipschitz(FixedGain):
    """x̂' = f(x̂, u) + L φ(y - C x̂)."""

    settings: ClassVar[Mapping[str, Entry]] = {"L": GAIN, "max_period": MAX_PERIOD}

    def __init__(self, model: Model, values: Values) -> None:
        structure = Structure(model, values["type"])
        form = structure.lipschitz()
        slopes = sorted((probe.jacobian for probe in structure.probes), key=np.sum)
        super().__init__(structure.plant, [form.A, slopes[0], slopes[-1]], form.C, values)
        if not _dominates(form, self._L):
            self.warnings = [
                f"observer.L: not proven to dominate a nonlinearity of slope {form.k:g}, so the "
                "estimate may not converge. Let `dzobs synthesize` design it"
            ]
        self._sampled_gain = lru_cache(maxsize=32)(
            lambda rows, intervals: sampled_gain(
                self._L[:, rows], self._C[rows, :], np.array(intervals)
            )
        )

    def _step(
        self,
        state: Array,
        inputs: Inputs,
        rows: tuple[int, ...],
        intervals: tuple[float, ...],
        shaped: Array,
    ) -> Array:
        step: Array = self._sampled_gain(rows, intervals).dot(shaped)
        return step


def _dominates(form: LipschitzForm, L: Array) -> bool:
    """Whether k ‖H (sI - A + LC)⁻¹ G‖∞ < 1, which is when the design LMI has a solution for L."""
    loop = form.A - L @ form.C
    hamiltonian = np.block(
        [[loop, form.k * form.G @ form.G.T], [-form.k * form.H.T @ form.H, -loop.T]]
    )
    poles = np.linalg.eigvals(hamiltonian)
    return bool((np.abs(poles.real) > 1e-7 * np.abs(poles)).all())
