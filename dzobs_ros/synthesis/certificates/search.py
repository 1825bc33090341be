"""The strongest proof that can be found for one gain, with its redesign and its sampling."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.synthesis.certificates.inequalities import Level, Levels
from dzobs_ros.synthesis.certificates.levels import LevelSearch, Proof
from dzobs_ros.synthesis.certificates.lyapunov import certify
from dzobs_ros.synthesis.certificates.sampling import (
    Asynchronous,
    Continuous,
    Discrete,
    Sampling,
    Synchronous,
)
from dzobs_ros.synthesis.gains.balancing import Loop
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import MOST_STATES, written
from dzobs_ros.synthesis.request import Request

# Ranges of intervals to try, in sample periods: one lost sample, any jitter, some, none.
_LOST_SAMPLE = (0.0, 2.2)
_JITTERS = ((0.0, 1.25), (0.8, 1.2), (1.0, 1.0))
_DISCRETE_JITTER = 0.25  # of a step: up to here the observer counts the steps right
# A sampled proof may cost this much of what the ideal one allows; beyond it, the trials decide.
_MOST_STUBBORN_LOSS, _MOST_DEAD_ZONE_LOSS = 16.0, 3.0
LOOSE_RATIO, _TIGHT_RATIO = 6.0, 3.0  # θ/λ: a level is about this many times the noise


class ProofSearch:
    def __init__(self, request: Request, loop: Loop, laws: Laws, is_given: bool = False) -> None:
        self._request, self._loop, self._laws = request, loop, laws
        is_cocettis = is_given and laws.names.get(DEAD_ZONE) == "quadratic"
        plain_rate = min(request.region.least, 0.95 * laws.rate) if is_cocettis else 0.0
        self._search = LevelSearch(loop, laws.provable_levels, laws.free, laws.kept, plain_rate)

    @cached_property
    def stable_period(self) -> float:
        return self._loop.stable_period()

    @cached_property
    def ideal(self) -> Proof | None:
        """In continuous time, or with a sample at each step of a discrete plant."""
        if len(self._loop.A) > MOST_STATES:
            return None
        self._request.progress("Searching for a certificate with ideal sampling")
        sampling = Discrete((1,)) if self._loop.step else Continuous()
        return self._search.run(sampling) or replace(self._search, rate=0.0).run(sampling)

    def redesigned(self) -> Proof | None:
        """For the loop that the node runs; or with no sample period, for continuous time."""
        if self._laws.unprovable or not self.ideal:
            return None
        proof = self.ideal if self._request.periods is None else self._sampled(self.ideal)
        return proof and self._tightened(proof)

    @cached_property
    def plain(self) -> Proof | None:
        """The same without the redesign."""
        if len(self._loop.A) > MOST_STATES:
            return None
        search = replace(self._search, levels=Levels(), rate=0.0)
        return next(filter(None, map(search.run, self._samplings())), None)

    def _samplings(self) -> Iterator[Sampling]:
        """The most forgiving first."""
        periods, slowest = self._request.periods, self._request.longest_period
        if periods is None:
            yield Continuous()
            return
        has_room = _LOST_SAMPLE[1] * slowest < 0.25 * self.stable_period
        if step := self._request.system.step:
            stride = round(slowest / step)
            if len(periods) == 1:
                yield from [Discrete((stride, 2 * stride), _DISCRETE_JITTER)] * has_room
                yield Discrete((stride,), _DISCRETE_JITTER)
            if len(periods) == 1 or stride == 1:
                yield Discrete((stride,))
            return
        for shortest, longest in [_LOST_SAMPLE] * has_room + list(_JITTERS):
            if len(periods) == 1:
                yield Synchronous(shortest * slowest, float(written(longest * slowest)))
            elif not shortest:
                yield Asynchronous(periods / slowest, float(written(longest * slowest)))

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
        if dead_zone and (len(periods) > 1 or self._loop.step):
            narrowest = dead_zone.ratio.max() / _MOST_DEAD_ZONE_LOSS
        for sampling in self._samplings():
            self._request.progress("Searching for a certificate of the sampled loop")
            proof = search.run(sampling, most)
            if not proof and not search.free:  # there is nothing to trade for the rate
                proof = replace(search, rate=0.0).run(sampling)
            band = proof.levels.dead_zone if proof else None
            if proof and not (band and band.ratio.max() < narrowest):
                return proof
        return None

    def _tightened(self, proof: Proof) -> Proof:
        """A proof needs a high θ. With λ raised to match, the level stays low enough to cut."""
        level = proof.levels.stubborn
        if not (level and self._laws.chooses_decay(STUBBORN) and level.ratio[0] > LOOSE_RATIO):
            return proof
        for more in (1.5, 4.0):
            decay = written(more * level.ratio * level.decay / _TIGHT_RATIO, 3)
            tight = Level(np.minimum(decay, self._laws.fastest), np.full_like(decay, _TIGHT_RATIO))
            levels = proof.levels._replace(stubborn=tight)
            if certify(self._loop, levels, proof.sampling, proof.rate):
                return proof._replace(levels=levels)
        return proof

    def longest_period(self, proof: Proof) -> float:
        """Up to which interval these levels can still be proven; 0 in continuous time."""
        loop, sampling = self._loop, proof.sampling
        if isinstance(sampling, Discrete):
            return float(written((max(sampling.strides) + 0.5) * self._request.system.step))
        if not isinstance(sampling, (Synchronous, Asynchronous)):
            return 0.0
        proven, unstable = sampling.longest, self.stable_period
        for _ in range(5 if len(loop.A) + len(loop.C) <= 6 else 3):  # large solves are slow
            if unstable < 1.1 * proven:
                break
            trial = float(written(math.sqrt(proven * unstable), 3))
            if certify(loop, proof.levels, replace(sampling, longest=trial)):
                proven = trial
            else:
                unstable = trial
        return proven
