"""Seeded scenarios: the parameters that suit each, and its messages, truth included."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from heapq import merge
from itertools import chain, product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.numerics import wrap
from dzobs_ros.simulation import flight, imu, messages, rover
from dzobs_ros.simulation.faults import FAULTS
from dzobs_ros.simulation.messages import TRUTH_TOPIC, Message
from dzobs_ros.simulation.run import Motion, Noise, Run

__all__ = ["SCENARIOS", "TRUTH_TOPIC", "Run", "Scenario"]

_ROOM = {"1": [-6.0, -4.0, 2.5], "2": [6.0, -4.0, 0.5], "3": [6.0, 4.0, 2.5], "4": [-6.0, 4.0, 0.5]}
_CORNERS = {
    str(index): list(place)
    for index, place in enumerate(product((-6.0, 6.0), (-4.0, 4.0), (0.2, 3.0)))
}
_PAPER = {"a": [10.0, 0.0], "b": [0.0, 10.0], "c": [100.0, 100.0]}
_RANGE_STD, _BEARING_STD, _FIX_STD = 0.1, 0.02, 0.3


class Scenario(NamedTuple):
    summary: str
    parameters: dict[str, Any]
    messages: Callable[[Run], Iterator[Message]]
    spared: tuple[str, ...] = ()  # faults that mean nothing for its sensors

    @property
    def faults(self) -> list[str]:
        """Those that act on it."""
        held = {"", *self.parameters, *chain(*self.parameters["sensors"].values())}
        held.add(self.parameters["model"]["type"])
        return [
            name for name, kind in FAULTS.items() if kind.needs in held and name not in self.spared
        ]


def _figure_eight(time: float, climb: float = 0.0) -> Motion:
    phase, rate = 0.2 * time, 0.2
    position = [4.0 * math.sin(phase), 2.0 * math.sin(2 * phase), 1.0 + climb * math.sin(phase)]
    velocity = [4.0 * math.cos(phase), 4.0 * math.cos(2 * phase), climb * math.cos(phase)]
    return position, [rate * each for each in velocity]


def _ranges(run: Run, climb: float = 0.0) -> Iterator[Message]:
    anchors, places = list(_ROOM), run.places(_ROOM)
    noise, injector = run.noise(anchors)
    path = partial(_figure_eight, climb=climb)
    for index, stamp, elapsed, time in run.ticks(len(anchors)):
        anchor = anchors[index % len(anchors)]
        if anchor == anchors[0]:
            position, velocity = path(time)
            yield messages.odometry(TRUTH_TOPIC, stamp, (*position, 0.0), (*velocity, 0.0))
        distance = math.dist(run.sensor(path, time)[0], places[anchor]) + noise(_RANGE_STD)
        measured = injector.apply(elapsed, anchor, distance)
        if measured is not None:
            yield messages.anchor_range("/uwb", stamp, anchor, measured)


def _differences(run: Run) -> Iterator[Message]:
    """Each anchor in turn, against any other. The faults are those of the two distances."""
    anchors, places = list(_CORNERS), run.places(_CORNERS)
    noise, injector = run.noise(anchors)
    path = partial(_figure_eight, climb=0.5)
    for index, stamp, elapsed, time in run.ticks(len(anchors)):
        if not index % len(anchors):
            position, velocity = path(time)
            yield messages.odometry(TRUTH_TOPIC, stamp, (*position, 0.0), (*velocity, 0.0))
        other = index + int(noise.rng.integers(1, len(anchors)))
        pair, tag = (
            [anchors[each % len(anchors)] for each in (index, other)],
            run.sensor(path, time)[0],
        )
        far, near = (injector.apply(elapsed, each, math.dist(tag, places[each])) for each in pair)
        error = noise(_RANGE_STD)
        if far is not None and near is not None:
            yield messages.named_values("/tdoa", stamp, pair, [far - near + error])


def _wheels(run: Run, stamp: int, time: float, rng: np.random.Generator) -> Iterator[Message]:
    """The truth and the odometry, which come at twice the run's rate."""
    (x, y, _), (vx, vy, _) = _figure_eight(time)
    _, (next_vx, next_vy, _) = _figure_eight(time + 0.5 / run.rate)
    yaw, speed = math.atan2(vy, vx), math.hypot(vx, vy)
    yaw_rate = wrap(math.atan2(next_vy, next_vx) - yaw) * 2.0 * run.rate
    yield messages.odometry(TRUTH_TOPIC, stamp, (x, y, 0.0, yaw), (speed, 0.0, 0.0, yaw_rate))
    alive = 1.0 - run.size("dead_input")
    speed = (speed + rng.normal(0.0, 0.03)) * alive * (1.0 + run.size("input_scale"))
    yaw_rate = (yaw_rate + rng.normal(0.0, 0.05)) * alive * (-run.size("reversed_input") or 1.0)
    twist = (speed, 0.0, 0.0, yaw_rate)
    yield messages.odometry("/odom", stamp, twist=twist, frames=("odom", "base_link"))


