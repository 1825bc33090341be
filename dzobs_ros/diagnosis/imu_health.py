"""An IMU that the filter cannot lean on: silent, saturated, shaking, or without gravity."""

from collections.abc import Iterator

import numpy as np

from dzobs_ros.channels import IMU
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.settings import Values

_LONG_SILENCE = 2.0  # s, unless imu.timeout is more
_LATE_START = 10.0  # s by which one driver may start after another
_OFTEN = 0.05  # a share of the time


def imu_health(parameters: Values, vehicle: Vehicle, events: EventLog) -> Iterator[Finding]:
    if IMU not in parameters or not events:
        return
    own = [each for each in events if each.source == IMU and each.inputs]
    fallback = "constant velocity" if vehicle.tilts else "the wheels' yaw rate, if there is one"
    silence = max(_longest_silence(events, own, run) for run in {each.run for each in events})
    if silence > max(_LONG_SILENCE, parameters[IMU]["timeout"]):
        yield Finding(
            "imu_silent",
            IMU,
            f"imu: it gave nothing usable for {silence:.0f} s on end, while the other topics went "
            f"on. The estimate then has only {fallback}. Check the driver of "
            f"{parameters[IMU]['topic']}.",
        )
    if not vehicle.tilts or not own:
        return
    samples = np.array([each.inputs for each in own], dtype=float)
    force, trust = np.median(np.linalg.norm(samples[:, 3:6], axis=1)), samples[:, 6]
    if force < 0.5 * GRAVITY:
        yield Finding(
            "unit",
            IMU,
            f"imu: its acceleration is about {force:.2g} m/s², so gravity is not in it. Use the "
            "driver's raw topic, or set imu.accelerometer_scale.",
            is_fatal=True,
        )
    for kind, share, advice in (
        ("saturated", np.mean(trust == 0.0), "Raise its full scale"),
        (
            "shaking",
            np.mean((trust > 0.0) & (trust < 0.5)),
            "Damp its mount, or filter in the chip",
        ),
    ):
        if share > _OFTEN:
            text = (
                f"imu: it was {kind} for {share:.0%} of the time, in which the estimate leans on "
                f"constant velocity. {advice}."
            )
            yield Finding(f"imu_{kind}", IMU, text)


def _longest_silence(events: EventLog, own: EventLog, run: int) -> float:
    """A gap in all topics is the recorder's."""
    stamps, heard = ([each.stamp for each in log if each.run == run] for log in (events, own))
    steps = np.diff(stamps) / 1e9
    silences = np.searchsorted(heard, stamps[:-1], side="right")
    lengths = np.bincount(silences, steps * (steps < _LONG_SILENCE), minlength=1)
    if heard and lengths[0] < _LATE_START:
        lengths[0] = 0.0
    return float(lengths.max())
