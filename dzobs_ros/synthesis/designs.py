"""The design step of each `observer.type`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from dzobs_ros.synthesis.linear.kalman import kalman
from dzobs_ros.synthesis.linear.luenberger import fixed_gain
from dzobs_ros.synthesis.nonlinear.adaptive import adaptive_high_gain, saturated_estimates
from dzobs_ros.synthesis.nonlinear.high_gain import high_gain, low_power_high_gain
from dzobs_ros.synthesis.nonlinear.input_affine import input_affine
from dzobs_ros.synthesis.nonlinear.sector import circle_criterion, lipschitz
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design

COMMON_KEYS = ("decay_rate", "sample_period", "kept_rate", "max_level_decay", "error_weight")
_POLES = ("poles", "frequencies")
_LINEAR = ("method", "damping", *_POLES, "state_weight", "output_weight")


class DesignStep(NamedTuple):
    designs: Callable[[Request], Iterator[Design]]  # best first; the next is asked for if one fails
    keys: tuple[str, ...] = ()  # of the `synthesis` block that it reads, beyond the common ones


DESIGNS = {
    "luenberger": DesignStep(fixed_gain, _LINEAR),
    "coupled_pair": DesignStep(fixed_gain, _LINEAR),
    "kalman": DesignStep(kalman, ("damping",)),
    "ekf": DesignStep(kalman, ("damping",)),
    "lipschitz": DesignStep(lipschitz, ("damping",)),
    "circle_criterion": DesignStep(circle_criterion, ("damping",)),
    "input_affine": DesignStep(input_affine),
    "high_gain": DesignStep(high_gain, ("damping", *_POLES)),
    "low_power_high_gain": DesignStep(low_power_high_gain, ("damping", *_POLES)),
    "adaptive_high_gain": DesignStep(adaptive_high_gain, (*_POLES, "noise_bound", "model_error")),
    "saturated_estimates": DesignStep(saturated_estimates, (*_POLES, "noise_bound")),
}
