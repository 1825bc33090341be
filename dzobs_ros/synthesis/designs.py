"""The design step of each `observer.type`."""

from dzobs_ros.synthesis import nonlinear
from dzobs_ros.synthesis.linear import design_fixed_gain, design_kalman
from dzobs_ros.synthesis.result import DesignStep

DESIGNS: dict[str, DesignStep] = {
    "luenberger": design_fixed_gain,
    "coupled_pair": design_fixed_gain,
    "kalman": design_kalman,
    "ekf": design_kalman,
    **nonlinear.DESIGNS,
}
