"""The order of what comes in, the stamps of what goes out, and a topic that stays silent."""

import time
from itertools import pairwise

import pytest
from ros_support import (
    DIAGNOSTICS,
    ODOMETRY,
    RANGE,
    SECOND,
    await_count,
    await_status,
    collect,
    ranges,
    seconds,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import message_class
from dzobs_ros.nodes.observer.stamps import Reception

TF = "tf2_msgs/msg/TFMessage"
RISING = {"tf": {"publish": "world_to_body"}, "output": {"increasing_stamps": True}}


def test_one_dead_and_one_misspelt_topic_among_a_sensors_are_named(ros):
    topics = ["/uwb", "/uwb_b", "/uwb_cc"]
    _, alive, _ = start_observer(ros, uwb_parameters({"topics": topics, "timeout": 1.0}))
    dying = ros.publisher(message_class(RANGE), "/uwb_b")
    reports, messages = collect(ros, "/diagnostics", DIAGNOSTICS), iter(ranges(ticks(20_000)))
    dying.publish(next(messages))

    def named():
        alive.publish(next(messages))
        texts = [each.message for report in reports[-1:] for each in report.status[1:]]
        return [text for text in texts if "on /uwb_b for" in text and "on /uwb " not in text]

    text = ros.wait(named, "the dead topic to be named, and not the live one")[0]
    assert "no message on /uwb_cc yet" in text
    assert "nobody publishes /uwb_cc" in text
    assert "nobody publishes /uwb_b" not in text


def test_late_samples_repeat_no_stamp_but_a_loop_starts_again(ros, interfaces):
    _, publisher, states = start_observer(ros, uwb_parameters(**RISING), env=interfaces("tf2_msgs"))
    links, poses = collect(ros, "/tf", TF), collect(ros, "~/odometry", ODOMETRY)
    send(publisher, ranges([11.0, 11.1, 11.1, 11.05, 11.2, 1.0, 1.3, 1.6]))
    expected = [11.0, 11.1, 11.2, 1.0, 1.3, 1.6]
    assert [seconds(each) for each in await_count(ros, poses, 6)] == expected
    assert [seconds(each.transforms[0]) for each in await_count(ros, links, 6)] == expected
    assert len(await_count(ros, states, 8)) == 8


def test_a_paused_bag_does_not_take_the_stamps_back(ros, interfaces):
    parameters = uwb_parameters(**{**RISING, "output": {"increasing_stamps": True, "rate": 20.0}})
    _, publisher, _ = start_observer(ros, parameters, env=interfaces("tf2_msgs"))
    links, poses = collect(ros, "/tf", TF), collect(ros, "~/odometry", ODOMETRY)
    reports, messages = collect(ros, "/diagnostics", DIAGNOSTICS), ranges(ticks(8))
    send(publisher, messages[:4])
    ros.wait(lambda: poses and seconds(poses[-1]) > 102.0, "predictions through the pause")
    send(publisher, messages[4:])
    await_status(ros, reports, "estimate", lambda text, _: "held back" in text)
    await_count(ros, poses, len(poses) + 2)
    for stamped in (poses, [each.transforms[0] for each in links]):
        assert len(stamped) > 2
        assert all(seconds(first) < seconds(second) for first, second in pairwise(stamped))


def cyclone(sent, taken, release):
    """As rmw_cyclonedds fills it in, and rclpy hands it on."""
    if release == "humble":
        return {"source_timestamp": sent, "received_timestamp": 0}
    numbers = dict.fromkeys(["publication_sequence_number", "reception_sequence_number"])
    return {"source_timestamp": sent, "received_timestamp": taken + 5_000, **numbers}


@pytest.mark.parametrize("release", ["humble", "jazzy"])
@pytest.mark.parametrize("skew", [0, 100 * SECOND, -100 * SECOND])
def test_a_backlog_on_cyclone_keeps_its_order_and_shows_its_delay(release, skew):
    pytest.importorskip("rclpy")
    from dzobs_ros.nodes.observer.inbox import in_order
    from dzobs_ros.nodes.observer.subscription import Letter

    start, tick = time.time_ns(), SECOND // 100
    receptions = {"fast": Reception(start), "slow": Reception(start)}

    def take(topic, index, taken):
        sent = start + index * tick + skew * (topic == "slow")
        return Letter(receptions[topic].time(cyclone(sent, taken, release), taken), topic, index)

    for topic, reception in receptions.items():  # one that is taken at once
        take(topic, 0, start + 1000)
        reception.was_empty = start + 2000
    # Three seconds later, one queue is emptied after the other.
    late = start + 3 * SECOND
    waiting = [("slow" if index % 50 == 0 else "fast", index) for index in range(1, 300)]
    letters = in_order([take(*each, late + n * 10_000) for n, each in enumerate(sorted(waiting))])
    assert [each.data for each in letters] == list(range(1, 300))
    assert (late - letters[0].received) / SECOND == pytest.approx(2.99, abs=1e-3)
