"""Between the `redesign` block of a spec and the levels that the LMIs speak of."""

from collections.abc import Iterator

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.redesign import LAWS, REDESIGNS
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.settings import as_matrix
from dzobs_ros.synthesis.inequalities import Level, Levels
from dzobs_ros.synthesis.levels import GUIDELINE_RATIO, LevelSearch
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.loop import Loop
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design

_DEAD_ZONE_DECAY = 10.0  # times the error's rate. The LMI gains little from a faster level


class Laws:
    """The laws of a spec's redesign, for an observer whose error decays at `rate`."""

    def __init__(self, request: Request, rate: float, default: str = "linear") -> None:
        self._request, self._rate = request, rate
        self._redesign = redesign = request.spec["redesign"]
        self.names = {r: redesign[r].get("law", default) for r in REDESIGNS[redesign["type"]]}
        # No LMI describes the guarded law, nor a saturation that is driven through a full matrix.
        self.unprovable = [
            role
            for role, law in self.names.items()
            if law not in ("linear", "quadratic")
            or (role == STUBBORN and "weight" in redesign[role])
        ]
        roles = [role for role in self.names if role not in self.unprovable]
        self.free = [role for role in roles if not {"gain", "weight"} & set(redesign[role])]
        self.levels = Levels(**{role: self._level(role) for role in roles})

    def _level(self, role: str) -> Level:
        values, channels = dict(self._redesign[role]), self._request.channels
        if role in self.free:
            values.setdefault("decay", self._decay(role).tolist())
        law = LAWS[self.names[role]](role, values, channels)
        decay, ratio = np.array(law.decay), np.array(law.ratio)
        if role == STUBBORN and role in self.free:
            return Level(decay, np.full_like(decay, GUIDELINE_RATIO))
        if self.names[role] == "linear":
            return Level(decay, ratio)
        # By Jensen's inequality, a quadratic level is never below the linear one with θ/λ = √(R/Λ).
        R = np.diag(law.gain)
        if "weight" in values:
            R = as_matrix(values["weight"], len(channels), len(channels), f"redesign.{role}.weight")
        return Level(decay, np.sqrt(ratio), R if role == DEAD_ZONE else None)

    def _decay(self, role: str) -> Array:
        request = self._request
        decay = np.full(len(request.channels), self._rate)
        if role == STUBBORN:
            return written(decay, 3)
        decay[:] = request.asked.get("max_level_decay", written(_DEAD_ZONE_DECAY * self._rate, 3))
        if request.periods is not None:  # a level that outruns the samples averages nothing
            decay = np.minimum(decay, written(1.0 / request.periods[request.sensors], 3))
        return np.full_like(decay, decay.min()) if self.names[role] == "quadratic" else decay

    def search(self, loop: Loop, plain_rate: float = 0.0) -> LevelSearch:
        request, dead_zone = self._request, self.levels.dead_zone
        kept = request.asked["kept_rate"] * (request.region.least or self._rate)
        if dead_zone:  # the error cannot outrun the level
            kept = min(kept, float(dead_zone.decay.min()) / 8.0)
        return LevelSearch(loop, self.levels, self.free, kept, plain_rate)

    def present(self, levels: Levels) -> Iterator[tuple[str, Level]]:
        return ((role, level) for role, level in levels._asdict().items() if level)

    def write(self, design: Design, levels: Levels) -> None:
        for role, level in self.present(levels):
            name = f"redesign.{role}"
            design.set(f"{name}.law", self.names[role])
            if role not in self.free:
                continue
            if self.names[role] == "linear":
                equation, gain = "σ' = -decay σ + gain |r|", level.ratio * level.decay
            else:
                equation, gain = "s' = -decay s + rᵀRr, σ = √s", level.ratio**2 * level.decay
            design.set(f"{name}.decay", one_or_each(level.decay), equation)
            if level.R is not None and len(level.R) > 1:
                design.set(f"{name}.weight", level.R, "R")
            else:
                design.set(f"{name}.gain", one_or_each(written(gain, 14)))

    def describe(self, role: str, level: Level) -> str:
        if self.names[role] == "linear":
            gain = f"θ = {show(level.ratio * level.decay)} /s"
            return f"λ = {show(level.decay)} /s and {gain} (θ/λ = {show(level.ratio)})"
        R = level.ratio**2 * level.decay if level.R is None else level.R
        return f"Λ = {show(level.decay)} /s and R = {show(R, '#.4g')}"


def one_or_each(values: Array) -> Array | float:
    return float(values.flat[0]) if (values == values.flat[0]).all() else values


def show(values: Array, style: str = ".4g") -> str:
    texts = [format(value, style) for value in np.ravel(values)]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
