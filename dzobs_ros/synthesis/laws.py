"""The levels of a spec's redesign: those that it gives, rules of thumb, and gentler ones."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.redesign import LAWS, REDESIGNS
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.redesign.time_scale import guarded_decay
from dzobs_ros.settings import as_matrix, one_each
from dzobs_ros.synthesis.certificates.inequalities import Level, Levels
from dzobs_ros.synthesis.certificates.levels import GUIDELINE_RATIO, narrowed
from dzobs_ros.synthesis.gains.known_noise import has_known_noise
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Finding, one_or_each, show

_DEAD_ZONE_DECAY = 10.0  # times the error's rate. The LMI gains little from a faster level
_UNPROVEN_RATIO = 2.0  # θ/λ of a saturation
_DEAD_ZONE_RATIOS = (0.5, 0.3, 0.2, 0.1, 0.05)
_GENTLER_STEPS = 5
_EQUATIONS = {
    "linear": "σ' = -decay σ + gain |r|",
    "quadratic": "s' = -decay s + rᵀRr, σ = √s",
    "guarded": "Of the guarded law, in standard deviations of the innovation.",
}


class Laws:
    """The laws of a spec's redesign, for an observer whose error decays at `rate`."""

    def __init__(self, request: Request, rate: float) -> None:
        self._request, self.rate = request, rate
        self._redesign = redesign = request.spec["redesign"]
        default = "guarded" if OBSERVERS[request.kind].is_kalman else "linear"
        self.names = {r: redesign[r].get("law", default) for r in REDESIGNS[redesign["type"]]}
        # No LMI describes the guarded law, nor a saturation that is driven through a full matrix.
        self.unprovable = [
            role
            for role, law in self.names.items()
            if law == "guarded" or (role == STUBBORN and "weight" in redesign[role])
        ]
        self.free = [role for role in self.names if not self._is_given(role)]
        # A level that outruns the samples averages nothing.
        self.fastest = np.full(len(request.channels), math.inf)
        if request.periods is not None:
            self.fastest = written(1.0 / request.periods[request.sensors], 3)
        self.growth = max(0.0, float(request.plant_poles.real.max()))
        self.levels = Levels(**{role: self._level(role) for role in self.names})
        self.provable_levels = self.levels._replace(**dict.fromkeys(self.unprovable))
        # The rate that the redesigned loop must keep. The error cannot outrun a dead zone's level.
        self.kept = request.asked["kept_rate"] * min(request.region.least or rate, rate)
        if dead_zone := self.provable_levels.dead_zone:
            self.kept = min(self.kept, float(dead_zone.decay.min()) / 8.0)

    def _is_given(self, role: str) -> bool:
        keys = {"gain", "weight", *(["decay"] if self.names[role] == "guarded" else [])}
        return bool(keys & set(self._redesign[role]))

    def chooses_decay(self, role: str) -> bool:
        return role in self.free and "decay" not in self._redesign[role]

    def _level(self, role: str) -> Level:
        values, channels = dict(self._redesign[role]), self._request.channels
        if self.chooses_decay(role):
            values["decay"] = self._decay(role).tolist()
        law = LAWS[self.names[role]](role, values, channels)
        decay, ratio = np.array(law.decay), np.array(law.ratio)
        if role == STUBBORN and role in self.free and role not in self.unprovable:
            return Level(decay, np.full_like(decay, GUIDELINE_RATIO))
        if self.names[role] != "quadratic":
            return Level(decay, ratio)
        # By Jensen's inequality, a quadratic level is never below the linear one with θ/λ = √(R/Λ).
        R = np.diag(law.gain)
        if "weight" in values:
            R = as_matrix(values["weight"], len(channels), len(channels), f"redesign.{role}.weight")
        return Level(decay, np.sqrt(ratio), R if role == DEAD_ZONE else None)

    def _decay(self, role: str) -> Array:
        each = np.ones(len(self._request.channels))
        if self.names[role] == "guarded":
            return self.guarded_decay(role)
        if role == STUBBORN:
            return written(each * self.rate, 3)
        wanted = self._request.asked.get(
            "max_level_decay", written(_DEAD_ZONE_DECAY * self.rate, 3)
        )
        decay: Array = np.minimum(each * wanted, self.fastest)
        return each * decay.min() if self.names[role] == "quadratic" else decay

    def guarded_decay(self, role: str) -> Array:
        """The law's defaults are for a vehicle. Here the plant's own time stands for a second."""
        usual, growth = LAWS["guarded"].defaults[role][0], self.growth * (role == STUBBORN)
        rates = [guarded_decay(1.0 / each, growth, self.rate) for each in self.fastest]
        return written(usual * np.array(rates), 3)

    def guideline(self, tolerates: Callable[[float], bool], found: Levels | None = None) -> Levels:
        """Levels by rule of thumb, but for any that an LMI has `found`.

        `tolerates(share)` is whether the loop is stable with only that share of its gain.
        """
        stubborn, dead_zone = self.levels
        if stubborn and STUBBORN in self.free and STUBBORN not in self.unprovable:
            decay = stubborn.decay
            if self.chooses_decay(STUBBORN):
                decay = written(np.maximum(decay, self.growth), 3)
            stubborn = Level(decay, np.full_like(decay, _UNPROVEN_RATIO))
        if dead_zone and DEAD_ZONE in self.free:
            # A steady error meets 1 - θ/λ of the gain. Leave room for more than that.
            fitting = (ratio for ratio in _DEAD_ZONE_RATIOS if tolerates(1.0 - 1.5 * ratio))
            dead_zone = narrowed(dead_zone, next(fitting, _DEAD_ZONE_RATIOS[-1]) / 0.5)
        found = found or Levels()
        return Levels(found.stubborn or stubborn, found.dead_zone or dead_zone)

    def unproven(self, design: Design, levels: Levels) -> Iterator[Design]:
        """The design with these levels, and then ever gentler ones, for the trials to judge."""
        how = "a first guess that the trials bore out"
        for left in reversed(range(1 + _GENTLER_STEPS * bool(self.free))):
            each = design.branch()
            if left:
                each.kept_share = max(design.kept_share, 0.5 * self.kept / self.rate)
            self.write(each, levels, dict.fromkeys(self.names, Finding("guideline", how)))
            yield each
            levels, how = self._gentler(levels), "after bolder ones had failed in the trials"

    def _gentler(self, levels: Levels) -> Levels:
        """Nearer to the plain observer. A faster saturation is that, and still cuts a spike."""
        stubborn, dead_zone = levels
        if stubborn and STUBBORN in self.free:
            faster = written(3.0 * stubborn.decay, 3)
            if self.chooses_decay(STUBBORN) and (faster <= self.fastest).all():
                stubborn = Level(faster, np.maximum(stubborn.ratio, _UNPROVEN_RATIO))
            else:
                stubborn = Level(stubborn.decay, 3.0 * stubborn.ratio)
        if dead_zone and DEAD_ZONE in self.free:
            dead_zone = narrowed(dead_zone, 0.5)
        return Levels(stubborn, dead_zone)

    def write(self, design: Design, levels: Levels, reasons: dict[str, Finding]) -> None:
        """Set the levels that the spec leaves open, and say of each role why it is as it is."""
        for role, law in self.names.items():
            level, name, is_free = getattr(levels, role), f"redesign.{role}", role in self.free
            gain = written(level.ratio ** (2 if law == "quadratic" else 1) * level.decay, 14)
            design.set(f"{name}.law", law)
            if is_free:
                design.set(f"{name}.decay", one_or_each(level.decay), _EQUATIONS[law])
                if level.R is not None and len(level.R) > 1:
                    design.set(f"{name}.weight", level.R, "R")
                else:
                    design.set(f"{name}.gain", one_or_each(gain))
            if law == "guarded" and role == STUBBORN:
                self._open_at_the_start(design)
            numbers = f"λ = {show(level.decay)} /s and θ = {show(gain)} /s"
            numbers += f" (θ/λ = {show(level.ratio)})"
            if law == "quadratic":
                R = gain if level.R is None else level.R
                numbers = f"Λ = {show(level.decay)} /s and R = {show(R, '#.4g')}"
            status, reason = reasons[role] if is_free else Finding("figure", "as given")
            design.note(
                status,
                f"The {_spelt(role)} level has {numbers}, {reason}.",
                **{f"{role}_ratio": float(level.ratio.max())},
            )

    def _open_at_the_start(self, design: Design) -> None:
        """A Kalman filter knows how wrong it starts. A fixed gain has only the sensor's `std`,
        which for an identified plant may be a thousandth of that, and shuts the readings out."""
        request, start = self._request, self._request.spec.get("initial")
        is_open = (
            "initial" not in self._redesign[STUBBORN] and not OBSERVERS[request.kind].is_kalman
        )
        if not (is_open and start and request.is_linear and has_known_noise(request)):
            return
        model = request.linear_model()
        stds = one_each(start["std"], model.states, "initial.std")
        errors = np.linalg.norm(model.C[request.outputs, : len(stds)] * stds, axis=1)
        levels = np.maximum(
            errors / request.channel_setting("std"), LAWS["guarded"].defaults[STUBBORN][2]
        )
        design.set(
            f"redesign.{STUBBORN}.initial",
            one_or_each(written(levels, 3)),
            "As wide as initial.std.",
        )

    def subject(self, is_redesigned: bool) -> str:
        """The loop that a statement is about."""
        if not self.names:
            return "the observer"
        if is_redesigned:
            return "the observer with its redesign"
        levels = " and ".join(map(_spelt, self.names))
        return f"the plain observer, without its {levels} level{'s' * (len(self.names) - 1)},"


def _spelt(role: str) -> str:
    return role.replace("_", "-")
