"""A body on a circle, with whatever topics a test of `dzobs init` gives it."""

import math
import re

import numpy as np
import yaml
from replaying import bag_of, dzobs, replay

from dzobs_ros.simulation.messages import Message, header

START = 1_700_000_000 * 10**9
ANCHORS = [[-6.0, -4.0, 0.0], [6.0, -4.0, 0.0], [6.0, 4.0, 0.0], [-6.0, 4.0, 0.0]]
CAGE = [*ANCHORS, *([x, y, 2.5] for x, y, _ in ANCHORS)]
HEADER = "std_msgs/Header header; "
TWIST = "geometry_msgs/msg/Twist"


def pose(time, climb=0.0):
    """On a circle, at 0.9 m/s and 0.3 rad/s."""
    angle = 0.3 * time
    return 3 * math.sin(angle), -3 * math.cos(angle), climb * (1.2 + math.sin(0.6 * time)), angle


class Site:
    def __init__(self, folder):
        self.folder, self.messages, self.definitions = folder, [], {}
        self.rng = np.random.default_rng(0)

    def define(self, **types):
        self.definitions |= {f"d/msg/{k}": text.replace("; ", "\n") for k, text in types.items()}

    def publish(self, topic, kind, fields, times=None, jitter=0.0):
        kind = kind if "/" in kind else f"d/msg/{kind}"
        for time in np.arange(0.0, 12.0, 0.1) if times is None else times:
            arrival = START + round((time + jitter * self.rng.random()) * 1e9)
            self.messages.append(Message(topic, kind, arrival, fields(time)))

    def wheels(self, topic="/wheels", x=0.9, y=0.0, turn=0.3, times=None):
        twist = {"linear": {"x": x, "y": y}, "angular": {"z": turn}}
        self.publish(topic, TWIST, lambda _: twist, times)

    def ranges(self, time, anchors=ANCHORS, climb=0.0):
        return [math.dist(pose(time, climb)[:3], a) + self.rng.normal(0, 0.03) for a in anchors]

    def seen(self, time):
        """Each anchor ahead of the body, with how far ahead and to the left it is."""
        x, y, _, yaw = pose(time)
        sights = [complex(a - x, b - y) * np.exp(-1j * yaw) for a, b, _ in ANCHORS]
        return [(n, each.real, each.imag) for n, each in enumerate(sights) if each.real > 0.5]

    def init(self):
        self.messages.sort(key=lambda message: message.time)
        self.bag = bag_of(self.folder, self.messages, definitions=self.definitions)
        result = dzobs("init", self.bag)
        assert result.code == 0
        self.text, self.err = result.out, result.err
        self.draft = yaml.safe_load(self.text)["/**"]["ros__parameters"]
        (self.sensor,) = self.draft["sensors"].values()
        return self.draft

    def error(self, anchors=ANCHORS, climb=0.0, origin=(0.0, 0.0)):
        """At the end of a replay, with each blank filled in by the number in its id."""

        def fill(found):
            return f"{found[1]}{anchors[int(found[2])]}"

        params = self.folder / "draft.yaml"
        params.write_text(re.sub(r'((\d)"?: )\[FILL_IN.*', fill, self.text))
        result = replay(self.bag, params)
        assert result.code == 0, result.err
        time, *state = result.rows[-1]
        model = self.draft["model"]
        axes = 3 if model["type"] == "inertial" else model.get("dimensions", 2)
        state[:2] = np.add(state[:2], origin)
        return math.dist(state[:axes], pose(time - START / 1e9, climb)[:axes])


def stamped(time, frame=""):
    return header(START + round(time * 1e9), frame)


def xyz(numbers):
    return dict(zip("xyz", numbers, strict=False))
