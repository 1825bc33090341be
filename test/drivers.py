"""A robot that drives among anchors, at a site that a seed draws, and what its drivers send."""

import math
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
from feeding import Rig, namespace
from transforms3d.euler import euler2quat

from dzobs_ros.simulation.messages import Message, header

EPOCH = 1_700_000_000
TWIST, RANGE, FIX = "geometry_msgs/msg/TwistStamped", "site_msgs/msg/Range", "site_msgs/msg/Fix"
DEFINITIONS = {
    RANGE: "std_msgs/Header header\nint32 tag\nint32 anchor\nfloat64 distance\nfloat64 angle",
    FIX: "std_msgs/Header header\nint32 quality\ngeometry_msgs/Point point",
}
WHEELS = {
    "model": {"type": "unicycle", "position_density": 1e-3, "yaw_density": 1e-3},
    "input": {"topic": "/odom", "type": TWIST, "fields": ["twist.linear.x", "twist.angular.z"]},
}
FIXES = {
    **WHEELS,
    "sensors": {
        "fix": {"topics": ["/fix"], "type": FIX, "position": {"field": "point", "std": 0.1}}
    },
}


def nanoseconds(time):
    return EPOCH * 10**9 + round(time * 1e9)


def link(parent, child, place, angles=(0.0, 0.0, 0.0)):
    transform = {
        "translation": dict(zip("xyz", place, strict=True)),
        "rotation": dict(zip("wxyz", euler2quat(*angles).tolist(), strict=True)),
    }
    return {"header": header(0, parent), "child_frame_id": child, "transform": transform}


def static(*links, topic="/tf_static"):
    return [Message(topic, "tf2_msgs/msg/TFMessage", nanoseconds(0), {"transforms": list(links)})]


@dataclass
class Drive:
    """Round a circle, until it stops. Times are in seconds from the start."""

    seed: int = 0
    size: float = 12.0  # m from the middle of the site to its anchors
    count: int = 4  # of anchors
    rate: float = 10.0  # Hz, for each anchor
    speed: float = 1.0
    duration: float = 14.0
    stop: float = math.inf
    anchors: dict = field(init=False)

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.radius, self.phase = 0.4 * self.size, self.rng.uniform(0, math.tau)
        angles = (np.arange(self.count) + self.rng.uniform(0, 0.4, self.count)) / self.count
        self.anchors = {
            str(number): [self.size * math.cos(angle), self.size * math.sin(angle), 2.0]
            for number, angle in enumerate(angles * math.tau, start=1)
        }

    def pose(self, time):
        angle = self.phase + self.speed * min(time, self.stop) / self.radius
        return self.radius * math.cos(angle), self.radius * math.sin(angle), angle + math.pi / 2

    def parameters(self):
        uwb = {"topics": ["/uwb"], "type": RANGE, "id": "anchor"}
        return {
            "model": {"type": "constant_velocity"},
            "redesign": {"type": "stubborn"},
            "anchors": self.anchors,
            "sensors": {"uwb": {**uwb, "range": {"field": "distance", "std": 0.1}}},
        }

    def times(self, rate, start=0.0):
        return np.arange(start, self.duration, 1 / rate).tolist()

    def seen(self, time, anchor, ahead=0.0):
        """The anchor's x, y, z in the body's axes, from so far ahead of its origin."""
        x, y, yaw = self.pose(time)
        dx, dy, up = np.subtract(self.anchors[anchor], (x, y, 0.0)).tolist()
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cos * dx + sin * dy - ahead, cos * dy - sin * dx, up

    def ranges(self, topic="/uwb", frame="", ahead=0.0, noise=0.1, resolution=None, tag=1):
        messages = []
        for index, time in enumerate(self.times(self.rate * self.count, start=0.003)):
            anchor = index % self.count + 1
            point = self.seen(time, str(anchor), ahead)
            distance = math.hypot(*point) + noise * self.rng.normal()
            fields = {
                "header": header(nanoseconds(time), frame),
                "tag": tag,
                "anchor": anchor,
                "distance": round(distance / resolution) * resolution if resolution else distance,
                "angle": math.atan2(point[1], point[0]) + 0.2 * noise * self.rng.normal(),
            }
            messages.append(Message(topic, RANGE, nanoseconds(time), fields))
        return messages

    def fixes(self, frame="map", noise=0.1):
        messages = []
        for time in self.times(self.rate / 2, start=0.013):
            x, y = (self.pose(time)[:2] + noise * self.rng.normal(size=2)).tolist()
            point = {"x": x, "y": y, "z": 0.0}
            fields = {"header": header(nanoseconds(time), frame), "quality": 2, "point": point}
            messages.append(Message("/fix", FIX, nanoseconds(time), fields))
        return messages

    def odometry(self, topic="/odom"):
        messages = []
        for time in self.times(2 * self.rate):
            speed = self.speed * (time < self.stop)
            twist = {"linear": {"x": speed}, "angular": {"z": speed / self.radius}}
            fields = {"header": header(nanoseconds(time)), "twist": twist}
            messages.append(Message(topic, TWIST, nanoseconds(time), fields))
        return messages

    def run(self, messages, *changes):
        """A rig that has heard them all."""
        rig = Rig(*changes, base=self.parameters())
        for topic, _, arrival, fields in sorted(messages, key=lambda message: message.time):
            rig.estimates += rig.estimator.process(topic, namespace(fields), arrival)
        rig.estimates += rig.estimator.flush()
        return rig

    def errors(self, rows, start=5.0):
        """Of rows of a stamp in seconds, x and y."""
        late = [(time - EPOCH, place) for time, *place in rows if time - EPOCH >= start]
        return np.array([math.dist(self.pose(time)[:2], place) for time, place in late])

    def rmse(self, rig):
        return math.sqrt(np.mean(self.errors(rows_of(rig)) ** 2))


def rows_of(rig):
    return [(each.stamp / 1e9, *each.state[:2]) for each in rig.estimates]


def after(time, messages, until=math.inf):
    return [each for each in messages if nanoseconds(time) <= each.time < (EPOCH + until) * 1e9]


def sites():
    """Other anchors, rates, sizes and seeds."""
    return [
        {"seed": 1},
        {"seed": 2, "size": 5.0, "count": 5, "rate": 15.0, "speed": 0.5},
        {"seed": 3, "size": 40.0, "count": 6, "rate": 4.0, "speed": 2.0},
    ]


def at_sites(*variants):
    """Each variant with a site, in turn."""
    return list(zip(cycle(sites()), variants, strict=False))
