"""TF, with a real tf2_msgs that rosidl generates where ROS has none."""

import math

import pytest
from ros_interfaces import HAS_OWN_TF
from ros_support import (
    DIAGNOSTICS,
    RANGE,
    TF,
    assert_same_states,
    await_count,
    await_static,
    await_status,
    collect,
    header,
    link,
    offline,
    publish_static,
    ranges,
    seconds,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import make_message, message_class

UNICYCLE = {"model": {"type": "unicycle"}, "initial": {"state": [3.0, 4.0, 0.7], "std": 0.1}}


def planar(transform):
    shift, turn = transform.translation, transform.rotation
    return shift.x, shift.y, 2.0 * math.atan2(turn.z, turn.w)


def compose(a, b):
    cos, sin = math.cos(a[2]), math.sin(a[2])
    return a[0] + cos * b[0] - sin * b[1], a[1] + sin * b[0] + cos * b[1], a[2] + b[2]


@pytest.mark.skipif(HAS_OWN_TF, reason="tf2_msgs is installed here")
def test_asking_for_tf_without_tf2_msgs_fails_and_says_so(ros):
    process = ros.start(uwb_parameters(tf={"publish": "world_to_body"}))
    assert ros.state() == "unconfigured"
    assert "tf.publish: world_to_body needs TF, but the package tf2_msgs is missing" in process.log
    assert ros.set_parameters({"tf.publish": "none", "sensors.uwb.frame": "tag"}).successful
    assert not ros.transition("configure")
    assert "sensors.uwb.frame needs TF" in process.log


def test_world_to_body_once_for_each_stamp(ros, interfaces):
    frames = {"world": "/map", "body": "/base_link"}
    parameters = uwb_parameters(tf={"publish": "world_to_body"}, frames=frames, **UNICYCLE)
    _, publisher, states = start_observer(ros, parameters, env=interfaces("tf2_msgs"))
    sent = collect(ros, "/tf", TF)
    send(publisher, ranges([1.0, 1.1, 1.1, 1.05, 1.2]))
    links = [each.transforms[0] for each in await_count(ros, sent, 3)]
    assert [seconds(each) for each in links] == [1.0, 1.1, 1.2]
    assert (links[-1].header.frame_id, links[-1].child_frame_id) == ("map", "base_link")
    assert planar(links[-1].transform) == pytest.approx(await_count(ros, states, 5)[-1].position)


def test_world_to_odom_completes_the_odometrys_chain_at_the_estimates_stamp(ros, interfaces):
    parameters = uwb_parameters(tf={"publish": "world_to_odom", "postdate": 0.25}, **UNICYCLE)
    _, publisher, states = start_observer(ros, parameters, env=interfaces("tf2_msgs"))
    static = publish_static(ros, link("base_footprint", "base_link", 0.0, (0.1, 0.0, 0.0)))
    await_static(ros, static, 1)
    odometry = ros.publisher(message_class(TF), "/tf")
    reports, heard = collect(ros, "/diagnostics", DIAGNOSTICS), collect(ros, "/tf", TF)
    send(publisher, ranges(ticks(8, start=10.0)))
    await_status(ros, reports, "estimate", lambda text, _: "TF has no odom → base_link" in text)

    def ours():
        return [each.transforms[0] for each in heard if each.transforms[0].child_frame_id == "odom"]

    send(publisher, ranges([10.25]))
    await_count(ros, states, 9)
    assert not ours()
    for time, x, yaw in ((10.2, 1.0, 0.30), (10.4, 2.0, 0.34)):  # the estimate waited for these
        moved = link("odom", "base_footprint", time, (x, -1.0, 0.0), (0.0, 0.0, yaw))
        odometry.publish(make_message(TF, {"transforms": [moved]}))
    (correction,) = ros.wait(ours, "map → odom")
    assert (correction.header.frame_id, seconds(correction)) == ("map", 10.5)
    body = compose((1.25, -1.0, 0.31), (0.1, 0.0, 0.0))
    found = compose(planar(correction.transform), body)
    assert found == pytest.approx(states[-1].position, abs=1e-5)


def test_a_mount_comes_from_tf_static_unless_the_file_gives_one(ros, interfaces):
    env, mount = interfaces("tf2_msgs"), [0.2, 0.5, 0.3, 0.0, 0.0, math.pi / 2]
    static = publish_static(
        ros,
        link("base_link", "mast", 0.0, (0.2, 0.0, 0.3), mount[3:]),
        link("mast", "tag", 0.0, (0.5, 0.0, 0.0)),
    )
    sensor = {"topics": ["/uwb"], "type": RANGE, "range": {"field": "range", "std": 0.1}}
    cases = {  # the sensor's settings, and the mount that must result
        "by_header": ({}, mount),
        "by_name": ({"frame": "tag"}, mount),
        "by_file": ({"mount": [0.1, 0.0, 0.0, 0.0, 0.0, 0.0]}, [0.1, 0.0, 0.0, 0.0, 0.0, 0.0]),
        "unknown": ({"frame": "nowhere"}, [0.0] * 6),
    }

    def parameters(settings):
        sensors = {"uwb": {**sensor, "ids": ["a"], **settings}}
        return uwb_parameters(sensors=sensors, **UNICYCLE)

    processes = {
        name: ros.start(parameters(settings), "-r", f"__node:={name}", env=env)
        for name, (settings, _) in cases.items()
    }
    publisher = ros.publisher(message_class(RANGE), "/uwb", wait=False)
    states = {name: collect(ros, "~/state", node=f"/{name}") for name in cases}
    reports = collect(ros, "/diagnostics", DIAGNOSTICS, "/unknown")
    await_status(ros, reports, "unknown: estimate", lambda text, _: "to nowhere" in text)
    await_static(ros, static, 3)  # not the node whose file has the mount
    for name in cases:
        ros.meet(f"/{name}")
    distance = 5.0
    messages = [
        make_message(RANGE, {"header": header(t, "tag"), "range": distance}) for t in ticks(9)
    ]
    send(publisher, messages)
    for name, (_, expected) in cases.items():
        estimates = offline(parameters({"mount": expected}), messages)
        assert_same_states(await_count(ros, states[name], 9), estimates)
    assert "uwb: mount [0.2, 0.5, 0.3, 0, 0, 1.571]" in processes["by_header"].log
