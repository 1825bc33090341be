"""A wheeled robot on a figure of eight, with odometry and ranges or fixes that may be wrong."""

import math

import numpy as np
from feeding import Rig

FIXES = {
    "sensors": {
        "fix": {
            "topics": ["/fix"],
            "type": "test_msgs/msg/Fix",
            "position": {"fields": ["x", "y"], "std": 0.3},
        }
    },
    "anchors": None,
}


def weaving(time):
    """Speed, sideways speed and yaw rate."""
    return 1.0, 0.0, 0.35 if time % 36 < 18 else -0.35


class Drive(Rig):
    """`odometry` and `sense` are given the time and the truth, and send what they like."""

    def __init__(self, *changes, rate=10, **options):
        super().__init__(*changes, **options)
        self.rate, self.time, self.pose = rate, 1.0, np.array([0.0, 0.0, 0.3])
        self.errors = []

    def odometry(self, speed, sideways, yaw_rate):
        self.send(self.time, "/odom", v=speed, u=sideways, w=yaw_rate)

    def fix(self, off=0.0):
        x, y = self.pose[:2] + self.rng.normal(0, 0.3, 2)
        self.send(self.time, "/fix", x=x + off, y=y)

    def ranges(self, scale=0.0, offset=0.0):
        for anchor, place in self.estimator.parameters["anchors"].items():
            distance = math.dist(place, self.pose[:2]) * (1 + scale) + offset
            self.send(self.time, id=anchor, range=distance + self.rng.normal(0, 0.1))

    def go(self, seconds, sense, motion=weaving, odometry=None):
        """The position errors, one for each step that has an estimate."""
        errors, dt = [], 1 / self.rate
        for _ in range(round(seconds * self.rate)):
            speed, sideways, yaw_rate = motion(self.time)
            (odometry or self.odometry)(speed, sideways, yaw_rate)
            sense()
            if self.estimates:
                errors.append(math.dist(self.state[:2], self.pose[:2]))
            middle = self.pose[2] + yaw_rate * dt / 2
            cos, sin = math.cos(middle), math.sin(middle)
            step = (cos * speed - sin * sideways, sin * speed + cos * sideways, yaw_rate)
            self.pose, self.time = self.pose + dt * np.array(step), self.time + dt
        return np.array(errors)


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))
