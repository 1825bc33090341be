"""The distance to an anchor: h = |sensor - anchor|."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.models.vehicles.measurements import Kinematics, Prediction
from dzobs_ros.sensors.base.anchored import LENGTH_UNITS, SLACK, Anchored, sight_line, spacing
from dzobs_ros.sensors.base.hypotheses import CERTAIN, Heard, Hypothesis, rescaled
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.settings import Values
from dzobs_ros.unknowns.base import Wording
from dzobs_ros.unknowns.of_readings import MountShift, Offset, ReadingUnknown, Scale

_TOGETHER = 500_000_000  # ns within which two ranges are from about one place


def _wording(size: str) -> Wording:
    return Wording(
        "range_bias", "{owner}: the ranges read", f"{size} too long", f"{size} too short"
    )


class Range(Anchored):
    doc = "Distance to an anchor, in m."
    is_distance = True
    unknowns = (
        Offset(
            0.3,
            _wording("{:.2f} m"),
            "How far a sensor's ranges may be offset, in m.",
            needs_geometry=True,
        ),
        Scale(
            0.03,
            _wording("{:.1%}"),
            "By what share they may be too long or short.",
            needs_geometry=True,
        ),
    )

    def predict(self, sensor: Kinematics) -> Prediction:
        distance, direction = sight_line(sensor.position, self.anchors[0])
        return Prediction(distance, direction)

    def unknowns_of(self, channel: Channel, parameters: Values) -> list[ReadingUnknown]:
        unknowns = super().unknowns_of(channel, parameters)
        if self.mount.vehicle.dimensions == 2 and len(self.anchors[0]) == 3:
            unknowns.append(MountShift.along(2, 0.02, gross_prior=0.5).of(channel, parameters))
        return unknowns

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        """Two ranges from one place and the distance between their anchors form a triangle."""
        triangles = [
            (a, b, spacing(*kind_of(one).anchors, *kind_of(other).anchors))
            for (then, one, a), (now, other, b) in pairwise(heard.readings)
            if one.anchor != other.anchor and now - then <= _TOGETHER
        ]
        if len(triangles) < 10:
            return
        first, second, base = np.array(triangles).T

        def misfit(factor: float) -> float:
            too_long = np.abs(first - second) * factor > base + SLACK
            too_short = (first + second) * factor < 0.7 * base
            return float(np.mean(too_long | too_short))

        best = min(LENGTH_UNITS, key=misfit)
        if misfit(1.0) > 0.4 and misfit(best) < 0.5 * misfit(1.0):
            fault = "wrong unit: the ranges do not fit the anchors' spacing, but would as"
            yield rescaled(heard, best, "unit", f"{fault} {LENGTH_UNITS[best]}", CERTAIN)
