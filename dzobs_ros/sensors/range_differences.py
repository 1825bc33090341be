"""Time difference of arrival: h = |sensor - anchor| - |sensor - reference|."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import Kinematics, Mount, Prediction
from dzobs_ros.numerics import Vector
from dzobs_ros.sensors.base.anchored import LENGTH_UNITS, SLACK, Anchored, sight_line, spacing
from dzobs_ros.sensors.base.hypotheses import CERTAIN, Heard, Hypothesis, rescaled
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.sensors.base.settings import NUMBER, SLOW_ERROR
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.settings import Entry, Setting

_MOST_PAIRS = 10_000


class _Difference(Quantity):
    obeys_own_limits = False  # in a sensor_msgs/Range, those are for distances


class RangeDifference(Anchored):
    doc = "TDoA: the distance to the anchor less that to the reference, in m."
    settings: ClassVar[Mapping[str, Entry]] = {**NUMBER, **SLOW_ERROR}
    sensor_settings: ClassVar[Mapping[str, Entry]] = {
        "reference_id": Setting("text", "For `range_difference`: path to the other anchor's id."),
        "reference_ids": Setting(
            "texts", "In its place: one id for all, or one for each topic or array position."
        ),
    }
    excludes = ("range", "bearing")
    absorbs_blunders = True  # the opposite side of a room fits a wrong sign fairly well

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        """A channel for each pair of anchors that can come."""
        anchors, references = setup.anchors_heard(), setup.anchors_heard("reference_")
        pairs = [(one, other) for one in anchors for other in references if one != other]
        if len(pairs) > _MOST_PAIRS:
            raise InputError(
                f"sensors.{setup.name}: {len(pairs)} pairs are over the limit of {_MOST_PAIRS}"
            )
        quantity = _Difference(setup.key, setup.values, setup.setting, setup.needs_noise)
        for label, placement, topics in setup.sites():
            mount, readers = Mount(setup.vehicle, placement), dict.fromkeys(topics, quantity)
            for pair in pairs:
                measurement = cls(mount, *map(setup.place_of, pair))
                yield Connection(measurement, quantity, readers, label, pair)

    def predict(self, sensor: Kinematics) -> Prediction:
        (distance, a), (less, b) = (sight_line(sensor.position, each) for each in self.anchors)
        return Prediction(distance - less, (a[0] - b[0], a[1] - b[1], a[2] - b[2]))

    def by_anchor(self, sensor: Kinematics, prediction: Prediction, which: int) -> Vector:
        _, direction = sight_line(sensor.position, self.anchors[which])
        return [each if which else -each for each in direction]

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        """No difference is longer than the distance between its anchors."""
        ratios = [
            abs(value) / (spacing(*kind_of(channel).anchors) + SLACK)
            for _, channel, value in heard.readings
        ]
        usual = float(np.percentile(ratios, 75)) if ratios else 0.0
        if fitting := [each for each in LENGTH_UNITS if each * usual < 1.0 < usual / 1.5]:
            fault = "wrong unit: the ranges do not fit the anchors' spacing, but would as"
            factor = max(fitting)
            yield rescaled(heard, factor, "unit", f"{fault} {LENGTH_UNITS[factor]}", CERTAIN)
        yield rescaled(heard, -1.0, "frame", "it counts from `id` to the reference")
