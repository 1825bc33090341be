"""The design step of the Luenberger observer and of the coupled pair."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import for_members
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.observers.sampled import longest_stable_period, sampled_radius
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.synthesis.certificates.inequalities import Levels
from dzobs_ros.synthesis.certificates.paper_bounds import note_paper_bounds
from dzobs_ros.synthesis.certificates.search import LOOSE_RATIO, ProofSearch
from dzobs_ros.synthesis.certificates.statements import state
from dzobs_ros.synthesis.gains.assessment import note_poles, note_sampled_rate, sampled_rate
from dzobs_ros.synthesis.gains.balancing import Loop, balanced_loop
from dzobs_ros.synthesis.gains.choice import GIVEN, Candidate, candidates
from dzobs_ros.synthesis.gains.rates import quiet_gain
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import MOST_STATES, written
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Finding, Slower

_REASONS = {
    STUBBORN: Finding("guideline", "with θ as low as lets the certificate keep its rate"),
    DEAD_ZONE: Finding("figure", "as wide as the LMI, kept_rate and the limit θ/λ ≤ 0.9 allow"),
}


def fixed_gain(request: Request) -> Iterator[Design]:
    request.linear_model()
    observer, too_fast = OBSERVERS[request.kind], []
    assert issubclass(observer, Luenberger)
    is_any_stable = False
    for candidate in candidates(request, observer):
        if is_stable_when_sampled(request, candidate.L):
            is_any_stable = True
            yield from _with_levels(request, candidate)
        else:
            too_fast.append(candidate)
    if not is_any_stable:
        raise _unstable_when_sampled(request, too_fast[-1])


def is_stable_when_sampled(request: Request, L: Array) -> bool:
    """Sensors at different rates are left to the trials."""
    if request.periods is None or len(set(request.periods)) > 1:
        return True
    return sampled_radius(request.system, L, request.longest_period) < 1.0


def _gain_settings(request: Request, L: Array) -> dict[str, Array]:
    members = len(L) // len(request.system.A)
    full = L @ request.output_selection(members)
    if members == 1:
        return {"observer.L": full}
    (K1, L1), (L2, K2) = (np.hsplit(half, 2) for half in np.vsplit(full, 2))
    return {"observer.K1": K1, "observer.K2": K2, "observer.L1": L1, "observer.L2": L2}


def _describe_gain(request: Request, candidate: Candidate) -> Design:
    L, how, region, design = candidate
    system, members = request.system, len(L) // len(request.system.A)
    if how != GIVEN:
        for index, (name, block) in enumerate(_gain_settings(request, L).items()):
            design.set(name, block, "" if index else f"Designed {how}.")
    lead = f"With the gain {how if how == GIVEN else f'designed {how}'}"
    note_poles(design, request, L, lead, region)
    note_sampled_rate(design, request, system, L, region.least or design.rate)
    if not L.any():
        design.note(
            "warning",
            "The plant's own poles are in the region already, so the gain is zero. For an observer "
            f"that heeds its sensors, ask for a decay_rate above {design.rate:.3g} /s.",
        )

    def slower(share: float) -> Slower | None:
        rate = float(written(min(share * design.rate, 0.5 * region.greatest), 3))
        single = quiet_gain(request, replace(region, least=rate))
        if single is None:
            return None
        return Slower(
            _gain_settings(request, for_members(single, members)), f"decay_rate: {rate:g}"
        )

    design.slower = slower
    return design


def _with_levels(request: Request, candidate: Candidate) -> Iterator[Design]:
    base = _describe_gain(request, candidate)
    loop = balanced_loop(*request.by_channel(candidate.L), request.sensors)
    laws = Laws(request, base.rate)
    search = ProofSearch(request, loop, laws, candidate.how == GIVEN)
    base.stable_period = base.figures["stable_period"] = search.stable_period
    if request.periods is None:
        base.note(
            "warning" if laws.names else "figure",
            "With no sample_period, nothing is proven of the sampled loop. The plain one is stable "
            f"for even periods up to {search.stable_period:.3g} s, and the node warns beyond.",
        )
    if any(request.channel_setting("angle")):
        base.note("warning", "The proofs hold only while the error of an angle stays within ±π.")
    if proof := search.redesigned():
        design = base.branch()
        laws.write(design, proof.levels, _REASONS)
        state(design, request, laws, proof, search.longest_period(proof))
        note_paper_bounds(design, *request.by_channel(candidate.L), proof.levels)
        yield design
    if laws.names and search.plain:
        state(base, request, laws, search.plain, search.longest_period(search.plain))
    rests = "Its levels rest" if laws.names else "It rests"
    base.note("warning", f"{why_unproven(request, loop, laws)}. {rests} on simulation alone.")
    yield from laws.unproven(base, first_guess(loop, laws, search))


def first_guess(loop: Loop, laws: Laws, search: ProofSearch) -> Levels:
    """The levels that the trials begin with, where none are proven."""
    is_worth_solving = any(role not in laws.unprovable for role in laws.free)
    found = search.ideal.levels if is_worth_solving and search.ideal else Levels()
    if (
        found.stubborn and found.stubborn.ratio.max() > LOOSE_RATIO
    ):  # such a level would cut nothing
        found = found._replace(stubborn=None)
    return laws.guideline(lambda share: loop.decay_rate(share) > 0.0, found)


def why_unproven(request: Request, loop: Loop, laws: Laws) -> str:
    if len(loop.A) > MOST_STATES:
        cause = f"No certificate was sought: {len(loop.A)} states are over the LMIs' limit of "
        cause += f"{MOST_STATES}"
    elif laws.unprovable:
        role = laws.unprovable[0]
        cause = f"redesign.{role}: no certificate exists for this {laws.names[role]} law"
    else:
        kind = "loop" if request.periods is None else "sampled loop"
        cause = f"No certificate was found for the {kind}{' with its redesign' * bool(laws.names)}"
    return cause


def _unstable_when_sampled(request: Request, failed: Candidate) -> InputError:
    system, period = request.system, request.longest_period
    return InputError(
        f"synthesis.sample_period: at {period:g} s the sampled loop is unstable: its error grows "
        f"{sampled_radius(system, failed.L, period):.4g} times in each sample. The gain is stable "
        f"for periods up to {longest_stable_period(system, failed.L):.3g} s"
        + ("" if failed.how == GIVEN else _feasible_rate(request, failed.region))
    )


def _feasible_rate(request: Request, region: Region) -> str:
    """The end of the message on a rate that is too high for the sampling."""
    period = request.longest_period
    if not region.least:
        return ""

    def is_feasible(rate: float, greatest: float = region.greatest) -> bool:
        L = quiet_gain(request, Region(rate, greatest, region.damping))
        kept = request.asked["kept_rate"] * rate
        return L is not None and sampled_rate(request.system, L, period) > kept

    fastest = float(request.plant_poles.real.min())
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
