"""The quadratic law of Cocetti, Tarbouriech and Zaccarian."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array, Number, expm1, maximum, sqrt
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN, AbsoluteLaw, Memory, Moment
from dzobs_ros.settings import Entry, Setting, Values, as_matrix

# A silent channel's last innovation stops driving the others after this many of its intervals.
HELD_INTERVALS = 3.0


class QuadraticLevel(NamedTuple):
    squared: Number  # s
    innovation: Number  # the latest
    interval: float  # before that one


class QuadraticLaw(AbsoluteLaw[QuadraticLevel]):
    """s' = -Λs + 1 rᵀRr, σ = √s. `decay` is Λ, and `gain` the diagonal of R.

    Every channel's innovation drives every level. Between its readings a channel's innovation
    is held.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "weight": Setting(
            "matrix",
            "Quadratic law: the full matrix R, channels × channels, in place of `gain`.",
            live=True,
        ),
    }
    defaults: ClassVar[Mapping[str, tuple[float, float, float]]] = {
        STUBBORN: (2.0, 8.0, 0.0),
        DEAD_ZONE: (4.0, 1.0, 0.0),
    }

    def __init__(self, role: str, values: Values, channels: Sequence[Channel]) -> None:
        super().__init__(role, values, channels)
        count = len(channels)
        if "gain" not in values and role == DEAD_ZONE:
            self.gain = [gain / count for gain in self.gain]  # the drive sums over the channels
        self._terms = [(i, i, gain) for i, gain in enumerate(self.gain)]
        if "weight" in values:
            name = f"redesign.{role}.weight"
            if "gain" in values:
                raise InputError(f"{name}: stands in place of `gain`; give only one of them")
            R = as_matrix(values["weight"], count, count, name)
            # Scaled to a unit diagonal, or a channel in small units would hide the others.
            scale = np.sqrt(np.where(np.diag(R) != 0.0, np.abs(np.diag(R)), 1.0))
            if np.linalg.eigvalsh((R + R.T) / scale / scale[:, None]).min() < -1e-5:
                raise InputError(f"{name}: must be positive semi-definite")
            self._terms = [(i, j, float(R[i, j])) for i, j in np.argwhere(R).tolist()]
            self.gain = np.diag(R).tolist()
        self.ratio = [g / d for g, d in zip(self.gain, self.decay, strict=True)]

    def weight(self) -> Array:
        """R"""
        R = np.zeros((len(self.decay),) * 2)
        for i, j, weight in self._terms:
            R[i, j] = weight
        return R

    def _squared(self, memory: Memory[QuadraticLevel], channel: int, member: int) -> Number:
        held = memory.get((channel, member))
        return self.initial[channel] ** 2 if held is None else held.squared

    def level(self, memory: Memory[QuadraticLevel], channel: int, member: int) -> Number:
        return sqrt(self._squared(memory, channel, member))

    def advance(
        self, memory: Memory[QuadraticLevel], moment: Moment, innovations: Sequence[Innovation]
    ) -> Memory[QuadraticLevel]:
        latest = {
            (channel, member): held.innovation
            for (channel, member), held in memory.items()
            if moment.age(channel) <= HELD_INTERVALS * held.interval
        }
        latest.update({(each.channel.index, each.member): each.raw for each in innovations})
        drives = {
            member: sum(
                weight * latest.get((i, member), 0.0) * latest.get((j, member), 0.0)
                for i, j, weight in self._terms
            )
            for member in {each.member for each in innovations}
        }
        after = dict(memory)
        for each in innovations:
            channel = each.channel.index
            share = -expm1(-self.decay[channel] * each.interval)
            target = maximum(drives[each.member] / self.decay[channel], 0.0)
            squared = (1.0 - share) * self._squared(memory, channel, each.member) + share * target
            after[channel, each.member] = QuadraticLevel(squared, each.raw, each.interval)
        return after
