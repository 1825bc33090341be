import signal
import subprocess
import sys
import time

import pytest
from ros_support import (
    DIAGNOSTICS,
    ODOMETRY,
    RANGE,
    assert_same_states,
    await_count,
    collect,
    offline,
    ranges,
    send,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import message_class
from dzobs_ros.parameters import flatten, render_parameters

TOPICS = ("state", "odometry", "innovation", "sigma/stubborn", "markers")


def test_three_rounds_each_use_the_new_gain_and_are_silent_while_inactive(ros):
    ros.start(uwb_parameters(autostart=False))
    publisher = ros.publisher(message_class(RANGE), "/uwb", wait=False)
    states = ros.collect(message_class("sensor_msgs/msg/JointState"), "/observer/state", wait=False)
    reports = ros.collect(message_class(DIAGNOSTICS), "/diagnostics", wait=False)
    messages = ranges(ticks(80), errors={"a": 2.0, "b": 2.0, "c": 2.0})
    ends = set()

    def publishers():
        return {ros.node.count_publishers(f"/observer/{topic}") for topic in TOPICS}

    for gain in (2.0, 8.0, 30.0):
        assert ros.state() == "unconfigured"
        assert ros.set_parameters({"redesign.stubborn.gain": gain}).successful
        assert ros.transition("configure")
        ros.wait(lambda: publishers() == {1} and publisher.get_subscription_count(), "one of each")
        states.clear()
        reports.clear()
        send(publisher, ranges(ticks(10, start=99.0), place=(9.0, 9.0)))
        publisher.wait_for_all_acked()
        ros.spin(1.1 if gain == 2.0 else 0.2)  # once, for longer than the diagnostics' period
        assert not states
        assert not reports

        assert ros.transition("activate")
        send(publisher, messages)
        await_count(ros, states, len(messages))
        assert ros.transition("deactivate")
        send(publisher, ranges(ticks(10, start=102.0)))
        ros.spin(0.2)
        redesign = {"type": "stubborn", "stubborn": {"gain": gain}}
        assert_same_states(states, offline(uwb_parameters(redesign=redesign), messages))
        ends.add(states[-1].position[0])

        assert ros.transition("cleanup")
        ros.wait(lambda: publishers() == {0}, "the publishers to go")
    assert len(ends) == 3
    assert ros.transition("shutdown")
    assert ros.state() == "finalized"


MISTAKES = [
    ({"model.acceleration_densty": 0.3}, "did you mean 'acceleration_density'"),
    ({"sensors.uwb.range.field": "distance"}, "sensor_msgs/msg/Range has no field 'distance'"),
    ({"sensors.uwb.type": "absent_msgs/msg/Range"}, "sensors.uwb.type: cannot load absent_msgs"),
    ({"sensors.uwb.type": "sensor_msgs/msg/Rnage"}, "did you mean 'Range'"),
    ({"sensors.uwb.topics": ["/uwb ranges"]}, "cannot subscribe to '/uwb ranges'"),
    ({"frames.body": "/map"}, "world and body must be two names"),
    ({"initial.state": [1.0, 2.0]}, "initial.state: expected 4 numbers"),
    ({"format_version": 2}, "format_version 2 is newer"),
]


def test_a_bad_file_fails_with_the_reason_and_configures_once_mended(ros):
    good = flatten(uwb_parameters())
    process = ros.start(uwb_parameters({"range": {"field": "range", "std": -0.1}}))
    assert ros.state() == "unconfigured"
    assert "sensors.uwb.range.std: must be positive" in process.log
    assert ros.set_parameters({"sensors.uwb.range.std": 0.1}).successful
    for mistake, reason in MISTAKES:
        assert ros.set_parameters(mistake).successful
        assert not ros.transition("configure")
        assert reason in process.log
        assert ros.state() == "unconfigured"
        assert ros.set_parameters({name: good.get(name) for name in mistake}).successful
    assert ros.transition("configure")
    # The failed attempts left nothing behind.
    ros.wait(lambda: ros.node.count_publishers("/observer/state") == 1, "one publisher")


def test_a_file_for_another_node_is_explained(ros, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text(render_parameters(uwb_parameters()).replace("/**", "/observer"))
    process = ros.start(file, "-r", "__ns:=/robot", "-p", "use_sim_time:=true")
    assert not ros.transition("configure", "/robot/observer")
    assert "no parameters arrived" in process.log
    assert "this node is /robot/observer" in process.log


def test_an_impossible_transition_is_refused_and_the_node_lives(ros):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    ros.start(uwb_parameters())
    request = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_CONFIGURE))
    assert not ros.call(ChangeState, "/observer/change_state", request).success
    assert ros.state() == "active"


@pytest.mark.parametrize(
    "steps", [(), ("configure",), ("configure", "activate"), ("shutdown",)], ids=str
)
def test_a_signal_ends_it_quietly_in_any_state(ros, steps):
    processes = {
        number: ros.start(uwb_parameters(autostart=False), "-r", f"__node:={number.name}")
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    publisher = ros.publisher(message_class(RANGE), "/uwb", wait=False)
    messages = ranges(ticks(1500)) if "activate" in steps else []
    for number, process in processes.items():
        for step in steps:
            assert ros.transition(step, f"/{number.name}")
        ros.meet(f"/{number.name}")
        send(publisher, messages)  # an active node is busy
        process.popen.send_signal(number)
        time.sleep(0.05)
        assert process.stop(number) == 0  # a second signal, as Ctrl-C under `ros2 launch` gives


def test_a_file_that_ros_cannot_parse_exits_with_2(ros, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("/**:\n  ros__parameters:\n    model:\n      A: [[0.0, 1.0], [1.0, 0]]\n")
    process = ros.start(file)
    assert process.popen.wait(120) == 2
    assert "observer.launch.py" in process.log


def test_observers_in_two_namespaces_do_not_collide(ros):
    places = {"/one": (3.0, 4.0), "/two": (3.5, 3.5)}
    parameters = uwb_parameters({"topics": ["uwb"]}, frames={"world": "/map", "body": "/tag"})
    for namespace in places:
        ros.start(parameters, "-r", f"__ns:={namespace}")
    poses = {name: collect(ros, "~/odometry", ODOMETRY, f"{name}/observer") for name in places}
    for namespace, place in places.items():
        send(ros.publisher(message_class(RANGE), f"{namespace}/uwb"), ranges(ticks(80), place))
    for namespace, place in places.items():
        last = await_count(ros, poses[namespace], 80)[-1]
        position = last.pose.pose.position
        assert (position.x, position.y) == pytest.approx(place, abs=0.1)
        assert (last.header.frame_id, last.child_frame_id) == ("map", "tag")
    assert [len(each) for each in poses.values()] == [80, 80]


def test_the_node_imports_no_offline_library():
    pytest.importorskip("rclpy")
    code = "import sys, dzobs_ros.nodes.observer.lifecycle; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "dzobs_ros.nodes.observer.pipeline" in loaded
    assert not {"cvxpy", "rosbags", "matplotlib", "plotly", "jinja2", "rich"} & set(loaded)


def test_without_ros_the_node_says_what_to_install():
    code = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from dzobs_ros.nodes.observer_node import main; sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2
    assert "dzobs_ros[ros]" in done.stderr