def _landmarks(run: Run) -> Iterator[Message]:
    noise, injector = run.noise(list(_ROOM))
    places = run.places(_ROOM)
    for index, stamp, elapsed, time in run.ticks(2):
        yield from _wheels(run, stamp, time, noise.rng)
        if index % 2:
            continue
        (x, y, _), yaw = run.sensor(_figure_eight, time)
        seen: list[tuple[Any, ...]] = []
        for anchor, (anchor_x, anchor_y, _) in places.items():
            distance = math.hypot(anchor_x - x, anchor_y - y) + noise(_RANGE_STD)
            bearing = math.atan2(anchor_y - y, anchor_x - x) - yaw + noise(_BEARING_STD)
            measured = injector.apply(elapsed, anchor, distance)
            if measured is not None:
                seen.append((anchor, measured, wrap(bearing)))
        names, ranges, bearings = ([each[column] for each in seen] for column in range(3))
        yield messages.named_values("/landmarks", stamp, names, ranges, bearings)


def _fixes(run: Run) -> Iterator[Message]:
    noise, injector = run.noise(["x", "y"])
    for _, stamp, elapsed, time in run.ticks():
        position, velocity = _figure_eight(time)
        yield messages.odometry(TRUTH_TOPIC, stamp, (*position, 0.0), (*velocity, 0.0))
        x, y, _ = run.sensor(_figure_eight, time)[0]
        fix = [
            injector.apply(elapsed, axis, value + noise(_FIX_STD))
            for axis, value in zip("xy", (x + run.size("frame"), y), strict=True)
        ]
        kept = [value for value in fix if value is not None]
        if len(kept) == 2:
            yield messages.point("/fix", stamp, kept)


def _warehouse(run: Run) -> Iterator[Message]:
    """The faults are the ranges' and the odometry's. The fixes only take `frame`."""
    noise = Noise(np.random.default_rng([run.seed, 2]), 1.0)

    def others() -> Iterator[Message]:
        for index, stamp, _, time in run.ticks(2):
            yield from _wheels(run, stamp, time, noise.rng)
            if not index % 4:
                x, y, _ = _figure_eight(time)[0]
                fix = [value + noise(_FIX_STD) for value in (x + run.size("frame"), y)]
                yield messages.point("/fix", stamp, fix)

    ranges = (each for each in _ranges(run) if each.topic != TRUTH_TOPIC)
    return merge(others(), ranges, key=attrgetter("time"))


