"""A recording with an IMU, as plain messages."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

from dzobs_ros import check_parameters
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, record_events
from dzobs_ros.numerics import Array

Row = tuple[float, str, dict[str, Any]]  # time, topic, fields
ANY_TYPE = "benchmark_msgs/msg/Fields"


class Trip(NamedTuple):
    name: str
    parameters: dict[str, Any]
    rows: Sequence[Row]  # all but the IMU's
    imu: Array  # rows of t, the three turn rates, and the three forces if they are used
    truth: Array  # rows of t, x, y, z, yaw; NaN where it is not scored

    def messages(self) -> Iterable[tuple[str, int, Any]]:
        imu: Iterable[Row] = (
            (row[0], "/imu", {"angular_velocity": row[1:4], "linear_acceleration": row[4:]})
            for row in (self.imu.tolist() if "imu" in self.parameters else ())
        )
        return (
            (
                topic,
                round(time * 1e9),
                SimpleNamespace(header=SimpleNamespace(stamp=time), **fields),
            )
            for time, topic, fields in sorted([*self.rows, *imu], key=lambda row: row[0])
        )

    def events(self) -> EventLog:
        parameters = check_parameters(self.parameters)
        return record_events(self.messages(), parameters, Counters(lambda _: None))


def trip_parameters(model: str, **rest: Any) -> dict[str, Any]:
    return {
        "model": {"type": model},
        "redesign": "stubborn",
        "calibration": {"online": True},
        **rest,
    }
