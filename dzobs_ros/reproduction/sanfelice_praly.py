"""Sanfelice and Praly, section 3: a gain that comes down, and the oscillation that it can cause."""

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import Trace, linear_plant, observe, sample_times
from dzobs_ros.settings import Values

_OBSERVER = {"type": "adaptive_high_gain", "K": [2.0, 2.0], "b": 0.28, "p1": 4.0 / 3.0}
_BANK = {"members": 3, "coupling": 0.3}
_SETTLED = 25.0  # s


def _observe(nu: float, output: float, times: Array, settings: Values) -> Trace:
    """The observer knows x₁' = x₂ + ν₁ x₁, x₂' = 0, and the plant rests at x₁ = output."""
    plant = linear_plant([nu, 1.0, 0.0, 0.0], [1.0, 0.0], start=[3.0, 3.0])
    parameters = {**plant, "observer": {**_OBSERVER, **settings}}
    return observe(check_parameters(parameters), times, np.full(len(times), output))


def gain() -> Outcome:
    times = sample_times((1.0, 0.0005), (5.0, 0.002), (100.0, 0.05))
    two_way, monotone = (
        _observe(0.01, -1.0, times, {"p2": 0.008, "law": law}) for law in ("two_way", "monotone")
    )
    gains = {"two-way law": (times, two_way.gains), "monotone law": (times, monotone.gains)}
    early = times < 5.0
    states = {f"x̂{i + 1}": (times[early], two_way.states[early, i]) for i in range(2)}
    panels = [Panel("t (s)", "estimate", states), Panel("t (s)", "gain", gains)]
    return Outcome(
        {
            "gain.peak": Value(None, float(two_way.gains.max()), "highest gain"),
            "gain.at_100s": Value(None, float(two_way.gains[-1]), "gain after 100 s"),
            "gain.monotone_at_100s": Value(
                None, float(monotone.gains[-1]), "with the monotone law"
            ),
        },
        [Figure("sanfelice_fig1", "Sanfelice and Praly, Fig. 1", panels)],
        [f"gain: x̂₂ ends at {two_way.states[-1, 1]:.4f}, which is ν₂, not at the paper's 0."],
    )


def _period(times: Array, signal: Array) -> float:
    rising = np.flatnonzero((signal[:-1] < 0.0) & (signal[1:] >= 0.0))
    return float(np.diff(times[rising]).mean())


def oscillation() -> Outcome:
    times = sample_times((_SETTLED - 5.0, 0.005), (40.0, 0.002))
    settled = times >= _SETTLED
    states = {
        label: _observe(3.0, 0.0, times, {"p2": 1.5, **settings}).states
        for label, settings in (
            ("one observer", {}),
            ("notch", {"notch": {"period": 2.23}}),
            ("bank", {"bank": _BANK}),
        )
    }
    peaks = {label: np.linalg.norm(x[settled], axis=1).max() for label, x in states.items()}
    period = _period(times[settled], states["one observer"][settled, 0])
    panels = [
        Panel("t (s)", f"x̂{i + 1}", {label: (times, x[:, i]) for label, x in states.items()})
        for i in range(2)
    ]
    return Outcome(
        {
            "gain.period": Value(2.23, period, "period of the oscillation, in s"),
            **{
                f"gain.{label}_ratio": Value(
                    None,
                    float(peaks[label] / peaks["one observer"]),
                    f"share of its peak that the {label} leaves",
                )
                for label in ("notch", "bank")
            },
        },
        [Figure("sanfelice_fig4_fig5", "Sanfelice and Praly, Figs. 4 and 5", panels)],
        [f"gain: the paper gives no coupling for its bank of three; ours is {_BANK['coupling']}."],
    )
