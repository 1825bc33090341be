"""What a linear plant may need round any observer: a clock of steps, and unknown constants."""

from typing import Any

from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.observers.adapters.augmented import Augmented
from dzobs_ros.observers.adapters.clocked import Clocked
from dzobs_ros.observers.base import Observer


def adapted_to(model: Model, observer: Observer[Any]) -> Observer[Any]:
    if isinstance(model, Linear) and model.constants:
        observer = Augmented(observer, model)
    if isinstance(model, Linear) and model.sample_time:
        observer = Clocked(observer, model)
    return observer
