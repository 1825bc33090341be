"""State estimators that keep working when sensors lie. These names are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dzobs_ros.errors import InputError

if TYPE_CHECKING:
    from dzobs_ros.estimator.estimator import Estimate, Estimator
    from dzobs_ros.parameters import check_parameters, read_parameters

__all__ = ["Estimate", "Estimator", "InputError", "check_parameters", "read_parameters"]


def __getattr__(name: str) -> Any:
    # Imported late, so that a command has its signal handlers in place before NumPy loads.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "parameters" if name.endswith("parameters") else "estimator.estimator"
    return getattr(import_module(f"{__name__}.{home}"), name)
