"""Motion models, plants and measurement functions. `MODELS` is what `model.type` chooses from."""

from dzobs_ros.models.base import Model
from dzobs_ros.models.constant_velocity import ConstantVelocity
from dzobs_ros.models.flexible_joint import FlexibleJoint
from dzobs_ros.models.integrators import Integrators
from dzobs_ros.models.linear import Linear
from dzobs_ros.models.pendulum import Pendulum
from dzobs_ros.models.python_plant import PythonPlant
from dzobs_ros.models.unicycle import Unicycle
from dzobs_ros.models.van_der_pol import VanDerPol

MODELS: dict[str, type[Model]] = {
    "constant_velocity": ConstantVelocity,
    "unicycle": Unicycle,
    "linear": Linear,
    "integrators": Integrators,
    "van_der_pol": VanDerPol,
    "pendulum": Pendulum,
    "flexible_joint": FlexibleJoint,
    "python": PythonPlant,
}
