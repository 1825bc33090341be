"""Standard messages as nested dicts, from which a bag writer or a node fills the real types."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from transforms3d.euler import euler2quat

ODOMETRY = "nav_msgs/msg/Odometry"
JOINT_STATE = "sensor_msgs/msg/JointState"
RANGE = "sensor_msgs/msg/Range"
POINT = "geometry_msgs/msg/PointStamped"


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
    """`pose` is x, y, z, yaw, and `twist` its rates in the body frame."""
    fields = {
        "header": header(stamp, frames[0]),
        "child_frame_id": frames[1],
        "pose": {
            "pose": {
                "position": dict(zip("xyz", pose[:3], strict=True)),
                "orientation": dict(zip("wxyz", euler2quat(0, 0, pose[3]).tolist(), strict=True)),
            }
        },
        "twist": {
            "twist": {
                "linear": dict(zip("xyz", twist[:3], strict=True)),
                "angular": {"z": twist[3]},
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
