"""A link on an elastic joint, measured on the motor's side only."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.plants.linear import PROCESS_DENSITY
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Entry, Setting, Values


class FlexibleJoint(Nonlinear):
    """Jm θ'' = k (q - θ) - b θ' + τ,   Jl q'' = k (θ - q) - mgl sin q, with θ and θ' measured."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "motor_inertia": Setting("real", "Jm, in kg m².", required=True, positive=True),
        "link_inertia": Setting("real", "Jl, in kg m².", required=True, positive=True),
        "stiffness": Setting("real", "k, in N m/rad.", required=True, positive=True),
        "friction": Setting("real", "The motor's b, in N m s/rad.", 0.0, minimum=0.0),
        "gravity_torque": Setting("real", "mgl: on the level link, in N m.", 0.0, minimum=0.0),
        "process_density": PROCESS_DENSITY,
    }
    states = ("motor_angle", "motor_rate", "link_angle", "link_rate")
    inputs = ("torque",)
    outputs = ("motor_angle", "motor_rate")

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        motor, link, k = values["motor_inertia"], values["link_inertia"], values["stiffness"]
        self._motor_inertia, self._pull = motor, values["gravity_torque"] / link
        self._A = np.array(
            [
                [0.0, 1.0, 0.0, 0.0],
                [-k / motor, -values["friction"] / motor, k / motor, 0.0],
                [0.0, 0.0, 0.0, 1.0],
                [k / link, 0.0, -k / link, 0.0],
            ]
        )
        unit = np.eye(4)
        self.lipschitz = {"A": self._A, "G": unit[:, 3:], "H": unit[2:3], "k": self._pull}

    def derivative(self, state: Array, inputs: Inputs) -> Array:
        slope: Array = self._A.dot(state)
        slope[1] += inputs[0] / self._motor_inertia
        slope[3] -= self._pull * np.sin(state[2])
        return slope

    def output(self, state: Array, inputs: Inputs) -> Array:
        return state[:2]

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return np.eye(2, 4)
