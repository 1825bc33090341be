"""Suspects in what a sensor or the input reports: biases, scales and delays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dzobs_ros.channels import IMU, Channel
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.responses import BIAS, DELAY, SCALE
from dzobs_ros.diagnosis.causes.suspect import Suspect, listed
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.drives import Feed, given_inputs
from dzobs_ros.diagnosis.findings import (
    Finding,
    Keys,
    anchor_subject,
    delay_finding,
    look_up,
    quantity_of,
    sign_of,
)
from dzobs_ros.numerics import Array

_LATE_FEED = 0.06  # s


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
class HeadingOffset(Suspect):
    keys: Keys
    priors: Sequence[float] = (0.2,)

    def signature(self, trial: Trial) -> Array:
        return np.transpose([1.0 * trial.rows_of(self.keys)])

    def mend(self, trial: Trial, errors: Array) -> Case:
        return trial.case.rescaled(self.keys, 1.0, -float(errors[0]))

    def finding(self, before: Case, after: Case) -> Finding:
        old, new = (look_up(case.parameters, self.keys)["offset"] for case in (before, after))
        text = (
            f"{self.keys[1]}: its heading is {old - new:+.3f} rad off. "
            f"Set {'.'.join(self.keys)}.offset: {new:.3f}."
        )
        return Finding("frame", self.keys[1], text)


@dataclass
class AnchorBias(Suspect):
    keys: Keys
    anchor: str
    priors: Sequence[float] = (3.0,)
    least = 3.0
    is_one_anchor = True

    def signature(self, trial: Trial) -> Array:
        return np.transpose([trial.shares_of(self.keys, self.anchor)])

    def _signs(self, case: Case) -> dict[Channel, float]:
        own = [c for c in case.channels if quantity_of(c) == self.keys and self.anchor in c.anchors]
        return {channel: sign_of(channel, self.anchor) for channel in own}

    def mend(self, trial: Trial, errors: Array) -> Case:
        signs = self._signs(trial.case).items()
        return trial.case.reread({each.index: -sign * float(errors[0]) for each, sign in signs})

    def finding(self, before: Case, after: Case) -> Finding:
        signs = {each.index: sign for each, sign in self._signs(before).items()}
        old, new = (
            np.mean(
                [v * signs[i] for each in case.events for i, v, _ in each.readings if i in signs]
            )
            for case in (before, after)
        )
        subject = anchor_subject(next(iter(self._signs(before))), self.anchor)
        return Finding(
            "faulty_channel",
            subject,
            f"anchor {self.anchor} looks faulty: {subject} reads {abs(old - new):.2f} m too "
            f"{'long' if old > new else 'short'}, from every side. Check its line of sight, its "
            f"antenna delay and anchors.{self.anchor}, or take it out.",
        )


@dataclass
class Delay(Suspect):
    source: Keys
    priors: Sequence[float] = (0.5,)

    def signature(self, trial: Trial) -> Array:
        # To the filter, a late input is the same as early sensors.
        lateness = trial.rows_of(self.source) if self.source[0] == "sensors" else -1.0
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


class ImuDelay(Delay):
    """Of an inertial model's. The filter follows the late motion, so little is left to see."""

    least = 0.2


@dataclass
class FeedDelay(Delay):
    """Of the wheels or of the gyro, where a model has both."""

    column: int = 0  # among the model's inputs
    count: int = 0  # of those
    rival = 0.4

    @property
    def unknowns(self) -> int:
        """At a steady speed a late gyro looks like a mount further ahead, which is commoner."""
        return 4

    @property
    def input_columns(self) -> list[int]:
        return [DELAY * self.count + self.column]

    def signature(self, trial: Trial) -> Array:
        return np.zeros((len(trial.raw), 0))

    def matters(self, errors: Array, effect: float) -> bool:
        return bool(errors[0] > _LATE_FEED)


@dataclass
class InputDrift(Suspect):
    feed: Feed
    count: int  # of inputs
    is_bias: bool  # or else a scale

    def __post_init__(self) -> None:
        self.priors = (0.05,) if self.is_bias else (0.5,)

    @property
    def input_columns(self) -> list[int]:
        return [self.feed.column + self.count * (BIAS if self.is_bias else SCALE)]

    def signature(self, trial: Trial) -> Array:
        return np.zeros((len(trial.raw), 0))

    def matters(self, errors: Array, effect: float) -> bool:
        return bool(errors[0] > -0.9 and abs(errors[0]) > (0.015 if self.is_bias else 0.08))

    def mend(self, trial: Trial, errors: Array) -> Case:
        error = float(errors[0])
        return trial.case.with_input(self.feed, *((1.0, error) if self.is_bias else (1 + error,)))

    def finding(self, before: Case, after: Case) -> Finding:
        key = "offset" if self.is_bias else "scale"
        (old, _), (new, advice) = (feed_setting(each, self.feed, key) for each in (before, after))
        ratio = 1.0 if self.is_bias else old / new
        size = (
            f"is {old - new:+.3f} rad/s off"
            if self.is_bias
            else f"reads {ratio:.3g} times the true one"
        )
        return feed_finding(self.feed, size, advice, is_fatal=not 0.5 < ratio < 2.0)


def feed_setting(case: Case, feed: Feed, key: str, form: str = ".3g") -> tuple[float, str]:
    """The feed's `scale` or `offset`, and the line of the file that holds it."""
    values = case.parameters[feed.source]
    if feed.source == IMU:
        return values["gyro_scale"], f"imu.gyro_scale: {listed([values['gyro_scale']], form)[1:-1]}"
    numbers = values[key] * np.ones(len(given_inputs(case.parameters, case.vehicle)))
    return float(numbers[feed.column]), f"input.{key}: {listed(numbers, form)}"


def feed_finding(feed: Feed, fault: str, advice: str, is_fatal: bool = True) -> Finding:
    owner = "gyro" if feed.source == IMU else "input"
    text = f"The {owner}'s {feed.name.replace('_', ' ')} {fault}. Set {advice}."
    return Finding("input", feed.source, text, is_fatal)
