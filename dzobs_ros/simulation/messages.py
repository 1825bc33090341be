"""Standard messages as nested dicts, from which a bag writer or a node fills the real types."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from transforms3d.euler import euler2quat

ODOMETRY = "nav_msgs/msg/Odometry"
JOINT_STATE = "sensor_msgs/msg/JointState"
RANGE = "sensor_msgs/msg/Range"
POINT = "geometry_msgs/msg/PointStamped"
IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
TRUTH_TOPIC = "/ground_truth"


class Message(NamedTuple):
    topic: str
    type: str
    time: int  # of arrival, in ns
    fields: Mapping[str, Any]  # those left out are zero or empty


def header(stamp: int, frame: str = "") -> dict[str, Any]:
    sec, nanosec = divmod(stamp, 1_000_000_000)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def odometry(
    topic: str,
    stamp: int,
    pose: Sequence[float] = (0.0, 0.0, 0.0, 0.0),
    twist: Sequence[float] = (0.0, 0.0, 0.0, 0.0),
    frames: tuple[str, str] = ("map", "base_link"),
) -> Message:
    """`pose` is x, y, z and then yaw, or roll, pitch and yaw. `twist` is in the body frame."""
    turn = euler2quat(*(0.0, 0.0, *pose[3:])[-3:])
    fields = {
        "header": header(stamp, frames[0]),
        "child_frame_id": frames[1],
        "pose": {
            "pose": {
                "position": dict(zip("xyz", pose[:3], strict=True)),
                "orientation": dict(zip("wxyz", turn.tolist(), strict=True)),
            }
        },
        "twist": {
            "twist": {
                "linear": dict(zip("xyz", twist[:3], strict=True)),
                "angular": dict(zip("zyx", reversed(twist[3:]), strict=False)),
            }
        },
    }
    return Message(topic, ODOMETRY, stamp, fields)


def anchor_range(topic: str, stamp: int, anchor: str, distance: float) -> Message:
    """A range whose frame is the anchor's id."""
    fields = {"header": header(stamp, anchor), "range": distance, "max_range": math.inf}
    return Message(topic, RANGE, stamp, fields)


def named_values(
    topic: str,
    stamp: int,
    names: Sequence[str],
    position: Sequence[float],
    velocity: Sequence[float] = (),
) -> Message:
    fields = {"header": header(stamp), "name": names, "position": position, "velocity": velocity}
    return Message(topic, JOINT_STATE, stamp, fields)


def point(topic: str, stamp: int, coordinates: Sequence[float]) -> Message:
    fields = {"header": header(stamp, "map"), "point": dict(zip("xyz", coordinates, strict=False))}
    return Message(topic, POINT, stamp, fields)


def imu(topic: str, stamp: int, rates: Sequence[float], force: Sequence[float]) -> Message:
    fields = {
        "header": header(stamp, "imu_link"),
        "orientation_covariance": [-1.0] + [0.0] * 8,  # it has no orientation
        "angular_velocity": dict(zip("xyz", rates, strict=True)),
        "linear_acceleration": dict(zip("xyz", force, strict=True)),
    }
    return Message(topic, IMU, stamp, fields)


def fix(
    topic: str,
    stamp: int,
    place: Sequence[float],
    covariance: Sequence[float] | None = None,
    status: int = 0,
    frame: str = "",
) -> Message:
    """`place` is latitude, longitude and altitude, and `covariance` is 3x3 and flat."""
    fields: dict[str, Any] = {
        "header": header(stamp, frame),
        "status": {"status": status},
        **dict(zip(("latitude", "longitude", "altitude"), place, strict=True)),
    }
    if covariance is not None:
        fields.update(position_covariance=covariance, position_covariance_type=3)  # known
    return Message(topic, FIX, stamp, fields)
