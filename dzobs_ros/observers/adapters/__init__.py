"""What a linear plant may need round any observer: a clock, constants and correlated noise."""

from typing import Any

from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.observers.adapters.augmented import Augmented
from dzobs_ros.observers.adapters.clocked import Clocked
from dzobs_ros.observers.adapters.correlated import Correlated
from dzobs_ros.observers.base import Observer
from dzobs_ros.observers.ekf import ExtendedKalman


def adapted_to(model: Model, observer: Observer[Any]) -> Observer[Any]:
    if not isinstance(model, Linear):
        return observer
    if model.noise.is_correlated and isinstance(observer, ExtendedKalman):
        observer = Correlated(observer, model)
    if model.constants:
        observer = Augmented(observer, model)
    if model.sample_time:
        observer = Clocked(observer, model)
    return observer
