"""The design steps of the nonlinear observers."""

from dzobs_ros.synthesis.nonlinear.adaptive import adaptive_high_gain, saturated_estimates
from dzobs_ros.synthesis.nonlinear.high_gain import high_gain, low_power_high_gain
from dzobs_ros.synthesis.nonlinear.input_affine import input_affine
from dzobs_ros.synthesis.nonlinear.sector import circle_criterion, lipschitz
from dzobs_ros.synthesis.result import DesignStep

DESIGNS: dict[str, DesignStep] = {
    "lipschitz": lipschitz,
    "circle_criterion": circle_criterion,
    "input_affine": input_affine,
    "high_gain": high_gain,
    "low_power_high_gain": low_power_high_gain,
    "adaptive_high_gain": adaptive_high_gain,
    "saturated_estimates": saturated_estimates,
}
