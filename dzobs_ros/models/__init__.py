"""Motion models, plants and measurement functions. `MODELS` is what `model.type` chooses from."""

from dzobs_ros.models.base import Model
from dzobs_ros.models.constant_velocity import ConstantVelocity
from dzobs_ros.models.linear import Linear
from dzobs_ros.models.unicycle import Unicycle

MODELS: dict[str, type[Model]] = {
    "constant_velocity": ConstantVelocity,
    "unicycle": Unicycle,
    "linear": Linear,
}
