"""Cocetti, Tarbouriech and Zaccarian, section V: the dead-zone LMI, and a burst of noise."""

import math

import numpy as np

from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import linear_plant, observe, sample_times
from dzobs_ros.synthesis import Region, design_dead_zone

_A, _C = np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([[1.0, 1.0]])
_GAIN = np.array([[-3.89], [13.59]])  # as printed, in our sign
_ONSET, _END = 12.0, 20.0  # of the burst, in s
_SEEDS = 21
_THINNING = 20  # of the curves


def dead_zone() -> Outcome:
    design = design_dead_zone((_A, _C), _GAIN, region=Region(0.9538), max_level_decay=100.0)
    weight, decay = float(design.R[0, 0]), float(design.decay[0])
    times = sample_times((_ONSET, 0.005), (_END, 0.0001))
    # x'' + x = sin 2πt, from (3.53, 2.86).
    forced = 1.0 / (1.0 - math.tau**2)
    free = (3.53 - 1j * (2.86 - math.tau * forced)) * np.exp(1j * times)
    motion = free - 1j * forced * np.exp(1j * math.tau * times)
    rate = 1j * free + math.tau * forced * np.exp(1j * math.tau * times)
    truth = np.column_stack([motion.real, rate.real])
    # The observer holds an input until the next, so it gets the one of the interval's middle.
    inputs = np.sin(math.tau * (times + 0.5 * np.diff(times, append=times[-1])))
    burst = times > _ONSET
    noise = burst[:, None] * np.column_stack(
        [np.random.default_rng(seed).uniform(-100.0, 100.0, len(times)) for seed in range(_SEEDS)]
    )
    parameters = check_parameters(
        {
            **linear_plant(_A.tolist(), _C[0].tolist(), start=[0.0, 0.0], B=[0.0, 1.0]),
            "observer": {"type": "luenberger", "L": _GAIN},
            "redesign": {"type": "dead_zone", "dead_zone": {"law": "quadratic", "decay": decay}},
        }
    )
    # One batch for both: with R = 0 the band stays shut, which is the Luenberger observer.
    parameters["redesign"]["dead_zone"]["gain"] = np.repeat([weight, 0.0], _SEEDS)
    trace = observe(parameters, times, np.tile(truth @ _C.T + noise, 2), inputs)
    redesigned, plain = np.split(trace.states - truth[..., None], 2, axis=-1)
    ratios, panels, shown = [], [], times[::_THINNING]
    for label, errors in (("Luenberger", plain), ("dead zone", redesigned)):
        squared = (errors[burst] ** 2).sum(axis=1).mean(axis=0)
        ratios.append(squared / (noise[burst] ** 2).mean(axis=0))
        curves = {f"x{i + 1}": (shown, errors[::_THINNING, i, 0]) for i in range(2)}
        panels.append(Panel("t (s)", f"error, {label}", curves))
    panels.append(Panel("t (s)", "dead band", {"√s": (shown, trace.levels[::_THINNING])}))
    gains = ratios[0] / ratios[1]
    return Outcome(
        {
            "lmi.R": Value(84.16, weight, "R from the LMI, for the printed gain"),
            "enr.luenberger": Value(3.65e-4, float(np.median(ratios[0])), "error to noise ratio"),
            "enr.dead_zone": Value(8.53e-5, float(np.median(ratios[1])), "with the dead zone"),
            "enr.ratio": Value(4.28, float(np.median(gains)), "the first over the second"),
        },
        [Figure("cocetti_fig2_fig3", "Cocetti et al., Figs. 2 and 3: noise from 12 s", panels)],
        [
            "lmi, enr: the printed gain has poles at -2.60 and -7.10, but the printed "
            "α_min implies one at -1.004, so the paper's R and ENRs seem to be for another gain.",
            f"enr: medians over {_SEEDS} seeds, with our R. The ratio runs from "
            f"{gains.min():.1f} to {gains.max():.1f}.",
        ],
    )
