"""The design steps of the observers for linear plants."""

import math
from copy import deepcopy

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.certificate import Continuous
from dzobs_ros.synthesis.choice import GIVEN, Candidate, candidates, quiet_gain
from dzobs_ros.synthesis.gains import design_riccati
from dzobs_ros.synthesis.hinf import error_system
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.loop import balanced_loop
from dzobs_ros.synthesis.plant import require_detectable
from dzobs_ros.synthesis.proving import Prover, UnusableGainError, radius
from dzobs_ros.synthesis.region import Region, decay_rate, show_poles
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.response import noise_gain, transient_peak
from dzobs_ros.synthesis.result import Design

_MOST_STATES = 60


def design_fixed_gain(spec: Values) -> Design:
    """For `luenberger` and `coupled_pair`."""
    request, observer = Request(spec), OBSERVERS[spec["observer"]["type"]]
    assert issubclass(observer, Luenberger)
    if len(request.plant.A) * observer.members > _MOST_STATES:
        raise InputError(
            f"model.states: {len(request.plant.A)} are over the limit of "
            f"{_MOST_STATES // observer.members} for which the LMIs can be solved. "
            "A Kalman filter needs none"
        )
    for candidate in candidates(request, observer):
        try:
            return _design_with(request, candidate)
        except UnusableGainError as error:
            refusal = str(error)
    raise InputError(refusal + _feasible_rate(request, candidate))


def _design_with(request: Request, candidate: Candidate) -> Design:
    design, L = deepcopy(candidate.notes), candidate.L
    members = len(L) // len(request.plant.A)
    if candidate.how != GIVEN:
        full, comment = L @ request.output_selection(members), f"Designed {candidate.how}."
        if members == 1:
            design.set("observer.L", full, comment)
        else:
            (K1, L1), (L2, K2) = (np.hsplit(half, 2) for half in np.vsplit(full, 2))
            for key, block in {"K1": K1, "K2": K2, "L1": L1, "L2": L2}.items():
                design.set(f"observer.{key}", block, comment if key == "K1" else "")
    inside = f": {candidate.region}" if candidate.region != Region() else ""
    how = GIVEN if candidate.how == GIVEN else f"designed {candidate.how}"
    _describe_gain(design, request, L, f"With the gain {how}", inside)
    if candidate.how != GIVEN and 0.0 < candidate.region.least <= decay_rate(request.plant.A):
        design.note(
            "warning",
            "The plant's own poles already have the least decay rate, so the gain may be small or "
            "zero. For an observer that heeds its sensors, ask for a higher decay_rate.",
        )
    Prover(request, L, design, candidate.how == GIVEN).run()
    if any(request.channel_setting("angle")):
        design.note("warning", "The proofs hold only while the error of an angle stays within ±π.")
    return design


def _describe_gain(design: Design, request: Request, L: Array, lead: str, inside: str = "") -> None:
    A, noise, error = error_system(request.plant, L, request.error_weight)
    poles = f"{lead}, the poles of the error are {show_poles(np.linalg.eigvals(A))}{inside}."
    design.note("proven" if inside else "figure", poles, decay_rate=decay_rate(A))
    # A high gain makes the loop so far from normal that its exponential needs good coordinates.
    loop = balanced_loop(request.plant.A, L, request.plant.C)
    start = np.tile(np.linalg.pinv(request.error_weight), (loop.members, 1))
    noise, start = (np.asarray(np.linalg.solve(loop.to_states, M), float) for M in (noise, start))
    balanced, error = loop.closed * loop.rate, error @ loop.to_states
    gain, peak = noise_gain(balanced, noise, error), transient_peak(balanced, start, error)
    design.note(
        "figure",
        f"Without the redesign, the noise gain (H∞, from the outputs to the error) is {gain:#.4g}, "
        f"and the transient peak is {peak:.3g} times the initial error.",
        noise_gain=gain,
        transient_peak=peak,
    )


def _feasible_rate(request: Request, failed: Candidate) -> str:
    """If the rate was too high for the sampling, the end of the message."""
    region = failed.region
    if request.periods is None or failed.how == GIVEN or not region.least:
        return ""
    period = float(request.periods.max())
    if radius(request, failed.L, period) < 1.0:
        return ""

    def is_feasible(rate: float, greatest: float = region.greatest) -> bool:
        try:
            L = quiet_gain(request, Region(rate, greatest, region.damping))
            return radius(request, L, period) < math.exp(
                -request.asked["kept_rate"] * rate * period
            )
        except InputError:
            return False

    fastest = float(np.linalg.eigvals(request.plant.A).real.min())
    if -fastest > region.greatest and is_feasible(region.least, math.inf):
        return (
            f". The greatest decay_rate is the cause: it takes a high gain to slow the plant's "
            f"pole at {fastest:.4g}. Without it, {region.least:g} /s is feasible"
        )
    high = region.least
    low = next(filter(is_feasible, min(high, 4.0 / period) * 0.5 ** np.arange(1, 9)), None)
    if low is None:
        return ". No lower decay_rate was found that helps"
    high = min(high, 2.0 * low)
    for _ in range(4):
        middle = float(written(0.5 * (low + high), 3))
        low, high = (middle, high) if is_feasible(middle) else (low, middle)
    return f". The best decay rate found feasible at {period:g} s is {low:.4g} /s"


def _stability(request: Request) -> float:
    return float(max(request.region.least, request.spec["observer"]["stability"]))


def steady_gain(request: Request) -> Array | None:
    """Of the continuous Kalman filter. None unless the spec gives the density of the noise."""
    density = request.noise_density()
    if density is None or request.periods is None:
        return None
    process = request.model.process_density
    return design_riccati(request.plant, process, density, _stability(request)).L


def design_kalman(spec: Values) -> Design:
    """A Kalman filter finds its own gain. This sets its degree of stability and its levels."""
    request, design = Request(spec), Design()
    stability = _stability(request)
    require_detectable(request.plant, Region(stability))
    if stability:
        design.set("observer.stability", stability, "Old data fade at least this fast, in 1/s.")
    L = steady_gain(request)
    if L is None:
        design.note("figure", "The plant is detectable.")
        design.note("warning", "For poles and levels, give sample_period and each sensor's std.")
        return design
    _describe_gain(design, request, L, "With the steady gain of the continuous filter")
    violation = request.region.violation(np.linalg.eigvals(error_system(request.plant, L)[0]))
    if violation:
        design.note("warning", f"The noise settings fix a Kalman filter's poles, and {violation}.")
    loop = balanced_loop(request.plant.A, *request.by_channel(L))
    laws = Laws(request, design.figures["decay_rate"], default="guarded")
    proof = laws.search(loop).run(Continuous()) if laws.free else None
    if proof:
        laws.write(design, proof.levels)
        for role, level in laws.present(proof.levels):
            numbers = laws.describe(role, level)
            design.note("guideline", f"redesign.{role}: {numbers}, for that steady gain.")
    if laws.names:
        design.note("guideline", "The gain varies, so nothing is proven of the redesigned filter.")
    return design
