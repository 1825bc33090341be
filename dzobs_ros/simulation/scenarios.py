"""Seeded scenarios: the parameters that suit each, and its messages, truth included."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.numerics import wrap
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.faults import FaultInjector, Faults
from dzobs_ros.simulation.messages import Message

TRUTH_TOPIC = "/ground_truth"
FAULTS = ("spikes", "bursts", "bias", "dropouts", "jump")
_JUMP = 8.0  # s of the path that are skipped, halfway through
_ROOM = {"1": [-6.0, -4.0, 2.5], "2": [6.0, -4.0, 0.5], "3": [6.0, 4.0, 2.5], "4": [-6.0, 4.0, 0.5]}
_PAPER = {"a": [10.0, 0.0], "b": [0.0, 10.0], "c": [100.0, 100.0]}
_RANGE_STD, _BEARING_STD, _FIX_STD = 0.1, 0.02, 0.3


@dataclass(frozen=True)
class Run:
    seed: int = 0
    duration: float = 60.0  # s; may be infinite
    rate: float = 10.0  # Hz, for each anchor
    faults: Sequence[str] = ("spikes", "bursts")
    start: int = 1_700_000_000_000_000_000  # the first stamp, in ns

    def ticks(self, per_period: int = 1) -> Iterator[tuple[int, int, float, float]]:
        """Index, stamp, seconds since the start, and seconds along the path."""
        for index in count():
            elapsed = index / (self.rate * per_period)
            if elapsed >= self.duration:
                return
            has_jumped = "jump" in self.faults and elapsed >= self.duration / 2
            yield index, self.start + round(elapsed * 1e9), elapsed, elapsed + _JUMP * has_jumped

    def noise(self, anchors: Sequence[str]) -> tuple[np.random.Generator, FaultInjector]:
        """Two streams, so that a seed has the same noise whatever the faults."""
        faults = Faults(
            spike_share=0.1 * ("spikes" in self.faults),
            burst_period=10.0 * ("bursts" in self.faults),
            bias=0.2 * ("bias" in self.faults),
            dropout_share=0.2 * ("dropouts" in self.faults),
        )
        noise, faulty = (np.random.default_rng([self.seed, stream]) for stream in (0, 1))
        return noise, FaultInjector(faults, anchors, faulty)


class Scenario(NamedTuple):
    summary: str
    parameters: dict[str, Any]
    messages: Callable[[Run], Iterator[Message]]


def _figure_eight(time: float, climb: float = 0.0) -> tuple[list[float], list[float]]:
    """Position and velocity."""
    phase, rate = 0.2 * time, 0.2
    position = [4.0 * math.sin(phase), 2.0 * math.sin(2 * phase), 1.0 + climb * math.sin(phase)]
    velocity = [4.0 * math.cos(phase), 4.0 * math.cos(2 * phase), climb * math.cos(phase)]
    return position, [rate * each for each in velocity]


def _ranges(run: Run, climb: float = 0.0) -> Iterator[Message]:
    anchors = list(_ROOM)
    rng, injector = run.noise(anchors)
    for index, stamp, elapsed, time in run.ticks(len(anchors)):
        position, velocity = _figure_eight(time, climb)
        anchor = anchors[index % len(anchors)]
        if anchor == anchors[0]:
            yield messages.odometry(TRUTH_TOPIC, stamp, (*position, 0.0), (*velocity, 0.0))
        distance = math.dist(position, _ROOM[anchor]) + rng.normal(0.0, _RANGE_STD)
        measured = injector.apply(elapsed, anchor, distance)
        if measured is not None:
            yield messages.anchor_range("/uwb", stamp, anchor, measured)


def _landmarks(run: Run) -> Iterator[Message]:
    rng, injector = run.noise(list(_ROOM))
    for index, stamp, elapsed, time in run.ticks(2):
        (x, y, _), (vx, vy, _) = _figure_eight(time)
        _, (next_vx, next_vy, _) = _figure_eight(time + 0.5 / run.rate)
        yaw, speed = math.atan2(vy, vx), math.hypot(vx, vy)
        yaw_rate = wrap(math.atan2(next_vy, next_vx) - yaw) * 2.0 * run.rate
        yield messages.odometry(TRUTH_TOPIC, stamp, (x, y, 0.0, yaw), (speed, 0.0, 0.0, yaw_rate))
        wheels = (speed + rng.normal(0.0, 0.03), 0.0, 0.0, yaw_rate + rng.normal(0.0, 0.05))
        yield messages.odometry("/odom", stamp, twist=wheels, frames=("odom", "base_link"))
        if index % 2:
            continue
        seen: list[tuple[Any, ...]] = []
        for anchor, (anchor_x, anchor_y, _) in _ROOM.items():
            distance = math.hypot(anchor_x - x, anchor_y - y) + rng.normal(0.0, _RANGE_STD)
            bearing = math.atan2(anchor_y - y, anchor_x - x) - yaw + rng.normal(0.0, _BEARING_STD)
            measured = injector.apply(elapsed, anchor, distance)
            if measured is not None:
                seen.append((anchor, measured, wrap(bearing)))
        names, ranges, bearings = ([each[column] for each in seen] for column in range(3))
        yield messages.named_values("/landmarks", stamp, names, ranges, bearings)


def _fixes(run: Run) -> Iterator[Message]:
    rng, injector = run.noise(["x", "y"])
    for _, stamp, elapsed, time in run.ticks():
        position, velocity = _figure_eight(time)
        yield messages.odometry(TRUTH_TOPIC, stamp, (*position, 0.0), (*velocity, 0.0))
        fix = [
            injector.apply(elapsed, axis, value + rng.normal(0.0, _FIX_STD))
            for axis, value in zip("xy", position, strict=False)
        ]
        kept = [value for value in fix if value is not None]
        if len(kept) == 2:
            yield messages.point("/fix", stamp, kept)


def _paper(run: Run) -> Iterator[Message]:
    """The geometry of the case study of Astolfi, Alessandri and Zaccarian, with this noise."""
    rng, injector = run.noise(["a", "b"])
    origin, velocity = rng.normal(0.0, 0.3, 2), 1.0 + rng.normal(0.0, 0.1, 2)
    for _, stamp, elapsed, time in run.ticks():
        x, y = (origin + velocity * time).tolist()
        yield messages.odometry(TRUTH_TOPIC, stamp, (x, y, 0.0, 0.0), (*velocity, 0.0, 0.0))
        for anchor in "ab":
            distance = math.dist((x, y), _PAPER[anchor]) + rng.normal(0.0, _RANGE_STD)
            measured = injector.apply(elapsed, anchor, distance)
            if measured is not None:
                yield messages.anchor_range("/ranges", stamp, anchor, measured)
        bearing = math.atan2(y - _PAPER["c"][1], x - _PAPER["c"][0]) + rng.normal(0.0, 0.002)
        yield messages.named_values("/bearing", stamp, ["c"], [wrap(bearing)])


def _range_sensor(topic: str, **anchors: Any) -> dict[str, Any]:
    quantity = {"field": "range", "std": _RANGE_STD}
    return {"topics": [topic], "type": messages.RANGE, **anchors, "range": quantity}


def _parameters(model: dict[str, Any], **rest: Any) -> dict[str, Any]:
    observer, redesign = {"type": "ekf"}, {"type": "stubborn"}
    return {"format_version": 1, "model": model, "observer": observer, "redesign": redesign, **rest}


_POINT = {"type": "constant_velocity", "dimensions": 2, "height": 1.0, "acceleration_density": 0.1}
_UWB = {"anchors": _ROOM, "sensors": {"uwb": _range_sensor("/uwb", id="header.frame_id")}}

SCENARIOS = {
    "uwb": Scenario("A tag among four UWB anchors.", _parameters(_POINT, **_UWB), _ranges),
    "drone": Scenario(
        "The same in 3-D.",
        _parameters(
            {"type": "constant_velocity", "dimensions": 3, "acceleration_density": 0.1}, **_UWB
        ),
        lambda run: _ranges(run, climb=0.5),
    ),
    "landmarks": Scenario(
        "A wheeled robot with odometry, and range and bearing to four landmarks.",
        _parameters(
            {"type": "unicycle", "position_density": 1e-4, "yaw_density": 2e-4},
            anchors={anchor: place[:2] for anchor, place in _ROOM.items()},
            input={
                "topic": "/odom",
                "type": messages.ODOMETRY,
                "fields": ["twist.twist.linear.x", "twist.twist.angular.z"],
            },
            sensors={
                "camera": {
                    "topics": ["/landmarks"],
                    "type": messages.JOINT_STATE,
                    "id": "name",
                    "range": {"field": "position", "std": _RANGE_STD},
                    "bearing": {"field": "velocity", "std": _BEARING_STD},
                }
            },
        ),
        _landmarks,
    ),
    "fixes": Scenario(
        "Position fixes, as from GNSS.",
        _parameters(
            _POINT,
            sensors={
                "gnss": {
                    "topics": ["/fix"],
                    "type": messages.POINT,
                    "position": {"field": "point", "std": _FIX_STD},
                }
            },
        ),
        _fixes,
    ),
    "paper": Scenario(
        "Two ranges and one bearing, as in the paper's case study.",
        _parameters(
            {"type": "constant_velocity", "dimensions": 2, "acceleration_density": 0.001},
            initial={"state": [0.0, 0.0, 1.0, 1.0], "std": [0.3, 0.3, 0.1, 0.1]},
            anchors=_PAPER,
            sensors={
                "ranger": _range_sensor("/ranges", id="header.frame_id"),
                "finder": {
                    "topics": ["/bearing"],
                    "type": messages.JOINT_STATE,
                    "ids": ["c"],
                    "bearing": {"field": "position[0]", "std": 0.002, "seen_from": "anchor"},
                },
            },
        ),
        _paper,
    ),
}
