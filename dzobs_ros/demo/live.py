"""Feeds simulated messages to observer processes over DDS."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from sensor_msgs.msg import JointState

from dzobs_ros.demo.harness import Harness
from dzobs_ros.nodes.messages import make_message, message_class, nanoseconds
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values
from dzobs_ros.simulation.messages import Message

SPEED = 6.0


def track(
    observers: Mapping[str, Values],
    messages: Sequence[Message],
    count: int,
    progress: Callable[[int, int], None],
) -> dict[str, Array]:
    """Each named node's `count` estimates, as rows of the stamp in seconds and the state."""
    with Harness() as ros:
        for name, parameters in observers.items():
            ros.start({**parameters, "autostart": True}, "-r", f"__node:={name}")
        publishers = {
            topic: ros.publisher(message_class(kind), topic, wait=False)
            for topic, kind in {each.topic: each.type for each in messages}.items()
        }
        states = {name: ros.collect(JointState, f"/{name}/state") for name in observers}
        for name in observers:
            ros.meet(f"/{name}")
        start = time.monotonic()
        for index, (topic, kind, stamp, fields) in enumerate(messages):
            ros.spin(start + (stamp - messages[0].time) / 1e9 / SPEED - time.monotonic())
            publishers[topic].publish(make_message(kind, fields))
            progress(index, len(messages))
        ros.wait(lambda: all(len(each) >= count for each in states.values()), "the last estimates")
    return {
        name: np.array([[nanoseconds(each.header.stamp) / 1e9, *each.position] for each in heard])
        for name, heard in states.items()
    }
