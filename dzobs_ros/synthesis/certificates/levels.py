"""The levels of a redesign for a fixed gain, each with a checked certificate."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.synthesis.certificates.inequalities import Level, Levels
from dzobs_ros.synthesis.certificates.lyapunov import certify, widest_dead_zone
from dzobs_ros.synthesis.certificates.sampling import Continuous, Sampling
from dzobs_ros.synthesis.gains.balancing import Loop
from dzobs_ros.synthesis.gains.region_lmi import WIDEST_DEAD_ZONE
from dzobs_ros.synthesis.lmi import written

GUIDELINE_RATIO = 1.0  # θ/λ of a saturation: it must be 1 or more, and less rejects more
_LADDER = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # in each factor of 8 above the guideline
# The optimum lies on the border. These shares of it are tried in turn until one passes the check.
_BACK_OFF = (0.99999, 0.999, 0.98, 0.8)
_ROOM_FOR_A_SATURATION = (0.7, 0.3)


class Proof(NamedTuple):
    levels: Levels
    sampling: Sampling
    rate: float  # at which the error decays at least; 0 if it is only shown to converge


def narrowed(level: Level, share: float) -> Level:
    """The dead zone at this share of its width, with its numbers as they will be written."""
    if level.R is None:
        gain = written(share * level.ratio * level.decay, 7)
        return Level(level.decay, gain / level.decay)
    R = written(share**2 * level.R, 8)
    return Level(level.decay, np.sqrt(np.diag(R) / level.decay), R)


@dataclass(frozen=True)
class LevelSearch:
    loop: Loop
    levels: Levels  # with their decays; the ratios of the free ones are to be found
    free: Collection[str]
    rate: float  # that the redesigned loop must keep
    plain_rate: float = 0.0  # Cocetti's α_min

    def run(self, sampling: Sampling, most_stubborn: float = math.inf) -> Proof | None:
        """The widest dead zone and the most stubborn saturation that can be proven."""
        dead_zone = self.levels.dead_zone
        if dead_zone is None or DEAD_ZONE not in self.free:
            return self._saturation(self.levels, sampling, most_stubborn)
        # With one channel a dead zone acts as a lower gain, whose poles tell the rate better than
        # the LMI does. The LMI is then needed for stability alone, as in the paper.
        is_scalar = len(self.loop.C) == 1 and not self.levels.stubborn
        rate = 0.0 if is_scalar else self.rate
        widest = widest_dead_zone(self.loop, dead_zone, sampling, rate, self.plain_rate)
        if widest is None:
            return None
        most = min(1.0, self._widest_as_a_gain() / widest.ratio[0]) if is_scalar else 1.0
        shares = _BACK_OFF[not isinstance(sampling, Continuous) :]
        for share in _ROOM_FOR_A_SATURATION if self.levels.stubborn else shares:
            levels = self.levels._replace(dead_zone=narrowed(widest, share * most))
            proof = replace(self, rate=rate)._saturation(levels, sampling, most_stubborn)
            if proof:
                return proof
        return None

    def _widest_as_a_gain(self) -> float:
        """The greatest ρ up to which A - (1 - ρ)LC keeps the rate."""
        ratios = np.linspace(0.0, WIDEST_DEAD_ZONE, 361)
        for ratio in ratios[1:]:
            if self.loop.decay_rate(1.0 - ratio) < self.rate:
                return float(max(ratio - ratios[1], 0.1 * ratios[1]))
        return WIDEST_DEAD_ZONE

    def _saturation(self, levels: Levels, sampling: Sampling, most: float) -> Proof | None:
        def attempt(levels: Levels) -> Proof | None:
            found = certify(self.loop, levels, sampling, self.rate)
            return found and Proof(levels, sampling, self.rate)

        level = levels.stubborn
        if level is None or STUBBORN not in self.free:
            return attempt(levels)
        # A level a hundred times faster than the loop, or than the samples, gains nothing more.
        fastest = np.linalg.norm(self.loop.closed, 2) + np.linalg.norm(self.loop.A, 2)
        most = min(most, 100.0 * float(fastest) * self.loop.rate / level.decay.min())
        ratios = [level.ratio[0] * 8.0**power * step for power in range(8) for step in _LADDER]
        ladder = [
            levels._replace(stubborn=replace(level, ratio=np.full_like(level.decay, ratio)))
            for ratio in ratios
            if ratio <= max(most, ratios[0])
        ]
        # Most loops need a low rung, and some have none: try those, and then bisect.
        failed, rung = -1, 0
        while not (proof := attempt(ladder[rung])):
            if rung == len(ladder) - 1:
                return None
            failed, rung = rung, len(ladder) - 1 if rung else min(4, len(ladder) - 1)
        while rung - failed > 1:
            middle = (rung + failed) // 2
            if lower := attempt(ladder[middle]):
                proof, rung = lower, middle
            else:
                failed = middle
        return proof
