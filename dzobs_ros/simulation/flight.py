"""A multirotor with an IMU, which hovers and manoeuvres among UWB anchors."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.numerics import Array
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.imu import Imu
from dzobs_ros.simulation.itinerary import progress, starting_yaw, swing
from dzobs_ros.simulation.messages import TRUTH_TOPIC, Message
from dzobs_ros.simulation.run import Run

# A wide figure of eight with quick swerves on it.
_WAVES = (((3.5, 0.3), (0.3, 1.5)), ((2.0, 0.6), (0.25, 1.9)), ((0.5, 0.45),))
_YAW_WAVES = ((2.0, 0.25),)
_HEIGHT = 1.5  # m
_DRAG = 0.3  # 1/s
_STEP = 1e-4  # s, over which the turn rates are taken


class Kinematics(NamedTuple):
    """The last three are along the body's axes."""

    position: list[float]
    attitude: tuple[float, float, float]  # roll, pitch, yaw
    velocity: list[float]
    rates: tuple[float, float, float]
    force: list[float]  # the specific force


def _pose(time: float, first_yaw: float) -> tuple[Array, tuple[float, float, float]]:
    """Rows of position, velocity and specific force; and the attitude that gives that thrust."""
    at = progress(time)
    (x, vx, ax), (y, vy, ay), (z, vz, az) = (swing(waves, at) for waves in _WAVES)
    yaw = first_yaw + swing(_YAW_WAVES, at)[0]
    east, north, up = ax + _DRAG * vx, ay + _DRAG * vy, az + GRAVITY
    cos, sin = math.cos(yaw), math.sin(yaw)
    ahead, left = cos * east + sin * north, cos * north - sin * east
    attitude = math.atan2(-left, math.hypot(ahead, up)), math.atan2(ahead, up), yaw
    return np.array([(x, y, z + _HEIGHT), (vx, vy, vz), (ax, ay, up)]), attitude


def kinematics(time: float, first_yaw: float) -> Kinematics:
    rows, attitude = _pose(time, first_yaw)
    before, after = (_pose(time + step, first_yaw)[1] for step in (-_STEP, _STEP))
    rolling, pitching, yawing = ((b - a) / (2 * _STEP) for a, b in zip(before, after, strict=True))
    roll, pitch, _ = attitude
    rates = (
        rolling - yawing * math.sin(pitch),
        pitching * math.cos(roll) + yawing * math.cos(pitch) * math.sin(roll),
        yawing * math.cos(pitch) * math.cos(roll) - pitching * math.sin(roll),
    )
    velocity, force = (rows[1:] @ euler2mat(*attitude)).tolist()
    return Kinematics(rows[0].tolist(), attitude, velocity, rates, force)


def flight(
    run: Run, anchors: Mapping[str, list[float]], std: float, samples_per_range: int = 5
) -> Iterator[Message]:
    """With four anchors at 10 Hz, the IMU has 200 Hz. The truth comes with each range."""
    names, places, first_yaw = list(anchors), run.places(anchors), starting_yaw(run.seed)
    noise, injector = run.noise(names)
    per_period = samples_per_range * len(names)
    imu = Imu(run, run.rate * per_period)
    for index, stamp, elapsed, time in run.ticks(per_period):
        felt = kinematics(time - run.size("imu_delay"), first_yaw)
        yield from imu.read(stamp, elapsed, felt.rates, felt.force)
        turn, is_between = divmod(index, samples_per_range)
        if is_between:
            continue
        position, attitude, velocity, rates, _ = kinematics(time, first_yaw)
        yield messages.odometry(TRUTH_TOPIC, stamp, (*position, *attitude), (*velocity, *rates))
        rows, attitude = _pose(time - run.size("delay"), first_yaw)
        tag = rows[0] + run.size("mount") * euler2mat(*attitude)[:, 0]
        anchor = names[turn % len(names)]
        measured = injector.apply(elapsed, anchor, math.dist(tag, places[anchor]) + noise(std))
        if measured is not None:
            yield messages.anchor_range("/uwb", stamp, anchor, measured)
