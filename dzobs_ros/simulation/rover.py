"""An outdoor robot with wheel odometry, an IMU and a GNSS receiver. Places are complex numbers."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.decoding.earth import Earth
from dzobs_ros.models.vehicles.inertial import GRAVITY
from dzobs_ros.simulation import messages
from dzobs_ros.simulation.imu import Imu
from dzobs_ros.simulation.itinerary import Progress, progress, starting_yaw, swing
from dzobs_ros.simulation.messages import TRUTH_TOPIC, Message
from dzobs_ros.simulation.run import Run

DATUM = [47.0, 8.0, 450.0]
SLOW_TIME = 30.0  # s
_SLOW_SHARE = 0.95  # of the variance
# The NavSatStatus and the error in m of a single, an RTK fixed and an RTK float solution.
_SOLUTIONS = ((0, 1.5), (2, 0.02), (2, 0.3))
_STATED = 0.5  # the share of its error that the receiver admits
_REFLECTED = 3.0  # times the usual size of a spike or a burst
_WAVES = (((40.0, 0.04),), ((20.0, 0.08), (1.0, 0.4)))  # a winding figure of eight
_SPEED_STD, _YAW_RATE_STD = 0.03, 0.05
_PER_ODOMETRY, _PER_FIX = 2, 10  # samples of the IMU


class _Motion(NamedTuple):
    place: complex
    yaw: float
    speed: float
    yaw_rate: float
    quickening: float


def _motion(time: float, seed: int) -> _Motion:
    way, pace, quickening = progress(time)
    x, y = (swing(waves, Progress(way, 1.0, 0.0)) for waves in _WAVES)
    turn = cmath.rect(1.0, starting_yaw(seed))
    place, slope, bend = (turn * complex(*each) for each in zip(x, y, strict=True))
    length, change = abs(slope), bend / slope
    gain = length * (quickening + change.real * pace**2)
    return _Motion(place, cmath.phase(slope), length * pace, change.imag * pace, gain)


class _Wheels:
    """Its pose is the sum of its own twists, from zero, so it drifts and never jumps."""

    def __init__(self, run: Run, period: float) -> None:
        self._run, self._period = run, period
        self._rng = np.random.default_rng([run.seed, 2])
        self._place, self._yaw = 0j, 0.0

    def read(self, stamp: int, time: float) -> Message:
        run, period = self._run, self._period
        _, _, speed, yaw_rate, _ = _motion(time + period / 2, run.seed)
        slips = self._rng.normal(0.0, (_SPEED_STD, _YAW_RATE_STD)).tolist()
        alive = (1.0 - run.size("dead_input")) * (speed > 0.0)  # wheels at rest count nothing
        speed = (speed + slips[0]) * alive * (1.0 + run.size("input_scale"))
        yaw_rate = (yaw_rate + slips[1]) * alive * (-run.size("reversed_input") or 1.0)
        pose = self._place.real, self._place.imag, 0.0, self._yaw
        self._place += cmath.rect(speed * period, self._yaw + yaw_rate * period / 2)
        self._yaw += yaw_rate * period
        twist = speed, 0.0, 0.0, yaw_rate
        return messages.odometry("/odom", stamp, pose, twist, ("odom", "base_link"))


class _Receiver:
    def __init__(self, run: Run, period: float, datum: Sequence[float]) -> None:
        self._run, self._earth = run, Earth(datum)
        self._noise, self._injector = run.noise(["fix"])
        self._kept = math.exp(-period / SLOW_TIME)
        self._solution: tuple[int, float] | None = None
        self._slow = np.zeros(3)

    def _error(self, solution: tuple[int, float]) -> list[float]:
        """East, north and up. Each kind of solution has a slow error of its own."""
        kept = self._kept if solution == self._solution else 0.0
        fresh, white = np.reshape([self._noise(solution[1]) for _ in range(6)], (2, 3))
        self._solution, self._slow = solution, kept * self._slow + (1 - kept**2) ** 0.5 * fresh
        error = _SLOW_SHARE**0.5 * self._slow + (1.0 - _SLOW_SHARE) ** 0.5 * white
        return list((error * (1.0, 1.0, 2.0)).tolist())

    def read(self, stamp: int, elapsed: float, time: float) -> Iterator[Message]:
        run = self._run
        changes = int(elapsed // run.size("rtk")) if run.size("rtk") else 0
        status, std = solution = _SOLUTIONS[changes % len(_SOLUTIONS)]
        east, north, up = self._error(solution)
        detour = self._injector.apply(elapsed, "fix", 0.0)
        if detour is None:
            return
        place, yaw, *_ = _motion(time - run.size("delay"), run.seed)
        place += cmath.rect(run.size("mount"), yaw) + complex(east, north)
        place += cmath.rect(_REFLECTED * detour, 7.0 * detour)  # one direction for a whole burst
        latitude, longitude, altitude = self._earth.to_geodetic(place.real, place.imag)
        stated = np.diag([1.0, 1.0, 4.0]).ravel() * (_STATED * std) ** 2
        fix = latitude, longitude, altitude + up
        yield messages.fix("/fix", stamp, fix, stated.tolist(), status, "gps")


def drive(run: Run, datum: Sequence[float] = DATUM) -> Iterator[Message]:
    """At the usual rate the IMU has 50 Hz, the odometry and the truth 25, and the fixes 5."""
    per_period = 5
    period = 1.0 / (run.rate * per_period)
    imu, wheels = Imu(run, 1.0 / period), _Wheels(run, _PER_ODOMETRY * period)
    receiver = _Receiver(run, _PER_FIX * period, datum)
    for index, stamp, elapsed, time in run.ticks(per_period):
        _, _, speed, yaw_rate, quickening = _motion(time - run.size("imu_delay"), run.seed)
        force = quickening, speed * yaw_rate, GRAVITY
        yield from imu.read(stamp, elapsed, (0.0, 0.0, yaw_rate), force)
        if not index % _PER_ODOMETRY:
            place, yaw, speed, yaw_rate, _ = _motion(time, run.seed)
            pose, twist = (place.real, place.imag, 0.0, yaw), (speed, 0.0, 0.0, yaw_rate)
            yield messages.odometry(TRUTH_TOPIC, stamp, pose, twist)
            yield wheels.read(stamp, time)
        if not index % _PER_FIX:
            yield from receiver.read(stamp, elapsed, time)
