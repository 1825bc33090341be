"""A plant's measurement function."""

from dzobs_ros.channels import Inputs, Measurement
from dzobs_ros.models.base import Plant
from dzobs_ros.numerics import Array, Number


class Output(Measurement):
    """One output of a plant."""

    def __init__(self, plant: Plant, row: int, is_angle: bool = False) -> None:
        self._plant = plant
        self._row = row
        self.is_angle = is_angle

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[Number, Array]:
        plant, row = self._plant, self._row
        return plant.output(state, inputs)[row], plant.output_jacobian(state, inputs)[row]
