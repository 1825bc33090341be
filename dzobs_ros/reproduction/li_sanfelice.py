"""Li and Sanfelice, section IV: the coupled pair beside the best single observer."""

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import linear_plant, observe, sample_times
from dzobs_ros.synthesis import Region, design_coupled_pair

_SCALAR = np.array([[-0.5]]), np.array([[1.0]])
_SECOND_ORDER = np.array([[-1.0, 1.0], [-1.0, 0.0]]), np.array([[1.0, 2.0]])
_PRINTED = {"K1": [1.7896], "K2": [2.2278], "L1": [0.0538], "L2": [-1.1633]}
_FREQUENCIES = np.geomspace(0.01, 100.0, 300)


def _response(plant: tuple[Array, Array], gain: Array) -> tuple[Array, Array]:
    """The size of the mean estimate's response to noise. `gain` may couple several members."""
    members = len(gain) // len(plant[0])
    A, C = (np.kron(np.eye(members), matrix) for matrix in plant)
    resolvent = np.linalg.inv(1j * _FREQUENCIES[:, None, None] * np.eye(len(A)) - A + gain @ C)
    each = (resolvent @ gain.sum(axis=1)).reshape(len(_FREQUENCIES), members, -1)
    return _FREQUENCIES, np.linalg.norm(each.mean(axis=1), axis=1)


def _compare(plant: tuple[Array, Array], rate: float, label: str) -> tuple[float, float, Panel]:
    pair = design_coupled_pair(plant, Region(rate))
    single = pair.single
    coupled = np.block([[pair.K1, pair.L1], [pair.L2, pair.K2]])
    curves = {"Luenberger": _response(plant, single.L), "coupled pair": _response(plant, coupled)}
    panel = Panel("frequency (rad/s)", f"noise gain, {label}", curves, is_logarithmic=True)
    return single.noise_gain, pair.noise_gain, panel


def coupled_pair() -> Outcome:
    times = sample_times((8.0, 0.001))
    truth, plant = 3.0 * np.exp(-0.5 * times), linear_plant([-0.5], [1.0], start=[5.0])
    single, pair = (
        observe(check_parameters({**plant, "observer": observer}), times, truth + 0.3).states[:, 0]
        - truth
        for observer in ({"type": "luenberger", "L": [2.0]}, {"type": "coupled_pair", **_PRINTED})
    )
    bias = Panel("t (s)", "error", {"Luenberger": (times, single), "coupled pair": (times, pair)})
    _, scalar, first_panel = _compare(_SCALAR, 2.5, "first order")
    best_single, second, second_panel = _compare(_SECOND_ORDER, 1.0, "second order")
    return Outcome(
        {
            "pair.bias": Value(0.2272, float(pair[-1]), "steady error under a bias, printed gains"),
            "pair.scalar_hinf": Value(0.4953, scalar, "H∞ gain of the pair, first order"),
            "pair.luenberger_hinf": Value(0.2850, best_single, "of one observer, second order"),
            "pair.second_hinf": Value(0.0594, second, "of the pair, second order"),
        },
        [
            Figure("li_fig5", "Li and Sanfelice, Fig. 5: a bias of 0.3", [bias]),
            Figure("li_noise_gain", "Li and Sanfelice: our designs", [first_panel, second_panel]),
        ],
    )
