"""The gains to try for a spec, best first."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import for_members
from dzobs_ros.numerics import Array
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.redesign.base import DEAD_ZONE
from dzobs_ros.settings import one_each
from dzobs_ros.synthesis.gains.hinf import Pair, design_coupled_pair, design_hinf
from dzobs_ros.synthesis.gains.known_noise import has_known_noise, steady_gain
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.gains.placement import design_poles
from dzobs_ros.synthesis.gains.rates import (
    noise_std,
    note_faster,
    quiet_gain,
    quietest_first,
    with_a_rate,
)
from dzobs_ros.synthesis.gains.region_lmi import joint_gain, no_gain
from dzobs_ros.synthesis.gains.riccati import kalman_gain
from dzobs_ros.synthesis.lmi import MOST_STATES
from dzobs_ros.synthesis.plant import require_detectable
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design

GIVEN = "as given"
_OWN_KEYS = {
    "poles": ("poles", "frequencies"),
    "riccati": ("state_weight", "output_weight"),
}


class Candidate(NamedTuple):
    L: Array  # for all members, and for the measured outputs
    how: str
    region: Region  # that its poles were checked against
    notes: Design


def candidates(request: Request, observer: type[Luenberger]) -> Iterator[Candidate]:
    keys = [key for key in observer.settings if key != "max_period"]
    missing = [key for key in keys if key not in request.observer]
    method, notes = _method(request), Design()
    is_open = not (method or {"decay_rate", "damping"} & request.asked.keys())
    if missing == keys and is_open and has_known_noise(request):
        L = for_members(steady_gain(request, 0.0), observer.members)
        yield _checked(request, L, "for the model's own noise", request.region, Design())
        notes.note(
            "warning",
            "The gain for the model's own noise fails with this sampling and redesign, so a gain "
            "that predicts less well was designed. A Kalman filter adapts to what is trimmed: "
            "try observer.type: kalman, or else redesign.type: none.",
        )
    if not missing:
        if method:
            raise InputError(
                f"synthesis: it asks for a gain by {method}, but observer.{keys[0]} is given. "
                "Remove one of them"
            )
        yield _checked(request, _given(request, observer), GIVEN, request.region, Design())
    elif missing != keys:
        raise InputError(f"observer.{missing[0]}: missing. Give all of {', '.join(keys)} or none")
    elif observer.members == 2 and method not in (None, "hinf"):
        raise InputError(f"synthesis: a coupled pair is designed by hinf, not by {method}")
    elif method == "poles":
        yield _checked(request, _by_poles(request), "by pole placement", request.region, Design())
    elif method == "riccati":
        L = _by_riccati(request)
        yield _checked(request, L, "by a Riccati equation", request.region, Design())
    else:
        yield from _in_region(request, method, observer.members, notes)


def _method(request: Request) -> str | None:
    method: str | None = request.asked.get("method")
    for owner, keys in _OWN_KEYS.items():
        for key in filter(request.asked.__contains__, keys):
            if method not in (None, owner):
                raise InputError(f"synthesis.{key}: belongs to the method {owner}, not {method}")
            method = owner
    return method


def _given(request: Request, observer: type[Luenberger]) -> Array:
    require_detectable(request.system)
    L = observer.read_gain(request.observer, *request.linear_model().C.T.shape)
    return L @ request.output_selection(observer.members).T


def _checked(request: Request, L: Array, how: str, region: Region, notes: Design) -> Candidate:
    """Too slow is refused. A gain that was not designed for the rest of the region is warned of."""
    poles = request.system.poles(L)
    violation = Region(region.least).violation(poles)
    if violation:
        raise InputError(
            f"with the gain {how}, {violation}. "
            + ("Check its sign, or remove it to have one designed" if how == GIVEN else "")
        )
    violation = region.violation(poles)
    if violation:
        notes.note("warning", f"With the gain {how}, {violation}.")
    return Candidate(L, how, Region(region.least) if violation else region, notes)


def _by_poles(request: Request) -> Array:
    poles, step = request.poles(), request.system.step
    if poles is None:
        raise InputError("synthesis.poles: missing. Give one for each state")
    return design_poles(request.system, np.exp(poles * step) if step else poles).L


def _by_riccati(request: Request) -> Array:
    model, asked, system = request.linear_model(), request.asked, request.system
    if has_known_noise(request) and not asked.keys() & set(_OWN_KEYS["riccati"]):
        return steady_gain(request, request.region.least)
    Q = model.noise.density(model.process_density)
    if "state_weight" in asked:
        Q = np.array(one_each(asked["state_weight"], system.states, "synthesis.state_weight"))
        Q = np.diag(Q) / (system.step or 1.0)
    R = None if request.periods is None else request.noise_density()
    if R is None or "output_weight" in asked:
        weights = one_each(
            asked.get("output_weight", 1.0), model.outputs, "synthesis.output_weight"
        )
        R = np.array(weights)[request.measured] * (system.step or 1.0)
    return kalman_gain(system, Q, np.diag(R), request.region.least)


def _in_region(
    request: Request, method: str | None, members: int, notes: Design
) -> Iterator[Candidate]:
    system = request.system
    region = with_a_rate(request, notes)

    def ladder(
        design: Callable[[Region], Array | None], how: str, patience: float | None = None
    ) -> Iterator[Candidate]:
        def announced(each: Region) -> Array | None:
            request.progress(f"Designing a gain for {each.least:.3g} /s {how}")
            return design(each)

        def noise_gain(L: Array) -> float:
            return error_system(system, L, request.error_weight).noise_gain()

        for taken, L in quietest_first(region, announced, noise_gain, patience, system.step):
            own = notes.branch()
            note_faster(own, region, taken)
            if taken in rivals:
                _note_rivals(own, rivals[taken])
            yield _checked(request, L, how, region, own)

    def pair(each: Region) -> Array:
        found = rivals[each] = design_coupled_pair(system, each, request.error_weight)
        return np.block([[found.K1, found.L1], [found.L2, found.K2]])

    def joint(each: Region) -> Array | None:
        return joint_gain(system, each, request.asked["kept_rate"] * each.least, noise_std(request))

    def copies(each: Region) -> Array | None:
        L = quiet_gain(request, each)
        return None if L is None else for_members(L, members)

    rivals: dict[Region, Pair] = {}
    redesign = request.spec["redesign"]
    is_open = redesign["type"] == DEAD_ZONE and not {"gain", "weight"} & set(redesign[DEAD_ZONE])
    uncoupled = "so the members are two uncoupled copies of one observer"
    if len(system.A) * members > MOST_STATES:
        if method or members == 2:
            instead = uncoupled if members == 2 else f"so {method} was not used"
            notes.note("warning", f"The plant is too large for that search, {instead}.")
    elif members == 2:
        yield from ladder(pair, "for the least H∞ noise gain, by a local search", 1.0)
        rivals.clear()
        notes.note(
            "warning",
            f"The optimised pair fails with this sampling and redesign, {uncoupled}. "
            "A greatest decay_rate or a damping may mend that.",
        )
    elif method == "hinf":
        least_norm = "for the least H∞ noise gain"
        yield from ladder(lambda r: design_hinf(system, r, request.error_weight).L, least_norm, 1.0)
        notes.note("warning", "The method hinf gave no usable gain, so region was used.")
    elif method == "joint" or (method is None and is_open and region.greatest < math.inf):
        yield from ladder(joint, "jointly with the dead zone, by Cocetti's LMI")
        if method:
            notes.note("warning", "The method joint gave no usable gain, so region was used.")
    how = "by an LMI region" if len(system.A) <= MOST_STATES else "by a Riccati equation"
    quiet = ladder(copies, how)
    if (first := next(quiet, None)) is None:
        raise no_gain(system, region)
    yield first
    yield from quiet


def _note_rivals(design: Design, pair: Pair) -> None:
    design.note(
        "figure",
        f"For comparison, the convex design has a noise gain of {pair.convex_noise_gain:.4g}, and "
        f"the best single observer found has {pair.single.noise_gain:.4g}, with L = "
        f"[{', '.join(f'{entry:.4g}' for entry in pair.single.L.ravel())}].",
        convex_noise_gain=pair.convex_noise_gain,
        single_noise_gain=pair.single.noise_gain,
    )