def _paper(run: Run) -> Iterator[Message]:
    """The geometry of the case study of Astolfi, Alessandri and Zaccarian, with this noise."""
    noise, injector = run.noise(["a", "b"])
    places = run.places(_PAPER)
    origin, velocity = noise.rng.normal(0.0, 0.3, 2), 1.0 + noise.rng.normal(0.0, 0.1, 2)

    def line(time: float) -> Motion:
        return (origin + velocity * time).tolist(), velocity.tolist()

    for _, stamp, elapsed, time in run.ticks():
        pose = (*line(time)[0], 0.0, 0.0)
        yield messages.odometry(TRUTH_TOPIC, stamp, pose, (*velocity, 0.0, 0.0))
        x, y = run.sensor(line, time)[0]
        for anchor in "ab":
            distance = math.dist((x, y), places[anchor]) + noise(_RANGE_STD)
            measured = injector.apply(elapsed, anchor, distance)
            if measured is not None:
                yield messages.anchor_range("/ranges", stamp, anchor, measured)
        bearing = math.atan2(y - places["c"][1], x - places["c"][0]) + noise(0.002)
        yield messages.named_values("/bearing", stamp, ["c"], [wrap(bearing)])


def _range_sensor(topic: str, **anchors: Any) -> dict[str, Any]:
    quantity = {"field": "range", "std": _RANGE_STD}
    return {"topics": [topic], "type": messages.RANGE, **anchors, "range": quantity}


def _parameters(model: dict[str, Any], **rest: Any) -> dict[str, Any]:
    observer, redesign = {"type": "ekf"}, {"type": "stubborn"}
    return {"format_version": 1, "model": model, "observer": observer, "redesign": redesign, **rest}


_POINT = {"type": "constant_velocity", "dimensions": 2, "height": 1.0, "acceleration_density": 0.1}
_UWB: dict[str, Any] = {
    "anchors": _ROOM,
    "sensors": {"uwb": _range_sensor("/uwb", id="header.frame_id")},
}
_WHEELED = {"type": "unicycle", "position_density": 1e-4, "yaw_density": 2e-4}
_ODOMETRY = {
    "topic": "/odom",
    "type": messages.ODOMETRY,
    "fields": ["twist.twist.linear.x", "twist.twist.angular.z"],
}
_GNSS = {
    "topics": ["/fix"],
    "type": messages.POINT,
    "position": {"field": "point", "std": _FIX_STD},
}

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
            _WHEELED,
            anchors={anchor: place[:2] for anchor, place in _ROOM.items()},
            input=_ODOMETRY,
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
        "Position fixes, as from GNSS.", _parameters(_POINT, sensors={"gnss": _GNSS}), _fixes
    ),
    "warehouse": Scenario(
        "A wheeled robot with odometry, four UWB anchors and position fixes.",
        _parameters(
            {**_WHEELED, "height": 1.0},
            anchors=_ROOM,
            input=_ODOMETRY,
            sensors={**_UWB["sensors"], "gnss": _GNSS},
        ),
        _warehouse,
    ),
    "rover": Scenario(
        "An outdoor robot with odometry, a gyro and a GNSS receiver.",
        _parameters(
            _WHEELED,
            datum=rover.DATUM,
            input=_ODOMETRY,
            imu={"topic": imu.TOPIC},
            sensors={
                "gps": {
                    "topics": ["/fix"],
                    "type": messages.FIX,
                    "gnss": {"slow_time": rover.SLOW_TIME},
                }
            },
        ),
        rover.drive,
        spared=("bias", "scale"),
    ),
    "inertial": Scenario(
        "A drone with an IMU among four UWB anchors.",
        _parameters({"type": "inertial", **imu.ERRORS}, imu={"topic": imu.TOPIC}, **_UWB),
        partial(flight.flight, anchors=_ROOM, std=_RANGE_STD),
    ),
    "tdoa": Scenario(
        "A tag that hears differences of ranges, between any two of eight anchors.",
        _parameters(
            {"type": "constant_velocity", "dimensions": 3, "acceleration_density": 0.1},
            anchors=_CORNERS,
            sensors={
                "tdoa": {
                    "topics": ["/tdoa"],
                    "type": messages.JOINT_STATE,
                    "id": "name[0]",
                    "reference_id": "name[1]",
                    "range_difference": {"field": "position[0]", "std": _RANGE_STD},
                }
            },
        ),
        _differences,
        spared=("bias",),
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
