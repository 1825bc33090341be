"""One run of a public data set, and the messages that a robot would have sent on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dzobs_ros.numerics import Array
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.messages import Message
from dzobs_ros.simulation.scenarios import TRUTH_TOPIC

ODOMETRY_INPUT = {
    "topic": "/odom",
    "type": messages.ODOMETRY,
    "fields": ["twist.twist.linear.x", "twist.twist.angular.z"],
}


class Sighting(NamedTuple):
    stamp: int
    anchor: str
    range: float
    bearing: float | None = None


@dataclass(frozen=True)
class Recording:
    """Its readings are raw, and its parameters hold a fair noise but no calibration."""

    name: str
    parameters: dict[str, Any]
    sightings: list[Sighting]
    truth: Array  # rows of t, x, y, z, yaw
    commands: list[tuple[int, float, float]] = field(default_factory=list)
    bag: Path | None = None  # with its driver's own messages, if it was published as one
    range_bias: float = 0.0  # m, found against the truth; only the oracle is told

    def messages(self, with_truth: bool = True) -> list[Message]:
        """Standard types only, in the order of their stamps."""
        found = [
            messages.odometry(
                "/odom", stamp, twist=(speed, 0.0, 0.0, turn), frames=("odom", "base_link")
            )
            for stamp, speed, turn in self.commands
        ]
        (sensor,) = self.parameters["sensors"].values()
        (topic,) = sensor["topics"]
        frames: dict[int, list[Sighting]] = {}
        for each in self.sightings:
            if sensor["type"] == messages.RANGE:
                found.append(messages.anchor_range(topic, *each[:3]))
            else:
                frames.setdefault(each.stamp, []).append(each)
        for stamp, seen in frames.items():
            _, anchors, ranges, bearings = zip(*seen, strict=True)
            bearings = bearings if "bearing" in sensor else ()
            found.append(messages.named_values(topic, stamp, anchors, ranges, bearings))
        for time, *pose in self.truth.tolist() if with_truth else ():
            found.append(messages.odometry(TRUTH_TOPIC, round(time * 1e9), pose))
        return sorted(found, key=lambda message: message.time)


def parameters_of(
    model: dict[str, Any], anchors: dict[str, Sequence[float]], **rest: Any
) -> dict[str, Any]:
    redesign = {"type": "stubborn"}
    return {"format_version": 1, "model": model, "redesign": redesign, "anchors": anchors, **rest}


def radio(std: float) -> dict[str, Any]:
    """One range in each message."""
    stream = {"topics": ["/uwb"], "type": messages.RANGE, "id": "header.frame_id"}
    return {"uwb": {**stream, "range": {"field": "range", "std": std}}}


def array_radio(std: float) -> dict[str, Any]:
    """The ranges to all anchors in one message."""
    stream = {"topics": ["/uwb"], "type": messages.JOINT_STATE, "id": "name"}
    return {"uwb": {**stream, "range": {"field": "position", "std": std}}}


def landmark_sensor(range_std: float, bearing_std: float) -> dict[str, Any]:
    return {
        "topics": ["/landmarks"],
        "type": messages.JOINT_STATE,
        "id": "name",
        "range": {"field": "position", "std": range_std},
        "bearing": {"field": "velocity", "std": bearing_std},
    }
