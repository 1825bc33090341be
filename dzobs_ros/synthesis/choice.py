"""The gains to try for a spec, best first."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.redesign.base import DEAD_ZONE
from dzobs_ros.settings import one_each
from dzobs_ros.synthesis.gains import design_poles, design_riccati, joint_gain, region_gain
from dzobs_ros.synthesis.hinf import design_coupled_pair, design_hinf, error_system
from dzobs_ros.synthesis.loop import for_members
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
    values = request.spec["observer"]
    keys = [key for key in observer.settings if key != "max_period"]
    missing = [key for key in keys if key not in values]
    method = _method(request)
    if not missing:
        if method:
            raise InputError(
                f"synthesis: it asks for a gain by {method}, but observer.{keys[0]} is given. "
                "Remove one of them"
            )
        yield _given(request, observer)
    elif missing != keys:
        raise InputError(f"observer.{missing[0]}: missing. Give all of {', '.join(keys)} or none")
    elif observer.members == 2:
        if method not in (None, "hinf"):
            raise InputError(f"synthesis: a coupled pair is designed by hinf, not by {method}")
        yield from _pairs(request)
    elif method == "poles":
        yield _checked(request, _by_poles(request), "by pole placement")
    elif method == "riccati":
        yield _checked(request, _by_riccati(request), "by a Riccati equation")
    else:
        yield from _in_region(request, method)


def _method(request: Request) -> str | None:
    method: str | None = request.asked.get("method")
    for owner, keys in _OWN_KEYS.items():
        for key in filter(request.asked.__contains__, keys):
            if method not in (None, owner):
                raise InputError(f"synthesis.{key}: belongs to the method {owner}, not {method}")
            method = owner
    return method


def _given(request: Request, observer: type[Luenberger]) -> Candidate:
    require_detectable(request.plant)
    L = observer.read_gain(request.spec["observer"], *request.model.C.T.shape)
    return _checked(request, L @ request.output_selection(observer.members).T, GIVEN)


def _checked(request: Request, L: Array, how: str) -> Candidate:
    """A gain that was not designed for the region. Too slow is refused; the rest is its author's
    business."""
    poles, notes = np.linalg.eigvals(error_system(request.plant, L)[0]), Design()
    violation = Region(request.region.least).violation(poles)
    if violation:
        raise InputError(
            f"with the gain {how}, {violation}. "
            + ("Check its sign, or remove it to have one designed" if how == GIVEN else "")
        )
    violation = request.region.violation(poles)
    if violation:
        notes.note("warning", f"With the gain {how}, {violation}.")
    return Candidate(L, how, Region(request.region.least) if violation else request.region, notes)


def _by_poles(request: Request) -> Array:
    if "poles" not in request.asked:
        raise InputError("synthesis.poles: missing. Give one for each state")
    real = request.asked["poles"]
    imaginary = request.asked.get("frequencies", [0.0] * len(real))
    if len(imaginary) != len(real):
        raise InputError(
            f"synthesis.frequencies: expected {len(real)}, as many as poles, found {len(imaginary)}"
        )
    return design_poles(request.plant, np.array(real) + 1j * np.array(imaginary)).L


def _by_riccati(request: Request) -> Array:
    model, asked = request.model, request.asked
    Q = model.process_density
    if "state_weight" in asked:
        Q = np.array(one_each(asked["state_weight"], model.states, "synthesis.state_weight"))
    R = None if request.periods is None else request.noise_density()
    if R is None or "output_weight" in asked:
        weights = asked.get("output_weight", 1.0)
        R = np.array(one_each(weights, model.outputs, "synthesis.output_weight"))[request.measured]
    return design_riccati(request.plant, Q, R, request.region.least).L


def _region(request: Request) -> tuple[Region, Design]:
    region, notes = request.with_a_least_rate(), Design()
    if not request.region.least:
        notes.note(
            "guideline",
            f"No decay_rate was asked for, so {region.least:g} /s was chosen, from the plant's "
            "slowest pole and the sample period.",
        )
    return region, notes


def quiet_gain(request: Request, region: Region) -> Array:
    return region_gain(request.plant, region, _noise_std(request))


def _noise_std(request: Request) -> Array | None:
    density = request.noise_density()
    return None if density is None else np.sqrt(density)


def _in_region(request: Request, method: str | None) -> Iterator[Candidate]:
    region, notes = _region(request)
    redesign = request.spec["redesign"]
    is_open = redesign["type"] == DEAD_ZONE and not {"gain", "weight"} & set(redesign[DEAD_ZONE])
    if method == "hinf":
        L = design_hinf(request.plant, region, request.error_weight).L
        yield Candidate(L, "for the least H∞ noise gain", region, notes)
    elif method == "joint" or (method is None and is_open and region.greatest < math.inf):
        kept = request.asked["kept_rate"] * region.least
        L = joint_gain(request.plant, region, kept, _noise_std(request))
        if L is not None:
            yield Candidate(L, "jointly with the dead zone, by Cocetti's LMI", region, notes)
    if method in ("hinf", "joint"):
        notes.note("warning", f"The method {method} gave no usable gain, so region was used.")
    yield Candidate(quiet_gain(request, region), "by an LMI region", region, notes)


def _pairs(request: Request) -> Iterator[Candidate]:
    region, notes = _region(request)
    pair = design_coupled_pair(request.plant, region, request.error_weight)
    notes.note(
        "figure",
        f"For comparison, the convex design has a noise gain of {pair.convex_noise_gain:.4g}, and "
        f"the best single observer found has {pair.single.noise_gain:.4g}, with L = "
        f"[{', '.join(f'{entry:.4g}' for entry in pair.single.L.ravel())}].",
        convex_noise_gain=pair.convex_noise_gain,
        single_noise_gain=pair.single.noise_gain,
    )
    L = np.block([[pair.K1, pair.L1], [pair.L2, pair.K2]])
    yield Candidate(L, "for the least H∞ noise gain, by a local search", region, notes)
    notes.note(
        "warning",
        "The optimised pair fails with this sampling and redesign, so the members are two "
        "uncoupled copies of one observer. A greatest decay_rate or a damping may mend that.",
    )
    yield Candidate(for_members(quiet_gain(request, region), 2), "by an LMI region", region, notes)
