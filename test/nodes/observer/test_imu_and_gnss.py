"""The real node on NavSatFix, Imu and Odometry, beside a replay of the same messages."""

import math

import numpy as np
import pytest
from ros_support import (
    DIAGNOSTICS,
    ODOMETRY,
    TF,
    await_count,
    await_static,
    await_status,
    collect,
    link,
    publish_static,
    replayed,
    seconds,
)
from transforms3d.affines import compose
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from dzobs_ros.decoding.earth import Earth
from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.parameters import render_parameters
from dzobs_ros.simulation.messages import FIX, IMU, Message
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run

UPSIDE_DOWN = link("base_link", "imu_link", 0.0, (0.0, 0.0, 0.0), (math.pi, 0.0, 0.0))


def upside_down(message):
    if message.type == IMU:
        for vector in (message.fields[key] for key in ("angular_velocity", "linear_acceleration")):
            vector.update(y=-vector["y"], z=-vector["z"])
    return message


def matrix(point, turn):
    rotation = quat2mat([turn.w, turn.x, turn.y, turn.z])
    return compose([point.x, point.y, point.z], rotation, np.ones(3))


def start(ros, folder, scenario, publish, env):
    """The process and its file, which has no datum."""
    tree = {**SCENARIOS[scenario].parameters, "tf": {"publish": publish}}
    tree.pop("datum", None)
    file = folder / "params.yaml"
    file.write_text(render_parameters(tree))
    return ros.start(file, "-p", "autostart:=true", env=env), file


def feed(ros, messages):
    kinds = {each.topic: message_class(each.type) for each in messages}
    publishers = {topic: ros.publisher(kind, topic) for topic, kind in kinds.items()}
    ros.meet()  # or the topic that the node discovers last would come too late to be used
    for each in messages:
        publishers[each.topic].publish(make_message(each.type, each.fields))


def track(ros, folder, file, scenario, run, listeners):
    """The node's odometry and the truth, after a check that its states are the replay's."""
    static = publish_static(ros, UPSIDE_DOWN)
    everything = [upside_down(each) for each in SCENARIOS[scenario].messages(run)]
    messages = [each for each in everything if each.topic != TRUTH_TOPIC]
    tree = Message("/tf_static", TF, run.start, {"transforms": [UPSIDE_DOWN]})
    rows = replayed(folder, file, [tree, *messages])
    await_static(ros, static, listeners)
    states, poses = collect(ros, "~/state"), collect(ros, "~/odometry", ODOMETRY)
    feed(ros, messages)
    assert len(rows) > 200
    for message, row in zip(await_count(ros, states, len(rows)), rows, strict=True):
        assert seconds(message) == pytest.approx(row["t"], abs=1e-6)
        expected = [row[name] for name in message.name]
        np.testing.assert_allclose(message.position, expected, rtol=0.0, atol=1e-9)
    truth = [each for each in everything if each.topic == TRUTH_TOPIC][-1]
    return await_count(ros, poses, len(rows)), make_message(ODOMETRY, truth.fields)


def assert_map_to_odom_leads_to(ros, odometry, angles):
    heard, publisher = collect(ros, "/tf", TF), ros.publisher(message_class(TF), "/tf")
    ros.meet()  # the node listens with best effort, so it must know the publisher first
    for shift in (-0.1, 0.1):
        moved = link("odom", "base_link", seconds(odometry) + shift, (3.0, 2.0, 0.0), angles)
        publisher.publish(make_message(TF, {"transforms": [moved]}))

    def ours():
        links = (each.transforms[0] for each in heard)
        return [each for each in links if each.header.stamp == odometry.header.stamp]

    (found,) = ros.wait(ours, "map → odom")
    assert (found.header.frame_id, found.child_frame_id) == ("map", "odom")
    body = compose((3.0, 2.0, 0.0), euler2mat(*angles), np.ones(3))
    whole = matrix(found.transform.translation, found.transform.rotation) @ body
    pose = odometry.pose.pose
    np.testing.assert_allclose(whole, matrix(pose.position, pose.orientation), atol=1e-9)


def test_a_rover_gives_the_replays_estimates_its_fix_its_datum_and_map_to_odom(
    ros, interfaces, tmp_path
):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    process, file = start(ros, tmp_path, "rover", "world_to_odom", interfaces("tf2_msgs"))
    run = Run(seed=3, duration=12.0, rate=5.0, faults=["spikes"])
    fixes, reports = collect(ros, "~/fix", FIX), collect(ros, "/diagnostics", DIAGNOSTICS)
    poses, truth = track(ros, tmp_path, file, "rover", run, listeners=2)
    assert poses[-1].twist.twist.angular.z == pytest.approx(truth.twist.twist.angular.z, abs=0.03)
    assert_map_to_odom_leads_to(ros, poses[-1], (0.0, 0.0, 0.4))

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    (datum,) = await_count(ros, ros.collect(message_class(FIX), "/observer/datum", latched), 1)
    first = next(each for each in SCENARIOS["rover"].messages(run) if each.type == FIX).fields
    place = [first[key] for key in ("latitude", "longitude", "altitude")]
    assert [datum.latitude, datum.longitude, datum.altitude] == place
    assert f"datum: [{place[0]:.9f}, " in process.log

    fix, pose = await_count(ros, fixes, len(poses))[-1], poses[-1].pose
    east, north, _ = Earth(place).to_world(fix.latitude, fix.longitude, fix.altitude)
    assert (east, north) == pytest.approx((pose.pose.position.x, pose.pose.position.y), abs=1e-4)
    assert list(fix.position_covariance[[0, 1, 4]]) == list(pose.covariance[[0, 1, 7]])
    _, _, values = await_status(ros, reports, ": imu", lambda text, _: "stale" in text)
    assert (values["messages"], values["lost"]) == ("300", "0")


def test_a_drone_gives_the_replays_estimates_with_its_whole_attitude(ros, interfaces, tmp_path):
    _, file = start(ros, tmp_path, "inertial", "world_to_odom", interfaces("tf2_msgs"))
    run = Run(duration=8.0, rate=3.0, faults=["spikes"])
    poses, truth = track(ros, tmp_path, file, "inertial", run, listeners=2)
    ours, true = (each.pose.pose for each in (poses[-1], truth))
    up, true_up = (matrix(each.position, each.orientation)[2, :3] for each in (ours, true))
    assert np.linalg.norm(up - true_up) < 0.5 * np.linalg.norm(true_up[:2])
    assert_map_to_odom_leads_to(ros, poses[-1], (0.2, -0.1, 0.4))


def test_a_mount_that_comes_late_starts_the_estimate_again(ros, interfaces, tmp_path):
    process, _ = start(ros, tmp_path, "inertial", "world_to_body", interfaces("tf2_msgs"))
    run = SCENARIOS["inertial"].messages(Run(duration=1.5, rate=10.0, faults=[]))
    messages = [upside_down(each) for each in run if each.topic != TRUTH_TOPIC]
    heard, middle = collect(ros, "/tf", TF), len(messages) // 2

    def upright():
        last = heard[-1].transforms[0].transform
        return matrix(last.translation, last.rotation)[2, 2]

    feed(ros, messages[:middle])
    ros.wait(lambda: heard and upright() < -0.9, "a pose that is upside down")
    publish_static(ros, UPSIDE_DOWN)
    ros.wait(lambda: "the IMU's mount has changed" in process.log, "a new start")
    feed(ros, messages[middle:])
    ros.wait(lambda: upright() > 0.99, "an upright pose")
