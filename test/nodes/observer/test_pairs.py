"""With TDoA, the node blames an anchor and not its partners."""

from ros_support import DIAGNOSTICS, await_status, collect, send

from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.simulation.messages import JOINT_STATE
from dzobs_ros.simulation.scenarios import SCENARIOS, Run


def test_only_the_blocked_anchor_is_red_and_named(ros):
    scenario = SCENARIOS["tdoa"]
    ros.start({**scenario.parameters, "autostart": True})
    publisher = ros.publisher(message_class(JOINT_STATE), "/tdoa")
    reports = collect(ros, "/diagnostics", DIAGNOSTICS)
    markers = collect(ros, "~/markers", "visualization_msgs/msg/MarkerArray")
    run = scenario.messages(Run(seed=2, duration=4.0, faults=["blocked"]))
    send(publisher, [make_message(m.type, m.fields) for m in run if m.topic == "/tdoa"])
    _, text, _ = await_status(ros, reports, ": tdoa", lambda _, values: values["messages"] == "320")
    assert text.count("looks faulty") == text.count("anchor 2 looks faulty") == 1
    markers.clear()
    balls = [
        each for each in ros.wait(lambda: markers, "markers")[0].markers if each.ns == "anchors"
    ]
    assert [each.id for each in balls if each.color.g < 0.9] == [2]
