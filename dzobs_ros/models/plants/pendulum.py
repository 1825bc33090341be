"""A driven pendulum with friction and air drag."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.plants.linear import PROCESS_DENSITY
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.numerics import Array, components, cos_sin, stack, stack_rows
from dzobs_ros.settings import Entry, Setting, Values


class Pendulum(Nonlinear):
    """θ'' = -(g/l) sin θ - b θ' - c θ'|θ'| + τ/(m l²), with θ measured, 0 hanging down."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "length": Setting("real", "l, in m.", 1.0, positive=True),
        "mass": Setting("real", "m, in kg.", 1.0, positive=True),
        "gravity": Setting("real", "g, in m/s².", 9.81, minimum=0.0),
        "damping": Setting("real", "Viscous friction b, in 1/s.", 0.0, minimum=0.0),
        "drag": Setting("real", "Quadratic drag c, in 1/rad.", 0.0, minimum=0.0),
        "process_density": PROCESS_DENSITY,
    }
    states = ("angle", "rate")
    inputs = ("torque",)
    outputs = ("angle",)

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self._pull = values["gravity"] / values["length"]
        self._inertia = values["mass"] * values["length"] ** 2
        self._damping, self._drag = values["damping"], values["drag"]
        A = [[0.0, 1.0], [0.0, -self._damping]]
        self.circle_criterion = {
            "A": A,
            "G": [[0.0], [-1.0]],
            "H": [[0.0, 1.0]],
            "g": lambda rate: self._drag * rate * abs(rate),
        }
        if not self._drag:  # its slope has no bound
            self.lipschitz = {"A": A, "G": [[0.0], [1.0]], "H": [[1.0, 0.0]], "k": self._pull}

    def derivative(self, state: Array, inputs: Inputs) -> Array:
        angle, rate = components(state)
        friction = (self._damping + self._drag * abs(rate)) * rate
        return stack((rate, inputs[0] / self._inertia - self._pull * cos_sin(angle)[1] - friction))

    def jacobian(self, state: Array, inputs: Inputs) -> Array:
        angle, rate = components(state)
        friction = self._damping + 2.0 * self._drag * abs(rate)
        return stack_rows([[0.0, 1.0], [-self._pull * cos_sin(angle)[0], -friction]])

    def output(self, state: Array, inputs: Inputs) -> Array:
        return state[:1]

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return np.eye(1, 2)
