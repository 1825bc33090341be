"""Settings that may be somewhat off: how each shows in the readings, is mended, and is told."""

import cmath
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding, Keys, delay_finding, look_up, quantity_of
from dzobs_ros.numerics import Array, wrap

_NUDGE = 1e-3
_MOST_ANCHORS = 4  # of those that fit worst


def listed(numbers: Sequence[float] | Array, form: str = ".3f") -> str:
    """As in a parameter file."""
    return f"[{', '.join(repr(float(format(each, form)) + 0.0) for each in numbers)}]"


class Suspect(ABC):
    """Two are equal if they are about the same setting."""

    priors: Sequence[float]  # how large each of its unknown errors may be
    least: ClassVar[float] = 0.8  # a smaller effect, in the sensor's deviations, is no finding
    is_one_anchor: ClassVar[bool] = False

    @property
    def input_columns(self) -> list[int]:
        """For errors of the input: which of `Trial.responses` are its own."""
        return []

    def signature(self, trial: Trial) -> Array:
        """What one unit of each error adds to each reading."""
        usual = trial.expected(trial.case)
        nudged = [self.mend(trial, _NUDGE * unit) for unit in np.eye(len(self.priors))]
        return np.transpose([wrap(trial.expected(case) - usual) / _NUDGE for case in nudged])

    def matters(self, errors: Array, signature: Array) -> bool:
        effects = (signature @ errors)[np.abs(signature).max(axis=1) > 1e-6]
        return bool(len(effects) and np.sqrt(np.mean(effects**2)) > self.least)

    def is_borne_out(self, mended: Trial) -> bool:
        return True

    @abstractmethod
    def mend(self, trial: Trial, errors: Array) -> Case: ...

    @abstractmethod
    def finding(self, before: Case, after: Case) -> Finding: ...


@dataclass
class RangeBias(Suspect):
    keys: Keys
    priors: Sequence[float] = field(compare=False)  # offset and scale. One of 0 is left as it is

    def signature(self, trial: Trial) -> Array:
        rows = trial.rows_of(self.keys)
        return np.transpose([rows, rows * trial.expected(trial.case)])

    def matters(self, errors: Array, signature: Array) -> bool:
        return abs(errors[1]) < 0.5 and super().matters(errors, signature)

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
class AnchorPlace(Suspect):
    anchor: str
    priors: Sequence[float] = field(compare=False)
    least = 2.5
    is_one_anchor = True

    def mend(self, trial: Trial, errors: Array) -> Case:
        place = np.array(trial.case.parameters["anchors"][self.anchor])
        place[: len(errors)] += errors
        return trial.case.set(("anchors", self.anchor), place.tolist())

    def is_borne_out(self, mended: Trial) -> bool:
        """A blocked anchor also fits a little better when it is moved away."""
        own = [each.index for each in mended.case.channels if each.anchor == self.anchor]
        sizes = np.abs(mended.sizes / mended.scales(mended.sizes))[np.isin(mended.channels, own)]
        return bool(np.mean(sizes > 2.5) < 0.3)

    def finding(self, before: Case, after: Case) -> Finding:
        old, new = (np.array(case.parameters["anchors"][self.anchor]) for case in (before, after))
        return Finding(
            "anchor_position",
            self.anchor,
            f"anchor {self.anchor} seems to be {np.linalg.norm(new - old):.2f} m from where the "
            f"file has it. Measure it again, or set anchors.{self.anchor}: {listed(new, '.2f')}.",
        )


def mount_of(case: Case, sensor: str) -> Array:
    """A row for all of its topics, or one for each."""
    return np.array(case.sensor(sensor).get("mount", (0.0,) * 6), dtype=float).reshape(-1, 6)


@dataclass
class Mount(Suspect):
    sensor: str
    axes: list[int]  # among x, y, z, roll, pitch, yaw
    priors: Sequence[float]

    def mend(self, trial: Trial, errors: Array) -> Case:
        mount = mount_of(trial.case, self.sensor)
        mount[:, self.axes] += errors
        return trial.case.set(("sensors", self.sensor, "mount"), mount.ravel().tolist())

    def finding(self, before: Case, after: Case) -> Finding:
        new = mount_of(after, self.sensor)
        change = (new - mount_of(before, self.sensor))[0]
        sides = {
            0: ("m further ahead", "m further back"),
            1: ("m further left", "m further right"),
            2: ("m higher", "m lower"),
            5: ("rad more counter-clockwise", "rad more clockwise"),
        }
        sizes = [
            f"{abs(change[axis]):.2f} {words[int(change[axis] < 0)]}"
            for axis, words in sides.items()
            if abs(change[axis]) >= 0.1 * np.abs(change).max()
        ]
        return Finding(
            "mount",
            self.sensor,
            f"{self.sensor} is mounted {' and '.join(sizes)} than the file has it. "
            f"Set sensors.{self.sensor}.mount: {listed(new.ravel())}.",
        )


