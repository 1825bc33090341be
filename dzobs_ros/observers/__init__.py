"""One file for each observer. `OBSERVERS` is what `observer.type` chooses from."""

from typing import Any

from dzobs_ros.observers.base import Observer
from dzobs_ros.observers.coupled_pair import CoupledPair
from dzobs_ros.observers.ekf import ExtendedKalman
from dzobs_ros.observers.luenberger import Luenberger

OBSERVERS: dict[str, type[Observer[Any]]] = {
    "ekf": ExtendedKalman,
    "kalman": ExtendedKalman,
    "luenberger": Luenberger,
    "coupled_pair": CoupledPair,
}
