"""The counter-clockwise angle between a sensor and an anchor, seen from either."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from dzobs_ros.decoding import optical
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import Kinematics, Prediction
from dzobs_ros.models.vehicles.rotations import cross
from dzobs_ros.numerics import Array, Number, atan2
from dzobs_ros.sensors.base.anchored import TINY, Anchored
from dzobs_ros.sensors.base.hypotheses import CERTAIN, DEGREE, Heard, Hypothesis, rescaled
from dzobs_ros.settings import Entry, Setting, Values
from dzobs_ros.unknowns.base import Wording
from dzobs_ros.unknowns.of_readings import Offset

_TURNED = Wording(
    "mount", "{owner} is turned", "{:.3f} rad clockwise", "{:.3f} rad counter-clockwise"
)


class Bearing(Anchored):
    """h = atan2(v, u), where u and v are the anchor's place along the sensor's x and y axes."""

    doc = "Counter-clockwise angle to an anchor, in rad."
    settings: ClassVar[Mapping[str, Entry]] = {
        **Anchored.settings,
        "seen_from": Setting(
            "choice",
            "body: from the sensor's x axis to the anchor. "
            "anchor: the world angle from the anchor to the sensor.",
            "body",
            choices=("body", "anchor"),
        ),
    }
    unknowns = (Offset(0.05, _TURNED),)
    is_angle = needs_heading = True
    unit, working_bias = "rad", 0.12

    @classmethod
    def function_for(cls, values: Values, setting: str) -> type[Anchored]:
        if "point" in values and values["seen_from"] == "anchor":
            raise InputError(f"{setting}.seen_from: a `point` is seen from the body")
        if "point" in values and abs(values["scale"]) != 1.0:
            raise InputError(f"{setting}.scale: a point's bearing is in radians whatever its unit")
        return BearingFromAnchor if values["seen_from"] == "anchor" else cls

    @staticmethod
    def of_point(ahead: float, left: float, distance: float) -> float:
        return math.atan2(left, ahead)

    def predict(self, sensor: Kinematics) -> Prediction:
        (x, y, z), anchor = sensor.position, self.anchors[0]
        line = anchor[0] - x, anchor[1] - y, anchor[2] - z if len(anchor) == 3 else 0.0
        ahead, left, up = sensor.to_body(line)
        (xx, xy, xz), (yx, yy, yz), _ = self.mount.axes
        u, v = xx * ahead + xy * left + xz * up, yx * ahead + yy * left + yz * up
        squared = u * u + v * v + TINY
        by_u, by_v = -v / squared, u / squared
        by_line = sensor.to_world(
            (by_u * xx + by_v * yx, by_u * xy + by_v * yy, by_u * xz + by_v * yz)
        )
        by_position = -by_line[0], -by_line[1], -by_line[2]
        return Prediction(atan2(v, u), by_position, cross(by_line, line))

    def displacement(self, error: Number, state: Array) -> Number:
        gradient = self.evaluate(state, ())[1]  # one over the anchor's distance
        return error / (np.hypot(gradient[0], gradient[1]) + 1e-6)

    @classmethod
    def mount_in(
        cls, frame: str, values: Values, mount: list[float], is_looked_up: bool
    ) -> list[float] | None:
        is_named_optical = optical.is_named_optical(frame)
        if "point" in values:
            # With no roll, a mount in the file says where the camera looks.
            is_link = not is_looked_up and not mount[3]
            return optical.optical_of(mount) if is_link and is_named_optical else None
        is_optical = (is_looked_up or is_named_optical) and optical.has_optical_axes(mount)
        return optical.link_of(mount) if is_optical and values["seen_from"] == "body" else None

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        if sum(abs(value) > math.tau for *_, value in heard.readings) > 0.1 * len(heard.readings):
            yield rescaled(heard, DEGREE, "unit", "wrong unit: it looks like degrees", CERTAIN)
        if "field" in heard.values:
            yield rescaled(heard, -1.0, "frame", "it fits only if it runs clockwise")
        for turn, side in ((0.5 * math.pi, "left"), (-0.5 * math.pi, "right")):
            setting, offset = f"{heard.setting}.offset", round(heard.values["offset"] + turn, 4)
            text = f"{heard.sensor} looks to the {side} of its mount. Set {setting}: {offset}."
            yield Hypothesis({setting: offset}, "mount", heard.sensor, text)


class BearingFromAnchor(Bearing):
    """h is the world angle of the line from the anchor to the sensor."""

    needs_heading = False

    def predict(self, sensor: Kinematics) -> Prediction:
        (x, y, _), anchor = sensor.position, self.anchors[0]
        dx, dy = x - anchor[0], y - anchor[1]
        squared = dx * dx + dy * dy + TINY
        return Prediction(atan2(dy, dx), (-dy / squared, dx / squared, 0.0))

    def loci(self, value: float, extent: float) -> Sequence[tuple[float, float]]:
        return self._round_anchor(0.5 * extent, [value])
