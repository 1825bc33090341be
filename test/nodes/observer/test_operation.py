"""The topics and services of a running node."""

import math

import numpy as np
import pytest
from ros_support import (
    DIAGNOSTICS,
    ODOMETRY,
    assert_same_states,
    await_count,
    await_status,
    collect,
    header,
    offline,
    ranges,
    seconds,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import make_message, message_class

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def test_a_faulty_anchor_shows_in_diagnostics_markers_and_innovations(ros):
    _, publisher, _ = start_observer(ros, uwb_parameters())
    reports = collect(ros, "/diagnostics", DIAGNOSTICS)
    markers = collect(ros, "~/markers", "visualization_msgs/msg/MarkerArray")
    innovations = collect(ros, "~/innovation")
    send(publisher, ranges(ticks(100)))
    level, text, values = await_status(ros, reports, "uwb", lambda _, v: v["messages"] == "100")
    assert "faulty" not in text
    assert float(values["rate"]) > 0.0
    assert float(values["trimmed"]) == 0.0

    faulty = ranges(ticks(1200, start=102.5), errors={"b": 5.0})  # 30 s
    faulty[3].range = math.nan
    send(publisher, faulty)
    level, text, values = await_status(ros, reports, "uwb", lambda _, v: v["messages"] == "1300")
    assert level == 1
    assert [name for name in "abcd" if f"anchor {name} looks faulty" in text] == ["b"]
    assert (values["trimmed"], values["not_finite"]) == ("0.250", "1")

    markers.clear()
    shown = await_count(ros, markers, 1)[0].markers
    labels = {each.id: each.text for each in shown if each.ns == "labels"}
    colours = {labels[m.id]: (m.color.r, m.color.g) for m in shown if m.ns == "anchors"}
    assert colours == {"a": (0.0, 1.0), "b": (1.0, 0.0), "c": (0.0, 1.0), "d": (0.0, 1.0)}

    last = await_count(ros, innovations, 1299)[-3]
    assert last.name == ["uwb/b/range"]
    assert last.position[0] == pytest.approx(5.0, abs=0.2)
    assert abs(last.velocity[0]) < 0.1 < last.effort[0]


def pose_at(x, y, yaw, frame="map"):
    """As RViz's pose tool sends it."""
    covariance = np.diag([0.25, 0.25, 0.0, 0.0, 0.0, 0.07]).ravel()
    orientation = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    pose = {"position": {"x": x, "y": y}, "orientation": orientation}
    return make_message(
        POSE, {"header": header(0, frame), "pose": {"pose": pose, "covariance": covariance}}
    )


def test_set_pose_moves_the_estimate_and_reset_starts_it_again(ros):
    from std_srvs.srv import Trigger

    parameters = uwb_parameters(model={"type": "unicycle"}, initial={"state": [3.0, 4.0, 0.0]})
    process, publisher, states = start_observer(ros, parameters)
    poses, messages = collect(ros, "~/odometry", ODOMETRY), ranges(ticks(20))
    setter = ros.publisher(message_class(POSE), "/observer/set_pose")
    send(publisher, messages)
    await_count(ros, states, 20)

    send(
        setter,
        [pose_at(math.nan, 0.0, 0.0), pose_at(1.0, 1.0, 0.0, "odom"), pose_at(8.0, 7.0, 2.0)],
    )
    ros.wait(lambda: "pose set to x 8.000, y 7.000" in process.log, "the pose to be set")
    assert "set_pose ignored: the pose or its covariance is not finite" in process.log
    assert "set_pose ignored: its frame is 'odom', not 'map'" in process.log
    send(publisher, ranges([100.5], place=(8.0, 7.0)))
    assert await_count(ros, states, 21)[-1].position == pytest.approx([8.0, 7.0, 2.0], abs=0.01)
    pose = await_count(ros, poses, 21)[-1].pose
    assert pose.pose.orientation.z == pytest.approx(math.sin(1.0))
    assert pose.covariance[35] == pytest.approx(0.07, abs=1e-3)

    assert ros.call(Trigger, "/observer/reset").success
    send(publisher, messages)
    assert_same_states(await_count(ros, states, 41)[21:], offline(parameters, messages))


def clock_at(time):
    return make_message("rosgraph_msgs/msg/Clock", {"clock": header(time)["stamp"]})


def test_simulated_time_without_a_clock_then_a_fixed_rate_through_a_minute_of_silence(ros):
    initial = {"state": [3.0, 4.0, 0.5, 0.0], "std": 1.0}
    parameters = uwb_parameters(use_sim_time=True, output={"rate": 10.0}, initial=initial)
    _, publisher, _ = start_observer(ros, parameters)
    assert ros.state() == "active"
    reports, poses = collect(ros, "/diagnostics", DIAGNOSTICS), collect(ros, "~/odometry", ODOMETRY)
    levels = collect(ros, "~/sigma/stubborn")
    await_status(ros, reports, "estimate", lambda text, _: "no /clock has arrived" in text)
    clock = ros.publisher(message_class("rosgraph_msgs/msg/Clock"), "/clock")
    ros.meet()  # /clock is read best effort, so nothing is sent again

    def pose_when(time):
        def is_there():
            clock.publish(clock_at(time))
            return poses and seconds(poses[-1]) == pytest.approx(time)

        ros.wait(is_there, f"an estimate for {time}")
        return poses[-1]

    clock.publish(clock_at(100.0))
    await_status(ros, reports, "estimate", lambda text, _: "no /clock" not in text)
    send(publisher, ranges([100.0]))
    await_count(ros, levels, 1)
    assert not poses  # with a rate, a message publishes no pose of its own
    soon, late = pose_when(101.0), pose_when(160.0)
    moved = late.pose.pose.position.x - soon.pose.pose.position.x
    assert moved == pytest.approx(0.5 * 59.0)
    assert soon.pose.covariance[0] < late.pose.covariance[0] < math.inf
    level, _, values = await_status(ros, reports, "uwb", lambda text, _: "stale" in text)
    assert (level, float(values["age"])) == (1, 60.0)

    pose_when(165.0)
    send(publisher, ranges(ticks(200, start=160.0)))
    await_count(ros, levels, 201)
    position = pose_when(165.2).pose.pose.position
    assert (position.x, position.y) == pytest.approx((3.0, 4.0), abs=0.2)
    await_status(ros, reports, "uwb", lambda text, _: "stale" not in text)


def test_a_lost_estimate_warns_and_admits_it(ros):
    still = {"type": "unicycle", "position_density": 1e-9}
    parameters = uwb_parameters(
        model=still, redesign={"type": "none"}, initial={"state": [3.0, 4.0, 0.0], "std": 1e-3}
    )
    _, publisher, _ = start_observer(ros, parameters)
    reports, poses = collect(ros, "/diagnostics", DIAGNOSTICS), collect(ros, "~/odometry", ODOMETRY)
    send(publisher, ranges(ticks(200), place=(8.0, 5.0)))
    level, _, _ = await_status(ros, reports, "estimate", lambda text, _: "is lost" in text)
    assert level == 1
    assert await_count(ros, poses, 200)[-1].pose.covariance[0] > 1.0
