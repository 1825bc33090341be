"""Suspects in what a sensor or the input reports: biases, scales and delays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.suspect import Suspect, listed
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding, Keys, delay_finding, look_up
from dzobs_ros.numerics import Array


@dataclass
class RangeBias(Suspect):
    keys: Keys
    priors: Sequence[float] = field(compare=False)  # offset and scale. One of 0 is left as it is

    def signature(self, trial: Trial) -> Array:
        rows = trial.rows_of(self.keys)
        return np.transpose([rows, rows * trial.expected(trial.case)])

    def matters(self, errors: Array, effect: float) -> bool:
        return abs(errors[1]) < 0.5 and super().matters(errors, effect)

    def mend(self, trial: Trial, errors: Array) -> Case:
        offset, scale = errors.tolist()
        return trial.case.rescaled(self.keys, 1.0 / (1.0 + scale), -offset / (1.0 + scale))

    def finding(self, before: Case, after: Case) -> Finding:
        old, new = (look_up(case.parameters, self.keys) for case in (before, after))
        factor = old["scale"] / new["scale"]
        scale, offset = factor - 1.0, old["offset"] - new["offset"] * factor
        sizes, advice, setting = [], [], ".".join(self.keys)
        if abs(scale) > 1e-6:
            sizes.append(f"{abs(scale):.1%} too {'long' if scale > 0 else 'short'}")
            advice.append(f"{setting}.scale: {new['scale']:.4g}")
        if abs(offset) > 1e-6:
            sizes.append(f"{abs(offset):.2f} m too {'long' if offset > 0 else 'short'}")
        if new["offset"] != old["offset"]:
            advice.append(f"{setting}.offset: {new['offset']:.3f}")
        text = f"{self.keys[1]}: the ranges read {' and '.join(sizes)}. Set {' and '.join(advice)}."
        return Finding("range_bias", self.keys[1], text)


@dataclass
class AnchorBias(Suspect):
    channel: Channel
    priors: Sequence[float] = (3.0,)
    least = 3.0
    is_one_anchor = True

    def signature(self, trial: Trial) -> Array:
        return np.transpose([1.0 * trial.rows[self.channel.index]])

    def mend(self, trial: Trial, errors: Array) -> Case:
        return trial.case.reread([self.channel.index], 1.0, -float(errors[0]))

    def finding(self, before: Case, after: Case) -> Finding:
        index, anchor = self.channel.index, self.channel.anchor
        old, new = (
            np.mean(
                [value for each in case.events for at, value, _ in each.readings if at == index]
            )
            for case in (before, after)
        )
        return Finding(
            "faulty_channel",
            self.channel.name,
            f"anchor {anchor} looks faulty: {self.channel.name} reads {abs(old - new):.2f} m too "
            f"{'long' if old > new else 'short'}, from every side. Check its line of sight, its "
            f"antenna delay and anchors.{anchor}, or take it out.",
        )


@dataclass
class Delay(Suspect):
    source: Keys
    priors: Sequence[float] = (0.5,)

    def signature(self, trial: Trial) -> Array:
        # To the filter, a late input is the same as early sensors.
        lateness = -1.0 if self.source == ("input",) else trial.rows_of(self.source)
        return np.transpose([-np.einsum("ki,ki->k", trial.gradients, trial.rates) * lateness])

    def matters(self, errors: Array, effect: float) -> bool:
        """One source that is early is told as the others being late."""
        return errors[0] > 0.03 and super().matters(errors, effect)

    def mend(self, trial: Trial, errors: Array) -> Case:
        return trial.case.earlier(self.source, float(errors[0]))

    def finding(self, before: Case, after: Case) -> Finding:
        old, new = (
            look_up(each.parameters, self.source)["time_offset"] for each in (before, after)
        )
        return delay_finding(self.source, old - new, new, before.parameters["time"]["history"])


@dataclass
class InputDrift(Suspect):
    place: int
    count: int  # of inputs
    is_bias: bool  # or else a scale

    def __post_init__(self) -> None:
        self.priors = (0.05,) if self.is_bias else (0.5,)

    @property
    def input_columns(self) -> list[int]:
        return [self.place + self.count * self.is_bias]

    def signature(self, trial: Trial) -> Array:
        return np.zeros((len(trial.raw), 0))

    def matters(self, errors: Array, effect: float) -> bool:
        return bool(errors[0] > -0.9 and abs(errors[0]) > (0.015 if self.is_bias else 0.08))

    def mend(self, trial: Trial, errors: Array) -> Case:
        error = float(errors[0])
        return trial.case.with_input(self.place, *((1.0, error) if self.is_bias else (1 + error,)))

    def finding(self, before: Case, after: Case) -> Finding:
        name = before.vehicle.inputs[self.place].replace("_", " ")
        key = "offset" if self.is_bias else "scale"
        old, new = (each.parameters["input"][key] * np.ones(self.count) for each in (before, after))
        ratio = 1.0 if self.is_bias else old[self.place] / new[self.place]
        size = (
            f"is {old[self.place] - new[self.place]:+.3f} rad/s off"
            if self.is_bias
            else f"reads {ratio:.3g} times the true one"
        )
        text = f"The input's {name} {size}. Set input.{key}: {listed(new, '.3g')}."
        return Finding("input", "input", text, is_fatal=not 0.5 < ratio < 2.0)
