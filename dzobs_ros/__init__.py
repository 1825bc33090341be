"""State estimators that keep working when sensors lie. These names are the public API."""

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.parameters import check_parameters, read_parameters

__all__ = ["Estimate", "Estimator", "InputError", "check_parameters", "read_parameters"]
