"""The Van der Pol oscillator."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.plants.linear import PROCESS_DENSITY
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.numerics import Array, components, stack, stack_rows
from dzobs_ros.settings import Entry, Setting, Values


class VanDerPol(Nonlinear):
    """x'' = μ (1 - x²) x' - ω² x, with x measured."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "mu": Setting("real", "Strength μ of the nonlinear damping, in 1/s.", 1.0, minimum=0.0),
        "frequency": Setting("real", "ω, in rad/s.", 1.0, positive=True),
        "process_density": PROCESS_DENSITY,
    }
    states = ("position", "velocity")
    outputs = ("position",)

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self._mu, self._stiffness = values["mu"], values["frequency"] ** 2

    def derivative(self, state: Array, inputs: Inputs) -> Array:
        x, v = components(state)
        return stack((v, self._mu * (1.0 - x * x) * v - self._stiffness * x))

    def jacobian(self, state: Array, inputs: Inputs) -> Array:
        x, v = components(state)
        mu = self._mu
        return stack_rows([[0.0, 1.0], [-2.0 * mu * x * v - self._stiffness, mu * (1.0 - x * x)]])

    def output(self, state: Array, inputs: Inputs) -> Array:
        return state[:1]

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return np.eye(1, 2)
