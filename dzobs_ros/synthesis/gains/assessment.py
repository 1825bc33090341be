"""The findings on a gain: what it does to noise, to a wrong start, and when it is sampled."""

import math

import numpy as np

from dzobs_ros.models.plants.state_space.observability import natural_units
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.sampled import sampled_radius
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.gains.norms import ErrorSystem, error_system
from dzobs_ros.synthesis.region import Region, show_poles
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design

_HUGE, _HUGE_IN_NATURAL_UNITS = 1e3, 1e2
_MET = 0.8  # of the rate: what sampling may leave of it without a warning


def note_poles(design: Design, request: Request, L: Array, lead: str, region: Region) -> None:
    poles = request.system.poles(L)
    design.gain, design.rate = L, -float(poles.real.max())
    inside = f": {region}" if region != Region() else ""
    unit = ", as ln z / sample_time," if request.system.step else ""
    design.note(
        "proven" if inside else "figure",
        f"{lead}, the poles of the plain observer's error{unit} are {show_poles(poles)}{inside}.",
        decay_rate=design.rate,
    )
    note_amplification(design, request, request.system, L)


def note_amplification(design: Design, request: Request, system: System, L: Array) -> None:
    """The noise gain and the transient peak, with a remedy if one is huge, and not by units."""
    gain, peak = _amplification(system, L, request.error_weight)
    design.note(
        "figure",
        f"Without the redesign, the noise gain (H∞, from the outputs to the error) is {gain:#.4g}, "
        f"and the transient peak is {peak:.3g} times the initial error.",
        noise_gain=gain,
        transient_peak=peak,
    )
    huge = [name for name, size in (("noise gain", gain), ("transient peak", peak)) if size > _HUGE]
    if not huge:
        return
    # In these units each state shows as about a unit of output, within the error's time constant.
    states, outputs = natural_units(system.delta, system.C, -float(system.poles(L).real.max()))
    if max(_amplification(system, L, np.diag(1.0 / states), outputs)) > _HUGE_IN_NATURAL_UNITS:
        members = len(L) // len(system.A)
        worst = np.abs(L * np.tile(outputs, members) / np.tile(states, members)[:, None])
        state = system.states[int(worst.max(axis=1).argmax()) % len(system.A)]
        design.note(
            "warning",
            f"The {' and the '.join(huge)} {'are' if huge[1:] else 'is'} huge, and the gain on "
            f"{state} is the largest. {_remedy(request, system)}, or measure another "
            "output.",
        )


def _amplification(
    system: System, L: Array, weight: Array, outputs: Array | float = 1.0
) -> tuple[float, float]:
    """The weighted error's noise gain and transient peak. `outputs` are the noise's units."""
    errors = error_system(system, L, weight)
    # A high gain makes the loop so far from normal that its exponential needs good coordinates.
    loop = balanced_loop(system, L)
    start = np.tile(np.linalg.pinv(weight), (loop.members, 1))
    start = np.asarray(np.linalg.solve(loop.to_states, start), dtype=float)
    transient = ErrorSystem(loop.closed, start, errors.C @ loop.to_states, loop.step)
    return errors._replace(B=errors.B * outputs).noise_gain(), transient.transient_peak()


def _remedy(request: Request, system: System) -> str:
    region, poles = request.region, system.poles()
    if OBSERVERS[request.kind].is_kalman:
        return "Lower model.process_density or the decay_rate"
    if -poles.real.min() > region.greatest:
        return (
            f"Slowing the plant's pole at {poles.real.min():.3g} takes a high gain: leave out the "
            "greatest decay_rate"
        )
    if Region(damping=region.damping).violation(poles[poles.real < 0.0]):
        return "Ask for less damping or a lower decay_rate"
    return "Ask for a lower decay_rate"


def sampled_rate(system: System, L: Array, period: float) -> float:
    """How fast the plain error decays with even samples, in 1/s; negative if it grows."""
    return -math.log(max(sampled_radius(system, L, period), 1e-300)) / period


def note_sampled_rate(
    design: Design, request: Request, system: System, L: Array, wanted: float
) -> None:
    """Warn if sampling takes away the `wanted` rate, and lower the design's to what is left."""
    period = request.longest_period
    if not period:
        return
    rate = design.figures["sampled_rate"] = sampled_rate(system, L, period)
    if 0.0 < rate < design.rate:
        design.rate = rate
    if rate >= _MET * wanted:
        return
    shorter = (period * 0.8**power for power in range(1, 60))
    enough = next((p for p in shorter if sampled_rate(system, L, p) >= _MET * wanted), period)
    enough = max(round(enough / system.step), 1) * system.step if system.step else enough
    design.note(
        "warning",
        f"The decay_rate of {wanted:.4g} /s is missed: with a sample every {period:g} s, the plain "
        f"error decays at only {rate:.3g} /s. Make the sample_period {enough:.2g} s or less, or "
        "ask for a lower rate.",
    )
