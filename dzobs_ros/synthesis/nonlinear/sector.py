"""The Lipschitz and the circle-criterion observer, by their LMIs.

Both find P with (eᵀPe)' ≤ -2α eᵀPe. Of the gains that allow one, they take that with the least
tr LᵀPL, which bounds the error that white sensor noise causes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.models.plants.structure import CircleForm, LipschitzForm, Structure
from dzobs_ros.numerics import Array
from dzobs_ros.settings import as_matrix
from dzobs_ros.synthesis.gains.assessment import note_amplification, note_sampled_rate
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.gains.rates import note_faster, quiet_gain, quietest_first, with_a_rate
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import MOST_STATES
from dzobs_ros.synthesis.nonlinear.completion import completed, longest_period, note_poles
from dzobs_ros.synthesis.nonlinear.sector_lmi import (
    Solution,
    solve_circle,
    solve_linear,
    solve_lipschitz,
)
from dzobs_ros.synthesis.plant import require_detectable
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Slower

_BISECTIONS = 10
_TELLING_BOUND = 1e3  # on the transient; a greater one helps nobody


class _Sector:
    """Gains here are for the measured outputs, summed over the sensors of each."""

    def __init__(
        self, request: Request, form: LipschitzForm | CircleForm, solver: Callable[..., Any]
    ) -> None:
        self._request, self._solver = request, solver
        self._form = form._replace(C=form.C[request.measured])
        self._system = System(form.A, self._form.C, request.system.states)
        # Each sensor of an output injects through the whole column.
        sensors = np.bincount(request.outputs)[request.measured]
        self._to_file = request.output_selection() / sensors[:, None]
        rows = {"L": len(form.A), "K": len(form.H)}
        self._given = {
            key: as_matrix(request.observer[key], rows[key], len(form.C), f"observer.{key}")[
                :, request.measured
            ]
            * sensors
            for key in rows
            if key in request.observer
        }
        if not request.is_linear and len(form.A) > MOST_STATES:
            raise InputError(
                f"model: {len(form.A)} states are over the limit of {MOST_STATES} for the "
                f"{request.kind} LMI. The ekf needs none"
            )

    def _solve(self, region: Region) -> Solution | None:
        self._request.progress(f"Designing a gain for {region.least:.3g} /s")
        if self._request.is_linear:
            L = self._given["L"] if self._given else quiet_gain(self._request, region)
            return None if L is None else solve_linear(self._system, L, region)
        # The gain's own time scale is not known beforehand, and the solver needs it roughly.
        speeds = max(region.least, np.abs(self._system.poles()).max()) * np.array([1, 10, 100])
        found = (self._solver(self._form, region, speed, **self._given) for speed in speeds)
        return next(filter(None, found), None)

    def _settings(self, found: Solution) -> dict[str, Array]:
        gains = {"L": found.L} if found.K is None else {"L": found.L, "K": found.K}
        return {
            f"observer.{key}": gain @ self._to_file
            for key, gain in gains.items()
            if key not in self._given
        }

    def designs(self, premise: str, remedy: str) -> Iterator[Design]:
        request, base = self._request, Design()
        asked = with_a_rate(request, base)
        if request.is_linear:
            require_detectable(self._system, asked)

        def noise_gain(found: Solution) -> float:
            return error_system(self._system, found.L, request.error_weight).noise_gain()

        designs = []
        for region, found in quietest_first(
            asked, self._solve, noise_gain, 0.0 if self._given else None
        ):
            if not self._given or region == asked:
                design = base.branch()
                note_faster(design, asked, region)
                self._describe(design, region, found, premise)
                designs.append((design, found.L))
        if not designs:
            raise InputError(self._refusal(asked, remedy))
        carried = [
            (design, L)
            for design, L in designs
            if request.longest_period <= longest_period(request, design)
        ]
        for design, L in carried or designs[:1]:
            note_sampled_rate(design, request, self._system, L, asked.least)
            yield from completed(request, design, [(each, L) for each in request.linearisations])

    def _describe(self, design: Design, region: Region, found: Solution, premise: str) -> None:
        request, rate = self._request, region.least
        for name, gain in self._settings(found).items():
            design.set(name, gain)
        bound = f"|e(t)| ≤ {found.peak:.3g} exp(-{rate:g} t) |e(0)|"
        if found.peak > _TELLING_BOUND:
            design.details.append(f"The proof's own bound is {bound}.")
            bound = f"it decays at {rate:g} /s"
        design.note(
            "proven",
            f"In continuous time, the error of {Laws(request, rate).subject(is_redesigned=False)} "
            f"goes to zero from any start, and {bound}{premise}.",
            decay_rate=rate,
            transient_bound=found.peak,
        )
        note_poles(design, self._system.closed(found.L), "A - LC")
        note_amplification(design, request, self._system, found.L)
        if request.is_linear:
            design.gain = found.L
        else:
            design.rate = rate

        def slower(share: float) -> Slower | None:
            other = None if self._given else self._solve(replace(region, least=share * rate))
            return other and Slower(self._settings(other), f"decay_rate: {share * rate:.3g}")

        design.slower = slower

    def _refusal(self, region: Region, remedy: str) -> str:
        fixed = [f"the given {key}" for key in self._given]
        fixed += ["the greatest decay rate"] * (region.greatest < math.inf)
        fixed += ["the damping"] * bool(region.damping)
        under = f" with {' and '.join(fixed)}" if fixed else ""
        good, bad = 1e-4 * region.least, region.least
        if self._solve(replace(region, least=good)) is None:
            return (
                f"synthesis: the {self._request.kind} LMI has no solution at any decay rate"
                f"{under}. {'Relax that' if fixed else remedy}"
            )
        for _ in range(_BISECTIONS):
            middle = math.sqrt(good * bad)
            is_met = self._solve(replace(region, least=middle))
            good, bad = (middle, bad) if is_met else (good, middle)
        return (
            f"synthesis.decay_rate: {region.least:g}/s cannot be proven{under}; "
            f"the best that can is about {0.99 * good:.3g}/s"
        )


def lipschitz(request: Request) -> Iterator[Design]:
    form = Structure(request.model, request.kind).lipschitz()
    premise = f", provided that the slope of ψ is nowhere over the declared k = {form.k:g}"
    return _Sector(request, form, solve_lipschitz).designs(
        "" if request.is_linear else premise,
        f"Either (C, A) is not detectable, or k = {form.k:g} is more than a gain can dominate. "
        "Declaring G and H, where the nonlinearity enters and what it reads, often helps",
    )


def circle_criterion(request: Request) -> Iterator[Design]:
    form = Structure(request.model, request.kind).circle_criterion()
    if sorted(request.outputs) != list(range(len(form.C))):
        raise InputError(
            "sensors: circle_criterion takes its known terms from the outputs, so each output "
            "needs exactly one sensor"
        )
    return _Sector(request, form, solve_circle).designs(
        ", provided that the declared g is non-decreasing everywhere",
        "No L and K make (A - LC, G, KC - H) strictly positive real: check that (C, A) is "
        "detectable, and that g acts directly against its own argument",
    )
