"""Astolfi, Alessandri and Zaccarian, sections III-B and IV-B: an oscillator, L = (1, 1)."""

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import linear_plant, observe, sample_times
from dzobs_ros.settings import Values

_OSCILLATOR = {
    **linear_plant(A=[0.0, 1.0, -1.0, 0.0], C=[1.0, 0.0], start=[1.0, -1.0]),
    "observer": {"type": "luenberger", "L": [1.0, 1.0]},
}


def _error(redesign: Values, times: Array, disturbance: Array) -> Array:
    truth = np.column_stack([np.sin(times), np.cos(times)])
    trace = observe(
        check_parameters({**_OSCILLATOR, "redesign": redesign}), times, truth[:, 0] + disturbance
    )
    norms: Array = np.linalg.norm(trace.states - truth, axis=1)
    return norms


def _redesign(role: str, decay: float, gain: float) -> Values:
    return {"type": role, role: {"law": "linear", "decay": decay, "gain": gain, "initial": 0.0}}


def impulse() -> Outcome:
    times = sample_times((20.0, 0.005), (20.1, 0.0001), (60.0, 0.02))
    # A sample stands for the interval that it ends.
    disturbance = 10.0 * ((times > 20.0) & (times <= 20.1)) + 1.0 * (times > 40.0)
    values, curves = {}, {}
    for name, label, paper, redesign in (
        ("plain", "plain", 1.343, {"type": "none"}),
        ("stubborn_10", "λ = θ = 10", 0.516, _redesign("stubborn", 10.0, 10.0)),
        ("stubborn_1", "λ = θ = 1", 0.068, _redesign("stubborn", 1.0, 1.0)),
    ):
        error = _error(redesign, times, disturbance)
        after = float(error[np.searchsorted(times, 20.1)])
        values[f"impulse.{name}"] = Value(paper, after, f"error after the impulse, {label}")
        curves[label] = times, error
    title = "Astolfi et al., Fig. 1: an impulse at 20 s, a bias from 40 s"
    return Outcome(values, [Figure("astolfi_fig1", title, [Panel("t (s)", "|error|", curves)])])


def bias_and_ripple() -> Outcome:
    times = sample_times((20.0, 0.02), (60.0, 0.005), (80.0, 0.005), (105.0, 0.002))
    disturbance = np.select([times > 60.0, times > 20.0], [np.sin(50.0 * times), 1.0])
    biases, ripples, curves = {}, {}, {}
    for name, label, bias, ripple, redesign in (
        ("plain", "plain", 0.707, 0.028, {"type": "none"}),
        ("dead_zone_4", "λ = 4, θ = 1", 0.606, 0.022, _redesign("dead_zone", 4.0, 1.0)),
        ("dead_zone_2", "λ = 2, θ = 1", 0.471, 0.016, _redesign("dead_zone", 2.0, 1.0)),
    ):
        error = _error(redesign, times, disturbance)
        steady, peak = float(error[np.searchsorted(times, 60.0)]), float(error[times > 102.0].max())
        biases[f"bias.{name}"] = Value(bias, steady, f"steady error under a bias, {label}")
        ripples[f"ripple.{name}"] = Value(ripple, peak, f"steady peak under sin 50t, {label}")
        curves[label] = times, error
    tails = {label: (t[t > 104.0], error[t > 104.0]) for label, (t, error) in curves.items()}
    panels = [Panel("t (s)", "|error|", curves), Panel("t (s)", "|error|, last second", tails)]
    title = "Astolfi et al., Fig. 2: a bias from 20 s, sin 50t from 60 s"
    return Outcome(
        {**biases, **ripples},
        [Figure("astolfi_fig2", title, panels)],
        ["bias, ripple: each lasts 40 s or more, not the paper's 20 s, to let it settle."],
    )