@dataclass
class Delay(Suspect):
    source: Keys
    priors: Sequence[float] = (0.5,)

    def signature(self, trial: Trial) -> Array:
        # To the filter, a late input is the same as early sensors.
        lateness = -1.0 if self.source == ("input",) else trial.rows_of(self.source)
        return np.transpose([-np.einsum("ki,ki->k", trial.gradients, trial.rates) * lateness])

    def matters(self, errors: Array, signature: Array) -> bool:
        """One source that is early is told as the others being late."""
        return errors[0] > 0.03 and super().matters(errors, signature)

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

    def matters(self, errors: Array, signature: Array) -> bool:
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


@dataclass
class Frame(Suspect):
    sensor: str
    priors: Sequence[float] = field(compare=False)  # x, y and the angle

    def signature(self, trial: Trial) -> Array:
        arms = 1j * (trial.states[0] + 1j * trial.states[1] - self._centre(trial))
        along_x, along_y = (trial.gradients.T * trial.rows_of(self._keys))[:2]
        return np.transpose([along_x, along_y, along_x * arms.real + along_y * arms.imag])

    @property
    def _keys(self) -> Keys:
        return "sensors", self.sensor, "position"

    def _centre(self, trial: Trial) -> complex:
        return complex(*trial.states[:2].mean(axis=1))

    def mend(self, trial: Trial, errors: Array) -> Case:
        x, y, angle = errors.tolist()
        return trial.case.moved(self.sensor, -angle, self._centre(trial), -complex(x, y))

    def finding(self, before: Case, after: Case) -> Finding:
        turn, shift = after.moves[self.sensor]
        angle, setting = cmath.phase(turn), ".".join(self._keys)
        values = look_up(after.parameters, self._keys)
        size = f"shifted by {abs(shift):.2f} m" + f" and turned by {-angle:.3f} rad" * bool(angle)
        origin = listed([shift.real, shift.imag, 0.0, 0.0, 0.0, angle])
        if "origin" in values or (angle and np.any(values["offset"])):
            advice = f"Move {setting}.origin by {origin}, in the world frame"
        elif angle:
            advice = f"Set {setting}.origin: {origin}, or publish that on /tf_static"
        else:
            axes = {each.kind for each in after.channels if quantity_of(each) == self._keys}
            offset = np.resize(values["offset"], len(axes)).astype(float)
            offset[:2] += shift.real, shift.imag
            advice = f"Set {setting}.offset: {listed(offset, '.2f')}"
        text = f"{self.sensor}: its fixes are {size} against the other sensors. {advice}."
        return Finding("frame", self.sensor, text)


def worst_channels(trial: Trial, count: int) -> list[Channel]:
    """One for each of the anchors that fit worst."""
    channels, sizes = trial.case.channels, np.abs(trial.sizes)
    ranked = sorted(
        (index for index, rows in trial.rows.items() if channels[index].anchor and rows.sum() > 10),
        key=lambda index: -np.median(sizes[trial.rows[index]]),
    )
    worst: dict[str | None, Channel] = {}
    for index in ranked:
        worst.setdefault(channels[index].anchor, channels[index])
    return list(worst.values())[:count]


def suspects(trial: Trial) -> Iterator[Suspect]:
    """All that could show in this trial."""
    vehicle, parameters = trial.case.vehicle, trial.case.parameters
    sensors = list(dict.fromkeys(keys[1] for keys in trial.groups))
    has_input = len(trial.case.inputs) > 0
    for keys in trial.groups:
        _, sensor, kind = keys
        if kind == "range":
            yield from (RangeBias(keys, each) for each in ((0.4, 0.0), (0.0, 0.06), (0.4, 0.06)))
            if vehicle.dimensions == 2 and all(
                len(at) == 3 for at in parameters["anchors"].values()
            ):
                yield Mount(sensor, [2], (0.5,))
        elif kind == "bearing" and vehicle.has_heading:
            yield Mount(sensor, [5], (0.2,))
        elif kind == "position" and len(sensors) > 1:
            yield from (Frame(sensor, (3.0, 3.0, angle)) for angle in (0.0, 0.5))
    for sensor in sensors:
        if vehicle.has_heading:
            yield Mount(sensor, [0, 1], (0.3, 0.3))
        if has_input or len(sensors) > 1:
            yield Delay(("sensors", sensor))
    if has_input:
        yield Delay(("input",))
        for place, name in enumerate(vehicle.inputs):
            yield InputDrift(place, len(vehicle.inputs), is_bias=False)
            if name == "yaw_rate":
                yield InputDrift(place, len(vehicle.inputs), is_bias=True)
    for channel in worst_channels(trial, _MOST_ANCHORS):
        yield AnchorPlace(str(channel.anchor), (1.5, 1.5))
        if vehicle.dimensions == 3:
            yield AnchorPlace(str(channel.anchor), (0.0, 0.0, 1.0))
        if channel.kind == "range":
            yield AnchorBias(channel)
