"""Suspects in where things are: anchors, mounts and frames."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.suspect import Suspect, listed
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding, Keys, look_up, quantity_of
from dzobs_ros.numerics import Array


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
        own = [each.index for each in mended.case.channels if self.anchor in each.anchors]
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
