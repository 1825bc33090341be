"""Finds positions in a topic: a body's fixes, an anchor's place, or the truth."""

from dataclasses import dataclass

import numpy as np

from dzobs_ros.drafting import names
from dzobs_ros.drafting.finders import filters
from dzobs_ros.drafting.finders.sightings import length_unit
from dzobs_ros.drafting.frames import Frames, frame_of
from dzobs_ros.drafting.sample import Point, Sample, Table, points_in
from dzobs_ros.drafting.section import TUNABLE, Section
from dzobs_ros.drafting.series import percentile, smoothed, span, white_noise
from dzobs_ros.estimator.input_series import Series
from dzobs_ros.numerics import Array

_LEAST_STD = 0.3  # m; a fix's error lasts, and the scatter hides that
_LEAST_FIXES = 10
_TOO_FAST = 100.0  # m/s; such numbers are millimetres
_CLIMB = 0.5  # m
_SLOPE = 0.05  # the ground may rise by this share of the way
_STRETCH = 2.0  # s, over which noise averages out
_HEADING_STD = 0.05  # rad
_LEAST_WAY = 0.2  # m in a stretch, for its direction to show
_UNTURNED = 0.995  # the length of the mean heading, if it varies by 0.1 rad


@dataclass
class Positions:
    table: Table
    point: Point
    section: Section
    values: Array  # a row of coordinates for each row of the table, in the driver's unit

    @property
    def topic(self) -> str:
        return self.table.sample.topic

    @property
    def place(self) -> list[float] | None:
        """Where it is, if that is a surveyed constant and no measurement."""
        is_constant = (self.values == self.values[0]).all()
        return (self.values[0] * self._unit()[0]).round(4).tolist() if is_constant else None

    @property
    def is_fix(self) -> bool:
        kind = self.table.sample.type
        if self.place or len(self.values) < _LEAST_FIXES or names.NO_MEASUREMENT.fits(self.topic):
            return False
        # Odometry drifts, and a bare vector may be anything.
        is_plain = kind.endswith("/Odometry") or "/Vector3" in kind
        return not is_plain or names.POSITIONING.fits(self.topic)

    @property
    def merit(self) -> tuple[bool, bool, int]:
        about = f"{self.topic} {self.table.sample.type}"
        return not names.ESTIMATED.fits(self.topic), names.POSITIONING.fits(about), len(self.values)

    @property
    def climb(self) -> float:
        """How far it moves up and down, in m; 0 if that is no more than a ground robot does."""
        if len(self.point.axes) < 3:
            return 0.0
        scale = self._unit()[0]
        *ground, height = (
            scale * span(smoothed(self.table.times, v, _STRETCH)) for v in self.values.T
        )
        return height if height > max(_CLIMB, _SLOPE * max(ground)) else 0.0

    def _unit(self) -> tuple[float, str]:
        steps = np.diff(smoothed(self.table.times, self.values[:, 0], 1.0))
        is_too_fast = percentile(np.abs(steps), 75) > _TOO_FAST
        return length_unit(self.point.axes[0], np.inf if is_too_fast else 0.0)

    def sensor(self, frames: Frames, speeds: Series | None) -> Section:
        """This names the world's frame after the fixes', if nothing ties the two.
        `speeds` are the wheels' forward ones."""
        sensor = Section({"topics": [self.topic], "type": self.table.sample.type})
        sensor.extend(self.section)
        path, axes = self.point
        position = Section({"field": path} if path else {"fields": axes})
        scale, unit = self._unit()
        if scale != 1.0:
            position.set("scale", scale, f"The values are taken as {unit}.")
        frame = frame_of(self.table)
        if not frames.is_in_world(frame) and frames.mount(frame):
            position.set(
                "origin", [0.0] * 6, f"'{frame}' is on the body, so it is not their frame."
            )
        elif not frames.is_in_world(frame):
            frames.world = frame
        scatter = white_noise(self.table.times, self.values[:, 0], [""] * len(self.values))
        std = max(_LEAST_STD, float(f"{scale * scatter:.2g}"))
        position.set("std", std, f"Noise of one sample, in m. {TUNABLE}")
        sensor.add("position", position)
        orientation = f"{(path or '').rpartition('.')[0]}.orientation".lstrip(".")
        if speeds and self._faces_its_way(self.table.yaws(orientation), speeds):
            heading = Section({"field": orientation})
            heading.note("", "Its orientation points the way that the wheels drive.")
            heading.set("std", _HEADING_STD, f"In rad. {TUNABLE}")
            sensor.add("heading", heading)
        return sensor

    def _faces_its_way(self, yaws: Array, speeds: Series) -> bool:
        """A tag's orientation may be blank, or count from wherever it was switched on."""
        times, places = self.table.times, self.values[:, :2] @ (1.0, 1j) * self._unit()[0]
        rows = np.unique(np.searchsorted(times, np.arange(times[0], times[-1], _STRETCH)))
        if len(rows) < 2:
            return False
        facings, steps = np.exp(1j * yaws[rows]), np.diff(places[rows])
        driven = speeds.means(times[rows]) * np.diff(times[rows])
        misses = np.angle(steps * driven * (facings[1:] + facings[:-1]).conj())
        misses = misses[np.abs(driven) > _LEAST_WAY]
        is_blank = not np.isfinite(facings).all() or abs(facings.mean()) > _UNTURNED
        if is_blank or len(misses) < 4:
            return False
        return abs(percentile(misses, 50)) < 0.15 and percentile(np.abs(misses), 75) < 0.3


def find_positions(sample: Sample) -> Positions | None:
    if sample.type == "sensor_msgs/msg/JointState":
        return None
    for point in points_in(sample.leaves):
        table, section = sample.table(), Section()
        if not np.isfinite(table.points(point)[:, :2]).any():
            continue
        if not np.isfinite(table.numbers(point.axes[-1])).any():
            point = Point(None, point.axes[:2])
        table = filters.of_one_tag(table, sample.leaves, None, section)
        table = filters.trustworthy(table, sample.leaves, None, point.axes[0], section)
        table = table.where(np.isfinite(table.points(point)).all(axis=1))
        if table.rows:
            return Positions(table, point, section, table.points(point))
    return None
