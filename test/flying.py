"""A drone with an IMU among anchors, as messages for a Rig."""

import itertools
import math

import numpy as np
from feeding import Rig
from scipy.spatial.transform import Rotation

GRAVITY = np.array([0.0, 0.0, 9.80665])
BOX = {
    str(index): [x, y, z]
    for index, (x, y, z) in enumerate(itertools.product((-4.0, 4.0), (-4.0, 4.0), (0.2, 3.0)))
}
DRONE = {"model": {"type": "inertial"}, "imu.topic": "/imu", "anchors": BOX}
POINT = {"model": {"type": "constant_velocity", "dimensions": 3}, "anchors": BOX}
TDOA = {
    "sensors.uwb.range": None,
    "sensors.uwb.reference_id": "reference",
    "sensors.uwb.range_difference": {"field": "range", "std": 0.15},
}


def looping(yaw=0.0, climb=0.5):
    """Position and attitude at some times."""

    def path(t):
        height = 1.0 + climb + climb * np.sin(0.5 * t)
        place = [2.0 * np.sin(0.7 * t), 1.5 * np.sin(0.9 * t + 1), height]
        angles = [0.2 * np.sin(1.1 * t), 0.15 * np.cos(0.8 * t), yaw + 0.5 * np.sin(0.3 * t)]
        return np.transpose(place), Rotation.from_euler("xyz", np.transpose(angles))

    return path


def resting(t):
    angles = np.tile([0.1, -0.2, 2.0], (len(t), 1))
    return np.tile([0.5, 1.0, 1.0], (len(t), 1)), Rotation.from_euler("xyz", angles)


def sensed(path, times, step=1e-3):
    """Exact turn rates and specific forces."""
    (before, turn_before), (now, turn), (after, turn_after) = (
        path(times + shift) for shift in (-step, 0.0, step)
    )
    rates = (turn_before.inv() * turn_after).as_rotvec() / (2 * step)
    return rates, turn.inv().apply((before - 2 * now + after) / step**2 + GRAVITY)


class Flight(Rig):
    def fly(self, path, seconds, spoil=None, is_heard=None, errors=None, pairs=None, rate=100):
        """`spoil` changes an IMU sample, or drops it by giving None. Ranges come at 25 Hz."""
        times = np.arange(0.0, seconds, 1 / rate)
        rates, forces = sensed(path, times)
        rates += self.rng.normal([0.004, -0.006, 0.005], 0.001 * rate**0.5, rates.shape)
        forces += self.rng.normal([0.1, -0.05, 0.1], 0.02 * rate**0.5, forces.shape)
        anchors = self.estimator.parameters["anchors"]
        places, turns = path(times), itertools.cycle(pairs or [(name, None) for name in anchors])
        for index, (time, place) in enumerate(zip(times.tolist(), places[0], strict=True)):
            sample = rates[index], forces[index]
            sample = spoil(time, *sample) if spoil else sample
            if sample and "/imu" in self.estimator.topics:
                self.send(
                    1 + time, "/imu", angular_velocity=sample[0], linear_acceleration=sample[1]
                )
            if not index % (rate // 25) and (is_heard is None or is_heard(time)):
                anchor, reference = next(turns)
                distance = sum(
                    sign * (math.dist(place, anchors[each]) + (errors(time, each) if errors else 0))
                    for sign, each in ((1, anchor), (-1, reference))
                    if each
                )
                distance += self.rng.normal(0, 0.1)
                self.send(1 + time, id=anchor, reference=reference, range=distance)
        self.times = np.array([each.stamp / 1e9 - 1 for each in self.estimates])
        states, (true, turn) = np.array([each.state for each in self.estimates]), path(self.times)
        self.errors = np.linalg.norm(states[:, :3] - true, axis=1)
        if states.shape[1] > 6:
            self.turn_errors = (Rotation.from_euler("xyz", states[:, 6:9]) * turn.inv()).as_rotvec()
            self.yaw_stds = np.sqrt([each.covariance[8, 8] for each in self.estimates])
        return self

    def rms(self, start, end=math.inf):
        return math.sqrt(np.mean(self.errors[(self.times >= start) & (self.times < end)] ** 2))

    def worst_claimed_yaw(self):
        """In degrees, among the estimates that claim it to within ten."""
        claimed = self.yaw_stds < math.radians(10)
        return math.degrees(np.abs(self.turn_errors[claimed, 2]).max(initial=0.0))
