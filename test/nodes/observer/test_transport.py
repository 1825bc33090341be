"""QoS, overload, and a driver's own message type."""

import math

import pytest
from ros_support import (
    ANCHORS,
    DIAGNOSTICS,
    RANGE,
    assert_same_states,
    await_count,
    await_status,
    collect,
    header,
    offline,
    ranges,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import fields_of, make_message, message_class


def best_effort():
    from rclpy.qos import qos_profile_sensor_data

    return qos_profile_sensor_data


def test_reliable_and_best_effort_publishers_are_both_heard_by_default(ros):
    _, reliable, states = start_observer(ros, uwb_parameters())
    reports, messages = collect(ros, "/diagnostics", DIAGNOSTICS), ranges(ticks(60))
    send(reliable, messages[:20])
    await_count(ros, states, 20)
    publishers = [ros.publisher(message_class(RANGE), "/uwb", best_effort()), reliable]
    ros.meet()
    for index, message in enumerate(messages[20:]):
        publishers[index % 2].publish(message)
        await_count(ros, states, 21 + index)
    assert_same_states(states, offline(uwb_parameters(), messages))
    _, _, values = await_status(ros, reports, "uwb", lambda _, values: values["messages"] == "60")
    assert values["lost"] == "0"  # two publishers' sequence numbers are not gaps


def test_diagnostics_say_why_a_topic_is_silent(ros):
    sensor = uwb_parameters({"timeout": 0.1})["sensors"]["uwb"]
    sensors = {
        "strict": {**sensor, "topics": ["/strict"], "qos": {"reliability": "reliable"}},
        "latched": {**sensor, "topics": ["/latched"], "qos": {"durability": "transient_local"}},
        "mistyped": {**sensor, "topics": ["/mistyped"]},
        "absent": {**sensor, "topics": ["/absent"]},
    }
    ros.start(uwb_parameters(sensors=sensors))
    ros.publisher(message_class(RANGE), "/strict", best_effort(), wait=False)
    ros.publisher(message_class(RANGE), "/latched", wait=False)
    ros.publisher(message_class("std_msgs/msg/Float32"), "/mistyped", wait=False)
    reports = collect(ros, "/diagnostics", DIAGNOSTICS)
    await_status(ros, reports, "absent", lambda text, _: "nobody publishes /absent" in text)
    _, strict, latched, mistyped, _ = (each.message for each in sorted_like(reports[-1], sensors))
    assert "/strict is best effort, but qos.reliability is reliable" in strict
    assert "/latched is volatile, but qos.durability is transient_local" in latched
    assert "/mistyped is a std_msgs/msg/Float32, not a sensor_msgs/msg/Range" in mistyped


def sorted_like(report, sensors):
    by_name = {each.name.removeprefix("observer: "): each for each in report.status}
    return [by_name[name] for name in ("estimate", *sensors)]


def test_a_long_burst_is_not_lost(ros):
    _, publisher, states = start_observer(ros, uwb_parameters())
    messages = ranges(ticks(3000))
    send(publisher, messages)
    assert_same_states(await_count(ros, states, 3000), offline(uwb_parameters(), messages))


def test_a_message_that_was_sent_again_keeps_its_place():
    pytest.importorskip("rclpy")
    from dzobs_ros.nodes.observer.inbox import in_order
    from dzobs_ros.nodes.observer.subscription import Letter

    taken = [(1, "a", b"0"), (9, "a", b"2"), (4, "a", b"3"), (2, "b", b"1"), (5, "b", b"4")]
    letters = in_order([Letter(time, topic, data) for time, topic, data in taken])
    assert b"".join(each.data for each in letters) == b"01234"


def test_overload_keeps_only_the_queue_and_the_loss_shows_in_diagnostics(ros):
    process, publisher, states = start_observer(ros, uwb_parameters({"qos": {"depth": 20}}))
    reports, messages = collect(ros, "/diagnostics", DIAGNOSTICS), ranges(ticks(1001))
    send(publisher, messages[:1])
    await_count(ros, states, 1)
    send(publisher, messages[1:])
    ros.wait(lambda: states[-1].header.stamp == messages[-1].header.stamp, "the newest message")
    level, text, values = await_status(
        ros, reports, "uwb", lambda _, values: int(values["messages"]) == len(states)
    )
    assert int(values["lost"]) == len(messages) - len(states) > 0
    assert level == 1
    assert "lost" in text
    assert "messages lost" in process.log


def test_bytes_that_are_no_message_are_counted(ros):
    _, publisher, states = start_observer(ros, uwb_parameters())
    reports = collect(ros, "/diagnostics", DIAGNOSTICS)
    from rclpy.serialization import serialize_message

    first, second = ranges(ticks(2))
    send(publisher, [serialize_message(first)[:-8], second])  # as from an older definition
    await_status(ros, reports, "uwb", lambda _, values: values["unreadable"] == "1")
    assert len(await_count(ros, states, 1)) == 1


def test_a_drivers_own_type_is_read_through_field_paths(ros, interfaces):
    env, kind = interfaces("uwb_msgs"), "uwb_msgs/msg/Distances"
    assert [tuple(each) for each in fields_of("uwb_msgs/msg/Distance").values()] == [
        ("number", False),
        ("number", False),
        ("string", False),
    ]
    anchors = {str(number): place for number, place in enumerate(ANCHORS.values(), 3)}
    sensor = {
        "type": kind,
        "items": "ranges",
        "id": "anchor_id",
        "range": {"field": "distance_mm", "scale": 0.001, "std": 0.05},
    }
    parameters = uwb_parameters(sensor, anchors=anchors)
    del parameters["initial"]
    ros.start(parameters, env=env)
    publisher = ros.publisher(message_class(kind), "/uwb")
    states, reports = collect(ros, "~/state"), collect(ros, "/diagnostics", DIAGNOSTICS)
    items = [
        {"anchor_id": int(name), "distance_mm": round(1000 * math.dist((7.0, 2.0), place))}
        for name, place in {**anchors, "99": (0.0, 0.0)}.items()
    ]
    messages = [make_message(kind, {"header": header(t), "ranges": items}) for t in ticks(30)]
    send(publisher, messages)
    expected = offline(parameters, messages)
    assert_same_states(await_count(ros, states, len(expected)), expected)
    assert states[-1].position[:2] == pytest.approx([7.0, 2.0], abs=0.01)
    await_status(ros, reports, "uwb", lambda _, values: values["unknown_anchor"] == "30")
