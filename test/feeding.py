"""Feeds an Estimator with plain objects that have the fields of messages."""

import copy
import math
from types import SimpleNamespace

import numpy as np

from dzobs_ros import Estimator, check_parameters
from dzobs_ros.simulation.messages import header

ANCHORS = {"1": [-12.0, -12.0], "2": [12.0, -12.0], "3": [12.0, 12.0], "4": [-12.0, 12.0]}
BASE = {
    "model": {"type": "constant_velocity", "acceleration_density": 0.1},
    "redesign": {"type": "stubborn"},
    "anchors": ANCHORS,
    "sensors": {
        "uwb": {
            "topics": ["/uwb"],
            "type": "test_msgs/msg/Range",
            "id": "id",
            "range": {"field": "range", "std": 0.1},
        }
    },
}
KNOWN_START = {"initial.state": [1.0, 2.0, 0.0, 0.0], "initial.std": 0.5}
UNICYCLE = {
    "model": {"type": "unicycle"},
    "input": {"topic": "/odom", "type": "test_msgs/msg/Speeds", "fields": ["v", "w"]},
}
WITH_BEARING = {"sensors.uwb.bearing": {"field": "bearing", "std": 0.02}}


def namespace(value):
    if isinstance(value, dict):
        return SimpleNamespace(**{key: namespace(item) for key, item in value.items()})
    return [namespace(item) for item in value] if isinstance(value, list) else value


def changed(*changes, base=BASE):
    """A copy of the base with dotted keys set; None removes one."""
    tree = copy.deepcopy(base)
    for change in changes:
        for name, value in change.items():
            *parents, last = name.split(".")
            branch = tree
            for parent in parents:
                branch = branch.setdefault(parent, {})
            branch[last] = copy.deepcopy(value)
            if value is None:
                del branch[last]
    return tree


class Rig:
    """An estimator with its log and its estimates."""

    def __init__(self, *changes, base=BASE, seed=0):
        self.log = []
        self.estimator = Estimator(check_parameters(changed(*changes, base=base)), self.log.append)
        self.estimates = []
        self.rng = np.random.default_rng(seed)

    def send(self, stamp, topic="/uwb", arrival=None, **fields):
        """`stamp` None sends no header. Times are in seconds."""
        if stamp is not None:
            fields.setdefault("header", header(round(stamp * 1e9)))
        arrival = round((stamp if arrival is None else arrival) * 1e9)
        estimates = self.estimator.process(topic, namespace(fields), arrival)
        self.estimates += estimates
        return estimates

    def sight(self, stamp, pose, anchor, noise=0.0, error=0.0, **options):
        dx, dy = np.subtract(ANCHORS[anchor], pose[:2]).tolist()
        distance = math.hypot(dx, dy) + error + noise * self.rng.normal()
        bearing = math.atan2(dy, dx) - sum(pose[2:]) + 0.2 * noise * self.rng.normal()
        return self.send(stamp, id=anchor, range=distance, bearing=bearing, **options)

    def hear(self, start, end, pose, noise=0.1, errors=None, anchors="1234"):
        """Each anchor at 10 Hz. Returns the position errors. `pose` may be a function of time."""
        misses = []
        for index in range(round((end - start) * 10 * len(anchors))):
            time, anchor = start + index / (10 * len(anchors)), anchors[index % len(anchors)]
            place = pose(time) if callable(pose) else pose
            for estimate in self.sight(time, place, anchor, noise, (errors or {}).get(anchor, 0.0)):
                misses.append(math.dist(estimate.state[:2], place[:2]))
        return np.array(misses)

    @property
    def state(self):
        return self.estimates[-1].state

    def skipped(self, source="uwb"):
        return dict(self.estimator.counters.skipped.get(source, {}))
