"""One file for each observer. `OBSERVERS` is what `observer.type` chooses from."""

from typing import Any

from dzobs_ros.observers.base import Observer
from dzobs_ros.observers.circle_criterion import CircleCriterion
from dzobs_ros.observers.coupled_pair import CoupledPair
from dzobs_ros.observers.ekf import ExtendedKalman
from dzobs_ros.observers.high_gain.adaptive import AdaptiveHighGain
from dzobs_ros.observers.high_gain.low_power import LowPowerHighGain
from dzobs_ros.observers.high_gain.saturated_estimates import SaturatedEstimates
from dzobs_ros.observers.high_gain.standard import HighGain
from dzobs_ros.observers.input_affine import InputAffine
from dzobs_ros.observers.lipschitz import Lipschitz
from dzobs_ros.observers.luenberger import Luenberger

OBSERVERS: dict[str, type[Observer[Any]]] = {
    "ekf": ExtendedKalman,
    "kalman": ExtendedKalman,
    "luenberger": Luenberger,
    "coupled_pair": CoupledPair,
    "lipschitz": Lipschitz,
    "circle_criterion": CircleCriterion,
    "input_affine": InputAffine,
    "high_gain": HighGain,
    "low_power_high_gain": LowPowerHighGain,
    "adaptive_high_gain": AdaptiveHighGain,
    "saturated_estimates": SaturatedEstimates,
}
