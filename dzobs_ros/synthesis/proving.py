"""The strongest statement that can be made of one gain, with its redesign and its sampling."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.observers.sampled import error_transition, longest_stable_period
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.settings import one_each
from dzobs_ros.synthesis.certificate import CHECKED_INTERVALS, Apart, Continuous, Timing, Together
from dzobs_ros.synthesis.inequalities import Levels
from dzobs_ros.synthesis.laws import Laws, one_or_each, show
from dzobs_ros.synthesis.levels import (
    GUIDELINE_RATIO,
    LevelSearch,
    Proof,
    longest_period,
    narrowed,
    paper_bounds,
)
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.loop import balanced_loop, for_members
from dzobs_ros.synthesis.region import decay_rate
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design
from dzobs_ros.synthesis.trial import error_response

# Ranges of intervals to try, in sample periods: one lost sample, any jitter, some, none.
_LOST_SAMPLE = (0.0, 2.2)
_JITTERS = ((0.0, 1.25), (0.8, 1.2), (1.0, 1.0))
# A sampled proof may cost this much of what continuous time allows; beyond it, simulation decides.
_MOST_STUBBORN_LOSS, _MOST_DEAD_ZONE_LOSS = 16.0, 3.0
_SETTLED = 0.01


class UnusableGainError(InputError):
    """This gain will not do, but another might."""


def radius(request: Request, L: Array, period: float) -> float:
    """By how much the plain error grows in one sample, if all sensors sample together."""
    members = len(L) // len(request.plant.A)
    A, C = (for_members(M, members) for M in (request.plant.A, request.plant.C))
    try:
        with np.errstate(all="ignore"):
            return float(np.abs(np.linalg.eigvals(error_transition(System(A, C), L, period))).max())
    except (OverflowError, np.linalg.LinAlgError):
        return math.inf


class Prover:
    """Completes a design that has its gain with the levels, `max_period` and the findings."""

    def __init__(self, request: Request, L: Array, design: Design, is_given: bool) -> None:
        self._request, self._L, self._design = request, L, design
        gain, C = request.by_channel(L)
        self._loop = loop = balanced_loop(request.plant.A, gain, C, request.sensors)
        self._rate = decay_rate(loop.closed) * loop.rate
        self._laws = Laws(request, self._rate)
        is_cocettis = is_given and self._laws.names.get(DEAD_ZONE) == "quadratic"
        plain_rate = min(request.region.least, 0.95 * self._rate) if is_cocettis else 0.0
        self._search = self._laws.search(loop, plain_rate)
        self._unstable = longest_stable_period(System(loop.A, loop.C), loop.L) / loop.rate
        A, C = (for_members(M, loop.members) for M in (request.plant.A, C))
        self._bounds = paper_bounds(A - gain @ C, gain, C)

    def run(self) -> None:
        laws, periods = self._laws, self._request.periods
        if periods is not None and len(periods) == 1:
            self._require_stable(float(periods[0]))
        ideal = self._search.run(Continuous()) or replace(self._search, rate=0.0).run(Continuous())
        if ideal is None and not self._has_given():
            raise UnusableGainError(
                "no certificate for this gain passed the check: the loop is too ill-conditioned "
                "for the solver. Ask for a lower decay_rate, or measure more outputs"
            )
        proof = ideal if periods is None else ideal and self._sampled(ideal)
        levels = proof.levels if proof else self._by_simulation(ideal)
        laws.write(self._design, levels)
        self._describe_levels(levels, proof is not None)
        if proof:
            self._state(proof, "the observer with its redesign" if any(levels) else "the observer")
        elif periods is not None:
            plain = replace(self._search, levels=Levels(), rate=0.0)
            proof = next(filter(None, (plain.run(each) for each in self._timings(periods))), None)
            if proof:
                self._state(proof, "the plain observer")
        if periods is None:
            self._design.note(
                "warning" if laws.names else "figure",
                "With no sample_period, nothing is proven of the sampled loop. The plain one is "
                f"stable for even periods up to {self._unstable:.3g} s, and the node warns beyond.",
            )
        self._design.figures["stable_period"] = self._unstable

    def _has_given(self) -> bool:
        return any(role not in self._laws.free for role, _ in self._laws.present(self._laws.levels))

    def _require_stable(self, period: float) -> None:
        growth = radius(self._request, self._L, period)
        if growth >= 1.0:
            raise UnusableGainError(
                f"synthesis.sample_period: at {period:g} s the sampled loop is unstable: its error "
                f"grows {growth:.4g} times in each sample. The gain is stable for periods up to "
                f"{self._unstable:.3g} s"
            )

    def _timings(self, periods: Array) -> Iterator[Timing]:
        slowest = float(periods.max())
        has_room = _LOST_SAMPLE[1] * slowest < 0.25 * self._unstable
        for shortest, longest in [_LOST_SAMPLE] * has_room + list(_JITTERS):
            if len(periods) == 1:
                yield Together(shortest * slowest, float(written(longest * slowest)))
            elif not shortest:
                yield Apart(periods / slowest, float(written(longest * slowest)))

    def _sampled(self, ideal: Proof) -> Proof | None:
        periods, (stubborn, dead_zone) = self._request.periods, ideal.levels
        assert periods is not None
        if len(periods) > 1 and dead_zone and dead_zone.R is not None:
            return None  # one sensor's held innovation drives another's level, for any time
        search, most = self._search, 0.0
        if stubborn and STUBBORN in search.free:
            search = replace(search, levels=search.levels._replace(stubborn=stubborn))
            within_a_sample = 2.0 / (periods.min() * stubborn.decay.min())
            most = min(_MOST_STUBBORN_LOSS * stubborn.ratio[0], within_a_sample)
        narrowest = 0.0
        if dead_zone and len(periods) > 1:
            narrowest = dead_zone.ratio.max() / _MOST_DEAD_ZONE_LOSS
        for timing in self._timings(periods):
            proof = search.run(timing, most)
            if not proof and not search.free:  # there is nothing to trade for the rate
                proof = replace(search, rate=0.0).run(timing)
            band = proof.levels.dead_zone if proof else None
            if proof and not (band and band.ratio.max() < narrowest):
                return proof
        return None

    def _by_simulation(self, ideal: Proof | None) -> Levels:
        """Levels with no proof for the loop that the node runs. They must at least converge."""
        design, search = self._design, self._search
        levels = ideal.levels if ideal else self._guideline(search)
        for attempt in range(3 if search.free else 1):
            if attempt:
                levels = _gentler(levels, search)
            left, seconds = self._simulate(levels)
            if left < _SETTLED or (left < 1.0 and seconds * self._rate < 20.0):
                break
        else:
            raise UnusableGainError(
                "no certificate was found for the sampled loop, and in a "
                f"simulation it does not settle: after {seconds:.3g} s the error is {left:.3g} of "
                "its early peak. Sample faster, or ask less of the gain or the levels"
            )
        again = ideal and replace(search, levels=levels, free=(), rate=0.0).run(Continuous())
        if again and any(levels):
            self._state(again, "the observer with its redesign")
        design.note(
            "warning",
            "No certificate was found for the sampled loop"
            f"{' with its redesign' if any(levels) else ''}. In a simulation from four starts, "
            f"the error fell to {left:.1g} of its early peak in {seconds:.3g} s.",
        )
        return levels

    def _guideline(self, search: LevelSearch) -> Levels:
        level = search.levels.dead_zone
        if level is None or DEAD_ZONE not in search.free:
            return search.levels
        return search.levels._replace(dead_zone=narrowed(level, 0.5))

    def _simulate(self, levels: Levels) -> tuple[float, float]:
        """What is left of the error in the run's last quarter, and how long the run was."""
        request, loop, trial = self._request, self._loop, Design(dict(self._design.settings))
        self._laws.write(trial, levels)
        parameters = request.completed(trial)
        # Sampling much faster than the loop moves changes nothing but the cost.
        fastest = np.abs(np.linalg.eigvals(loop.closed)).max() * loop.rate
        periods = np.full(len(request.sensor_names), 0.02 * min(1.0 / fastest, self._unstable))
        if request.periods is not None:
            periods = np.maximum(periods, request.periods)
        to_states = loop.to_states[: len(request.plant.A)]
        start = to_states @ np.random.default_rng(0).standard_normal((len(loop.A), 4))
        start *= 1e-3 / loop.units.max()  # so that no angle wraps
        times, errors = error_response(parameters, periods, 60.0 / self._rate, start)
        sizes = np.linalg.norm(np.linalg.pinv(to_states) @ np.nan_to_num(errors, nan=1e150), axis=1)
        early, late = (
            sizes[part].max(axis=0) for part in (times <= times[-1] / 4, times >= times[-1] * 0.75)
        )
        return float((late / early).max()), float(times[-1])

    def _describe_levels(self, levels: Levels, is_proven: bool) -> None:
        design, laws = self._design, self._laws
        for role, level in laws.present(levels):
            numbers = laws.describe(role, level)
            design.figures[f"{role}_ratio"] = float(level.ratio.max())
            if role == STUBBORN:
                how = "by the guideline: λ is the error's decay rate, and θ = λ"
                if level.ratio[0] > GUIDELINE_RATIO:
                    how = "with λ by the guideline, and θ raised until the loop keeps its rate"
                bound = level.decay.max() + self._bounds.stubborn_excess
                needs, figures = f"θ > θ* = {bound:.4g}", {"theta_star": bound}
            else:
                how = "as wide as the LMI, kept_rate and the limit θ/λ ≤ 0.9 allow"
                gains = self._loop.for_rows(level.ratio * level.decay)
                bound = gains.sum() * self._bounds.decay_per_gain
                needs, figures = f"λ > λ* = {bound:.4g}", {"lambda_star": bound}
            is_free = role in laws.free
            if not is_free:
                how = "as given"
            elif not is_proven:
                how = "from the continuous LMI, or gentler if the simulation needed it"
            design.note(
                "guideline" if is_free and (role == STUBBORN or not is_proven) else "figure",
                f"The {role.replace('_', '-')} level has {numbers}, {how}. "
                f"Astolfi, Alessandri and Zaccarian's own proof for the linear law needs {needs}.",
                **figures,
            )
        for role in laws.unprovable:
            design.note(
                "warning",
                f"redesign.{role}: no certificate exists for this {laws.names[role]} law. "
                "Everything that is proven here is of the observer without it.",
            )

    def _state(self, proof: Proof, subject: str) -> None:
        design, timing, request = self._design, proof.timing, self._request
        if self._laws.unprovable:
            subject = f"the observer without its {' and '.join(self._laws.unprovable)} level"
        claim = f"the error of {subject} goes to zero from any start"
        if proof.rate and not isinstance(timing, Apart):
            claim += f", at a rate of at least {proof.rate:.3g} /s"
        if not timing.longest:
            design.note("proven", f"In continuous time, {claim}.")
            return
        longest = longest_period(self._loop, proof, max(self._unstable, timing.longest))
        if isinstance(timing, Together):
            limits = np.full(len(request.sensor_names), longest)
            when = f"any mix of intervals from {timing.shortest:.4g} to {timing.longest:.4g} s"
            if timing.shortest == timing.longest:
                when = f"even intervals of {timing.longest:.4g} s"
            else:
                when += f" (the LMI was checked at {CHECKED_INTERVALS} of them)"
        else:
            assert isinstance(timing, Apart)
            limits = written(longest * timing.shares)
            when = (
                f"{', '.join(request.sensor_names)} each in its own time, at any intervals up to "
                f"{show(timing.longest * timing.shares)} s"
            )
        more = f" It still converges with intervals up to {show(limits)} s."
        design.note(
            "proven",
            f"Sampled as the node does, with {when}, {claim}.{more * (longest > timing.longest)}",
            max_period=longest,
        )
        by_output = np.zeros(len(request.model.outputs))
        np.maximum.at(by_output, request.outputs, limits[request.sensors])
        by_output[by_output == 0.0] = longest
        wanted = request.spec["observer"].get("max_period", math.inf)
        by_output = np.minimum(
            by_output, one_each(wanted, request.model.outputs, "observer.max_period")
        )
        design.set(
            "observer.max_period",
            one_or_each(by_output),
            f"The node warns of samples slower than this, in s: {subject} is proven up to here.",
        )


def _gentler(levels: Levels, search: LevelSearch) -> Levels:
    """Nearer to the plain observer."""
    stubborn, dead_zone = levels
    if stubborn and STUBBORN in search.free:
        stubborn = replace(stubborn, ratio=4.0 * stubborn.ratio)
    if dead_zone and DEAD_ZONE in search.free:
        dead_zone = narrowed(dead_zone, 0.4)
    return Levels(stubborn, dead_zone)
