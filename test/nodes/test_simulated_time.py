"""The nodes of gazebo.launch.py as processes, with a recording in the simulator's place."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest
from ros_support import JOINT_STATE, await_count, collect, seconds

from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.simulation.messages import ODOMETRY, odometry

CONFIG = Path(__file__).parents[2] / "config" / "gazebo.yaml"
BEACONS, PILOT = "dzobs_ros.nodes.simulated.beacon_node", "dzobs_ros.nodes.simulated.pilot_node"
SIMULATED = ("-p", "use_sim_time:=true", "-p", "autostart:=true")
TOPICS = ("/clock", "/ground_truth", "/odom")


def plain_values(value):
    if dataclasses.is_dataclass(value):
        names = [each.name for each in dataclasses.fields(value) if each.name[0] != "_"]
        return {name: plain_values(getattr(value, name)) for name in names}
    return value


@pytest.fixture
def recording(data, ros):
    """The topic and ROS message of what Gazebo published, in its order."""
    pytest.importorskip("rosbags", reason="reading the recording needs pip install rosbags")
    from dzobs_ros.bags.reader import Bag

    with Bag(data / "bags" / "turtlebot_gazebo", print) as bag:
        return [
            (topic, make_message(bag.types[topic], plain_values(message)))
            for topic, _, message in bag.messages(TOPICS)
        ]


def track(messages):
    stamped = [(seconds(each), each.pose.pose.position) for each in messages]
    return np.array([(time, point.x, point.y) for time, point in stamped]).T


def rmse(estimates, truths, since):
    (times, x, y), (true_times, true_x, true_y) = track(estimates), track(truths)
    errors = np.hypot(
        x - np.interp(times, true_times, true_x), y - np.interp(times, true_times, true_y)
    )
    return math.sqrt(np.mean(errors[times > since] ** 2))


def test_the_observer_follows_a_real_gazebo_run_through_the_faults(ros, recording):
    ros.start(CONFIG, *SIMULATED, module=BEACONS)
    ros.start(CONFIG, *SIMULATED)
    ros.start(CONFIG, *SIMULATED, "-r", "__node:=plain", "-p", "redesign.type:=none")
    pilot = ros.start(None, module=PILOT)
    nodes = ("/observer", "/plain")
    estimates = [collect(ros, "~/odometry", ODOMETRY, node) for node in nodes]
    scans = collect(ros, "~/bearings", JOINT_STATE, "/beacons")
    commands = ros.collect(message_class("geometry_msgs/msg/Twist"), "/cmd_vel")
    kinds = {topic: type(message) for topic, message in recording}
    publishers = {topic: ros.publisher(kind, topic) for topic, kind in kinds.items()}
    for node in (*nodes, "/beacons", "/pilot"):
        ros.meet(node)

    for topic, message in recording:
        publishers[topic].publish(message)
        # The simulator may not run ahead of the nodes, however slow this machine is. The scans
        # would otherwise come so long after the odometry of their time that they count as late.
        if topic == "/ground_truth":
            due = seconds(message) - 0.25
            ros.wait(lambda due=due: scans and seconds(scans[-1]) > due, "the scans to keep up")
        # An observer that has not started yet needs more scans, so there is no waiting for it.
        if topic == "/clock" and (due := message.clock.sec - 1.0) > 6.0:
            ros.wait(
                lambda due=due: all(seconds(each[-1]) > due for each in estimates if each),
                "the observers to keep up",
            )
        ros.spin(0.002)

    truths = [message for topic, message in recording if topic == "/ground_truth"]
    end = seconds(truths[-1])
    ros.wait(lambda: all(e and seconds(e[-1]) > end - 0.2 for e in estimates), "the last estimate")
    stubborn, plain = (rmse(each, truths, seconds(truths[0]) + 2.0) for each in estimates)
    assert stubborn < 0.05
    assert plain > 5 * stubborn
    logged = ros.wait(lambda: re.search(r"observer (\S+) m, plain (\S+) m", pilot.log), "a score")
    assert float(logged[1]) < float(logged[2])
    assert any(each.linear.x for each in commands)


def test_faults_change_while_the_node_runs(ros):
    ros.start({"anchors": {"a": [3.0, 4.0]}, "simulation": {"range": {"std": 0}}}, module=BEACONS)
    ranges = collect(ros, "~/ranges", JOINT_STATE, "/beacons")
    truth = ros.publisher(message_class(ODOMETRY), "/ground_truth")

    def range_from(second, *places):
        count = len(ranges)
        for x in places:
            fields = odometry("", second * 10**9, (x, 0.0, 0.0, 0.0)).fields
            truth.publish(make_message(ODOMETRY, fields))
        return await_count(ros, ranges, count + 1)[-1].position[0]

    assert range_from(0, math.nan, 0.0) == 5.0
    assert ros.set_parameters({"simulation.range.bias": 2}, "/beacons").successful
    refusal = ros.set_parameters({"simulation.range.dropout_share": 5.0}, "/beacons")
    assert "dropout_share: must be at most 1" in refusal.reason
    assert range_from(1, 0.0) == 7.0


def test_without_anchors_the_node_says_so(ros):
    process = ros.start(None, module=BEACONS)
    assert process.popen.wait(60) == 2
    assert "anchors: missing" in process.log
