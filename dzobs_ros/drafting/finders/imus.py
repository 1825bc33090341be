"""Tries an IMU: as a gyro beside wheels, or to drive the inertial model."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.diagnosis.imu_settings import ImuSamples, mistakes, turn_ratio
from dzobs_ros.drafting.finders.stamps import clock_lead
from dzobs_ros.drafting.frames import Frames, frame_of
from dzobs_ros.drafting.sample import Sample
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile, span
from dzobs_ros.estimator.input_series import Series
from dzobs_ros.parameters import check_parameters

IMU_TYPE = "sensor_msgs/msg/Imu"
_FEWEST_SAMPLES = 20
_LEAST_RATE = 15.0  # Hz. A slower one misses too much of a flyer's turns and jolts
_SHAKING = 1.5  # m/s², from which on the inertial model hardly listens
_SAME_CLOCK = 0.4  # s, within the default time.history
_SKIDDING = (0.05, 3.0)  # the gyro's turn over the wheels'


class Verdict(NamedTuple):
    section: Section
    objection: str  # why it is not used; empty if it is


class Imu:
    def __init__(self, sample: Sample, frames: Frames) -> None:
        self.sample, self._frames = sample, frames

    @cached_property
    def _usual(self) -> dict[str, Any]:
        """The settings that a bare `topic` comes to."""
        given = {"model": {"type": "inertial"}, "imu": {"topic": self.sample.topic}}
        mount = self._frames.mount(frame_of(self.sample.table()))
        return {**check_parameters(given)["imu"], "mount": mount or [0.0] * 6}

    def tried(self, beside: Sample, wheels: Series | None, is_planar: bool) -> Verdict:
        """`beside` is a topic that it must share a clock with."""
        imu, section = ImuSamples.of(self.sample.messages, self._usual), Section()
        section.set("topic", self.sample.topic)
        if len(imu.times) < _FEWEST_SAMPLES or not np.ptp(imu.rates, axis=0).any():
            return Verdict(section, "its gyro gives nothing")
        for key, value, text in mistakes(imu, self._usual, wheels, is_planar):
            section.set(key, value, f"{text[0].upper()}{text[1:]}.")
            if key == "mount" and not is_planar:
                section.note(key, "Gravity does not show its yaw: its x axis is taken as ahead.")
        values = {**self._usual, **section.values}
        apart = clock_lead(self.sample) - clock_lead(beside)
        if abs(apart) > _SAME_CLOCK:
            return Verdict(section, f"its clock is {apart:+.1f} s off that of {beside.topic}")
        objection = _as_gyro(imu, values, wheels) if is_planar else _as_strapdown(imu, values)
        return Verdict(section, objection)


def _as_gyro(imu: ImuSamples, values: dict[str, Any], wheels: Series | None) -> str:
    gyro = imu.yaw_rates(values)
    ratio = turn_ratio(gyro, wheels)
    if ratio is None:
        return "" if span(gyro.values) else "its yaw rate never changes"
    return "" if _SKIDDING[0] < ratio < _SKIDDING[1] else "it does not turn as the wheels do"


def _as_strapdown(imu: ImuSamples, values: dict[str, Any]) -> str:
    if imu.gravity() is None:
        return "its acceleration does not include gravity"
    rate = (len(imu.times) - 1) / max(float(np.ptp(imu.times)), 1e-9)
    if rate < _LEAST_RATE:
        return f"at {rate:.0f} Hz it is too slow to follow a flyer"
    steps = np.abs(np.diff(imu.forces * values["accelerometer_scale"], axis=0)).max(axis=1)
    shake = percentile(steps, 50) / 2**0.5
    return f"it shakes by {shake:.1f} m/s²" if shake > _SHAKING else ""


def nearest_first(imus: Sequence[Imu], topic: str) -> list[Imu]:
    """Those of that topic's robot, and among them the busiest."""
    return sorted(imus, key=lambda each: (-each.sample.kinship(topic), -each.sample.count))
