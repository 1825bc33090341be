"""Seeded runs in which one party is at fault: a sensor, the wheels, the gyro or the model.

Places on the ground are complex numbers. Every fault begins at `ONSET`.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros import check_parameters
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, record_events, run_events
from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.numerics import Array, wrap
from dzobs_ros.tuning.comparison import Method

ONSET, STEP = 25.0, 0.02  # s
DATUM = [46.0, 9.0, 300.0]
STDS = {"rtk": 0.02, "plain": 1.5, "position": 0.2, "mocap": 0.01, "uwb": 0.1}  # m
_ANCHORS = {str(i): [40 * math.cos(i), 40 * math.sin(i), 12.0 * (i % 2)] for i in range(6)}
_EPOCH = 1000.0  # s
_OWN_TYPE = "some_msgs/msg/Reading"


@dataclass(frozen=True)
class Mishap:
    fault: str = "none"
    size: float = 1.0  # in the fault's own unit, and with a sign
    seconds: float = 8.0
    model: str = "unicycle"
    sensor: str = "rtk"
    rate: float = 5.0  # Hz
    speed: float = 1.0  # m/s
    has_gyro: bool = True
    beside: str = ""  # a second sensor: compass, or matcher from shortly before the fault on
    standing: float = 3.0  # s at the start. Without any, it is switched on at full speed
    duration: float = 55.0
    seed: int = 0

    def during(self, time: Any) -> Any:
        return (time >= ONSET) & (time < ONSET + self.seconds)

    def of(self, fault: str) -> float:
        return self.size if self.fault == fault else 0.0


class Motion(NamedTuple):
    time: Array
    place: Any
    height: Array
    yaw: Array
    yaw_rate: Array
    wheel_speed: Array
    wheel_yaw_rate: Array


def motion_of(run: Mishap) -> Motion:
    rng, time = np.random.default_rng([run.seed, 0]), np.arange(0.0, run.duration, STEP)
    phases, during = rng.uniform(0.0, math.tau, 4), run.during(time)
    # Smooth steps, as no body changes its speed at once.
    moving = _smooth_step((time - run.standing) / 5.0) if run.standing else np.ones(len(time))
    eased = _smooth_step(time - ONSET) * _smooth_step(ONSET + run.seconds - time)
    wheels = run.speed * moving * (1.0 + 0.2 * np.sin(time / 4 + phases[0]))
    fastest_turn = min(0.3, 1.0 / run.speed)
    yaw_rate = fastest_turn * moving * np.sin(time / 5 + phases[1])
    yaw_rate += run.of("corner") / max(run.speed, 3.0) * eased
    speed = wheels * (1.0 - (run.fault == "stuck") * eased) / (1.0 + run.of("slip") * eased)
    if run.fault == "unsigned":
        speed = wheels * (1.0 - 2.0 * eased)
        wheels = np.abs(speed)
    if run.fault == "stuck":
        yaw_rate *= 1.0 - eased
    across = run.of("ahead_of_axle") * yaw_rate + run.of("nudge") * during / run.seconds
    across -= run.of("tyres") * speed * yaw_rate / fastest_turn
    yaw = phases[2] + _integral(yaw_rate)
    place = _integral((speed + 1j * across) * np.exp(1j * (yaw + 0.5 * STEP * yaw_rate)))
    skid = 1.0 + run.of("skid") * (1.0 + 0.5 * np.sin(time / 3 + phases[3]))
    ticks = run.of("ticks") * (time >= ONSET) * ((time - ONSET) % 10.0 < 0.1)
    height = 3.0 + moving * np.sin(time / 3) if run.model == "inertial" else 0.0 * time
    return Motion(time, place, height, yaw, yaw_rate, wheels + ticks, yaw_rate * skid)


def _smooth_step(share: Array) -> Array:
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3.0 - 2.0 * share)


def _integral(rate: Any) -> Any:
    return STEP * (np.cumsum(rate) - rate)


def parameters_of(run: Mishap) -> dict[str, Any]:
    std, fix = STDS[run.sensor], {"topics": ["/fix"], "type": _OWN_TYPE}
    pose = {"position": {"field": "place", "std": std}}
    heading = {"field": "yaw", "std": 0.02}
    receiver = {"gnss": {"latitude": "latitude", "variance_field": "variance", "std": std}}
    if run.fault == "stated":
        receiver["gnss"]["std"] = std / 4
    sections = {
        "position": pose,
        "mocap": pose | ({"heading": heading} if run.model != "constant_velocity" else {}),
        "uwb": {"ids": list(_ANCHORS), "range": {"field": "ranges", "std": std}},
    }
    sensors = {"main": fix | sections.get(run.sensor, receiver)}
    others = {
        "compass": {"heading": heading | {"std": 0.1}},
        "matcher": {"position": {"field": "place", "std": 0.05}, "heading": heading},
    }
    if run.beside:
        sensors[run.beside] = {"topics": ["/other"], "type": _OWN_TYPE, **others[run.beside]}
    values = {"model.type": run.model, "redesign.type": "stubborn", "calibration.online": True}
    values |= {"sensors": sensors, **({"anchors": _ANCHORS} if run.sensor == "uwb" else {})}
    values |= {"datum": DATUM} if "gnss" in sensors["main"] else {}
    if run.model == "unicycle":
        values["input"] = {"topic": "/odom", "type": _OWN_TYPE, "fields": ["speed", "yaw_rate"]}
    if run.model == "inertial" or (run.model == "unicycle" and run.has_gyro):
        values["imu"] = {"topic": "/imu"}
    return check_parameters(values)


def _imu(run: Mishap, motion: Motion) -> Iterator[tuple[float, str, dict[str, Any]]]:
    rng, time = np.random.default_rng([run.seed, 1]), motion.time
    has_begun, rate = time >= ONSET, motion.yaw_rate
    rate = rate + rng.normal(0.0, 0.005) + rng.normal(0.0, 0.003, len(time))
    rate += run.of("gyro_bias") * has_begun
    rate += run.of("gyro_spikes") * has_begun * ((time - ONSET) % 10.0 < 0.12)
    wrong = {"gyro_hangs": rate[has_begun][:1], "gyro_dead": 0.0, "gyro_reversed": -rate}
    rate = np.where(has_begun, wrong.get(run.fault, rate), rate) * (run.fault != "no_rates")
    level = np.gradient(np.gradient(motion.place, STEP), STEP) * np.exp(-1j * motion.yaw)
    up = np.gradient(np.gradient(motion.height, STEP), STEP) + GRAVITY
    force = np.column_stack([level.real + run.of("force_bias") * has_begun, level.imag, up])
    force += rng.normal(0.0, 0.05, 3) + rng.normal(0.0, 0.05, force.shape)
    covariance = {"angular_velocity_covariance": [-1.0 * (run.fault == "no_rates")]}
    for k in range(2, len(time) - 2, 1 if run.model == "inertial" else 2):
        rates = (*rng.normal(0.0, 0.003, 2).tolist(), rate[k])
        fields = {"angular_velocity": rates, "linear_acceleration": force[k].tolist()}
        yield time[k], "/imu", fields | covariance


def _odometry(run: Mishap, motion: Motion) -> Iterator[tuple[float, str, dict[str, Any]]]:
    rng = np.random.default_rng([run.seed, 2])
    scale = 1.0 + rng.normal(0.0, 0.005)
    for k in range(0, len(motion.time) - 5, 5):  # each holds until the next
        speed, yaw_rate = (each[k : k + 5].mean() for each in motion[-2:])
        noise = rng.normal(0.0, (0.01, 0.02)) * (speed != 0.0)
        fields = {"speed": scale * speed + noise[0], "yaw_rate": yaw_rate + noise[1]}
        yield motion.time[k], "/odom", fields


def _fixes(run: Mishap, motion: Motion) -> Iterator[tuple[float, str, dict[str, Any]]]:
    rng, earth, std = np.random.default_rng([run.seed, 3]), Earth(DATUM), STDS[run.sensor]
    slow_share, kept = 0.95 * (run.sensor in ("rtk", "plain")), math.exp(-1 / (30.0 * run.rate))
    slow, way, fields = rng.normal(size=3), cmath.rect(1.0, rng.uniform(0.0, math.tau)), {}
    for k in range(1, len(motion.time), round(1.0 / (run.rate * STEP))):
        time, late = motion.time[k], max(k - round(run.of("late") / STEP), 0)
        during = run.during(time)
        slow = kept * slow + (1.0 - kept**2) ** 0.5 * rng.normal(size=3)
        error = std * (slow_share**0.5 * slow + (1.0 - slow_share) ** 0.5 * rng.normal(size=3))
        off = way * during * (run.of("burst") + run.of("creep") * (time - ONSET))
        off += during * run.of("scatter") * complex(*rng.normal(size=2))
        off += run.of("spikes") * (rng.random() < 0.05) * cmath.rect(1.0, rng.uniform(0, math.tau))
        place, z = motion.place[late] + complex(*error[:2]), motion.height[late] + error[2]
        ranges = [math.dist((place.real, place.imag, z), each) for each in _ANCHORS.values()]
        ranges[run.seed % len(ranges)] += abs(off)
        place += off
        if not (during and run.fault == "frozen"):
            latitude, longitude, altitude = earth.to_geodetic(place.real, place.imag)
            fields = {
                "latitude": latitude,
                "longitude": longitude,
                "altitude": altitude + z,
                "variance": (std * (1.0 + run.of("stated") * math.sin(time))) ** 2,
                "place": SimpleNamespace(x=place.real, y=place.imag, z=z),
                "yaw": wrap(motion.yaw[late] + rng.normal(0.0, 0.02) + during * run.of("burst")),
                "ranges": (ranges + rng.normal(0.0, std, len(ranges))).tolist(),
            }
        if not (during and run.fault == "outage"):
            yield time, "/fix", fields


def _beside(run: Mishap, motion: Motion) -> Iterator[tuple[float, str, dict[str, Any]]]:
    rng, is_compass = np.random.default_rng([run.seed, 4]), run.beside == "compass"
    for k in range(3, len(motion.time), 5 if is_compass else 25):
        time, place = motion.time[k], motion.place[k] + complex(*rng.normal(0.0, 0.05, 2))
        off = run.of("declination") + run.of("steel") * run.during(time)
        yaw = wrap(motion.yaw[k] + off + rng.normal(0.0, 0.05 if is_compass else 0.02))
        if is_compass or time > ONSET - 3.0:
            point = SimpleNamespace(x=place.real, y=place.imag, z=0.0)
            yield time, "/other", {"yaw": yaw, "place": point}


def messages_of(run: Mishap) -> list[tuple[str, int, Any]]:
    motion, parameters = motion_of(run), parameters_of(run)
    sent = [*_fixes(run, motion), *(_beside(run, motion) if run.beside else ())]
    sent += _odometry(run, motion) if "input" in parameters else ()
    sent += _imu(run, motion) if "imu" in parameters else ()
    return [
        (
            topic,
            round((_EPOCH + time) * 1e9),
            SimpleNamespace(header=SimpleNamespace(stamp=_EPOCH + time, frame_id=""), **fields),
        )
        for time, topic, fields in sorted(sent, key=lambda each: each[0])
    ]


def events_of(run: Mishap) -> EventLog:
    return record_events(messages_of(run), parameters_of(run), Counters(lambda text: None))


class Errors(NamedTuple):
    """Of the newest estimate at each stamp."""

    time: Array
    distance: Array
    yaw: Array
    claimed: Array  # the standard deviation of x

    def between(self, start: float, end: float = math.inf) -> "Errors":
        return Errors(*(each[(self.time >= start) & (self.time <= end)] for each in self))


def errors_of(run: Mishap, method: str = "stubborn", events: EventLog | None = None) -> Errors:
    motion, chosen = motion_of(run), Method(method)
    assembly = build(chosen.parameters(parameters_of(run)))
    chosen.equip(tracker := assembly.tracker)
    with np.errstate(all="ignore"):
        latest = {t.stamp: t for _, t, _ in run_events(events or events_of(run), assembly)}
    time = np.array(list(latest)) / 1e9 - _EPOCH
    x, y, z, yaw = np.array([tracker.model.pose(tracker.state(t)) for t in latest.values()]).T
    place, height, true_yaw = (np.interp(time, motion.time, each) for each in motion[1:4])
    claimed = np.sqrt([abs(tracker.covariance(each)[0, 0]) for each in latest.values()])
    return Errors(
        time, np.hypot(np.abs(x + 1j * y - place), z - height), wrap(yaw - true_yaw), claimed
    )


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
