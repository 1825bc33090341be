"""Motion models, plants and measurement functions. `MODELS` is what `model.type` chooses from."""

from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.flexible_joint import FlexibleJoint
from dzobs_ros.models.plants.integrators import Integrators
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.pendulum import Pendulum
from dzobs_ros.models.plants.python_plant import PythonPlant
from dzobs_ros.models.plants.van_der_pol import VanDerPol
from dzobs_ros.models.vehicles.constant_velocity import ConstantVelocity
from dzobs_ros.models.vehicles.inertial import Inertial
from dzobs_ros.models.vehicles.wheeled import Omnidirectional, Unicycle

MODELS: dict[str, type[Model]] = {
    "constant_velocity": ConstantVelocity,
    "unicycle": Unicycle,
    "omnidirectional": Omnidirectional,
    "inertial": Inertial,
    "linear": Linear,
    "integrators": Integrators,
    "van_der_pol": VanDerPol,
    "pendulum": Pendulum,
    "flexible_joint": FlexibleJoint,
    "python": PythonPlant,
}
