"""For tests of nodes. It imports without ROS; the `ros` fixture is what skips."""

import csv
import math

import numpy as np
import pytest
from transforms3d.euler import euler2quat

from dzobs_ros import Estimator, check_parameters
from dzobs_ros.nodes.messages import make_message, message_class, nanoseconds

SECOND = 1_000_000_000
ANCHORS = {"a": [0.0, 0.0], "b": [10.0, 0.0], "c": [10.0, 10.0], "d": [0.0, 10.0]}
JOINT_STATE = "sensor_msgs/msg/JointState"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
ODOMETRY = "nav_msgs/msg/Odometry"
RANGE = "sensor_msgs/msg/Range"
TF = "tf2_msgs/msg/TFMessage"


def uwb_parameters(sensor=None, **changes):
    """Ranges to four anchors on /uwb, with the id in header.frame_id."""
    uwb = {"topics": ["/uwb"], "type": RANGE, "id": "header.frame_id"}
    return {
        "autostart": True,
        "model": {"type": "constant_velocity"},
        "redesign": {"type": "stubborn"},
        "initial": {"state": [3.0, 4.0, 0.0, 0.0], "std": 1.0},
        "anchors": ANCHORS,
        "sensors": {"uwb": {**uwb, "range": {"field": "range", "std": 0.1}, **(sensor or {})}},
        **changes,
    }


def header(seconds, frame=""):
    sec, nanosec = divmod(round(seconds * SECOND), SECOND)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / SECOND


def ranges(stamps, place=(3.0, 4.0), errors=None):
    """A range for each stamp, to each anchor in turn. `errors` are by anchor."""
    messages = []
    for index, stamp in enumerate(stamps):
        anchor = "abcd"[index % 4]
        distance = math.dist(place, ANCHORS[anchor]) + (errors or {}).get(anchor, 0.0)
        noise = 0.05 * math.sin(index * 2.4)
        values = {"header": header(stamp, anchor), "range": float(np.float32(distance + noise))}
        messages.append(make_message(RANGE, values))
    return messages


def start_observer(ros, parameters, *arguments, env=None):
    """The process, a publisher of /uwb, and the growing list of ~/state."""
    process = ros.start(parameters, *arguments, env=env)
    publisher = ros.publisher(message_class(RANGE), "/uwb", wait=False)
    return process, publisher, collect(ros, "~/state")


def offline(parameters, messages, topic="/uwb"):
    """The estimates that these messages give without a node."""
    estimator = Estimator(check_parameters(parameters), lambda warning: None)
    return [each for message in messages for each in estimator.process(topic, message, 0)]


def replayed(folder, file, messages):
    pytest.importorskip("rosbags", reason="the replay needs rosbags")
    from dzobs_ros.bags.writer import write_bag
    from dzobs_ros.cli.main import main

    write_bag(folder / "bag", messages)
    command = ["replay", folder / "bag", "--params", file, "--out", folder, "--no-report"]
    assert main(list(map(str, command))) == 0
    with (folder / "estimate.csv").open() as table:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(table)]


def assert_same_states(states, estimates):
    assert [nanoseconds(each.header.stamp) for each in states] == [each.stamp for each in estimates]
    found, expected = [each.position for each in states], [each.state for each in estimates]
    np.testing.assert_allclose(found, expected, rtol=0.0, atol=1e-9)


def ticks(count, start=100.0, period=0.025):
    return [start + index * period for index in range(count)]


def collect(ros, topic, kind=JOINT_STATE, node="/observer"):
    """A growing list of a topic's messages, with none missed. `~` stands for the node."""
    messages = ros.collect(message_class(kind), topic.replace("~", node))
    ros.meet(node)
    return messages


def link(parent, child, time, place, angles=(0.0, 0.0, 0.0)):
    transform = {
        "translation": dict(zip("xyz", place, strict=True)),
        "rotation": dict(zip("wxyz", euler2quat(*angles), strict=True)),
    }
    return {"header": header(time, parent), "child_frame_id": child, "transform": transform}


def publish_static(ros, *links):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.publisher(message_class(TF), "/tf_static", latched, wait=False)
    publisher.publish(make_message(TF, {"transforms": links}))
    return publisher


def await_static(ros, publisher, listeners):
    ros.wait(lambda: publisher.get_subscription_count() >= listeners, "listeners to /tf_static")
    publisher.wait_for_all_acked()


def send(publisher, messages):
    for message in messages:
        publisher.publish(message)


def await_count(ros, messages, count):
    ros.wait(lambda: len(messages) >= count, f"{count} messages")
    return messages


def await_status(ros, reports, name, condition=lambda message, values: True):
    """The level, message and values of the next such status in a list of DiagnosticArrays."""
    reports.clear()

    def find():
        for status in (status for report in reports for status in report.status):
            values = {each.key: each.value for each in status.values}
            if status.name.endswith(name) and condition(status.message, values):
                return ord(status.level), status.message, values
        return None

    return ros.wait(find, f"a fitting status of {name}")
