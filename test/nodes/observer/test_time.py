"""Bad time, over real DDS. The rules themselves are tested with the estimator."""

import time

import numpy as np
import pytest
from ros_support import (
    DIAGNOSTICS,
    RANGE,
    assert_same_states,
    await_count,
    await_status,
    collect,
    offline,
    ranges,
    seconds,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros.nodes.messages import message_class

DAY = 86400.0


def reset(ros, states):
    from std_srvs.srv import Trigger

    assert ros.call(Trigger, "/observer/reset").success
    states.clear()


def test_late_and_future_stamps(ros):
    _, publisher, states = start_observer(ros, uwb_parameters())
    reports = collect(ros, "/diagnostics", DIAGNOSTICS)
    shuffled = ranges([1.0, 1.0, 0.9, 1.1])
    send(publisher, shuffled)
    in_order = offline(uwb_parameters(), sorted(shuffled, key=seconds))
    assert_same_states(await_count(ros, states, 4)[-1:], in_order[-1:])

    send(publisher, ranges([0.3, 1.2, 3601.2, 1.3, 1.4]))
    assert [seconds(each) for each in await_count(ros, states, 7)[4:]] == [1.2, 1.3, 1.4]
    _, _, values = await_status(ros, reports, "uwb", lambda _, values: values["messages"] == "9")
    assert (values["late"], values["future_stamp"]) == ("1", "1")


def test_neither_the_clock_nor_the_speed_nor_a_loop_changes_the_estimates(ros):
    _, publisher, states = start_observer(ros, uwb_parameters())
    expected = [each.state for each in offline(uwb_parameters(), ranges(ticks(80)))]
    now = round(time.time())
    # A stamp's period is 25 ms. Of the slow run, only the first messages are slow.
    for start, pause in ((now, 0.25), (now - 48 * DAY, 0.0025), (now + 48 * DAY, 0.0), (0.0, 0.0)):
        reset(ros, states)
        for index, message in enumerate(ranges(ticks(80, start=0.0))):
            message.header.stamp.sec += int(start)
            publisher.publish(message)
            time.sleep(pause if pause < 0.1 or index < 4 else 0.0)
        found = [each.position for each in await_count(ros, states, 80)]
        np.testing.assert_allclose(found, expected, rtol=0.0, atol=1e-9)
        assert seconds(states[0]) == start

    reset(ros, states)
    bag = ranges(ticks(80))
    send(publisher, bag + bag)
    assert_same_states(await_count(ros, states, 160), 2 * offline(uwb_parameters(), bag))


def test_arrival_times_stand_in_for_stamps_of_zero_and_for_no_header(ros):
    bare = {"topics": ["/bare"], "type": "std_msgs/msg/Float64", "ids": ["a"]}
    parameters = uwb_parameters()
    parameters["sensors"]["bare"] = {**bare, "range": {"field": "data", "std": 0.1}}
    process, publisher, states = start_observer(ros, parameters)
    kind = message_class(bare["type"])
    headless = ros.publisher(kind, "/bare")
    before = time.time()
    send(publisher, ranges([0.0] * 5))
    await_count(ros, states, 5)  # with no later message to release them
    send(headless, [kind(data=5.0)] * 5)
    stamps = [seconds(each) for each in await_count(ros, states, 10)]
    assert before < stamps[0] < stamps[-1] < time.time()
    assert process.log.count("/uwb has no stamps") == process.log.count("/bare has no stamps") == 1


def test_a_clock_three_seconds_off_is_named_and_time_offset_mends_it(ros):
    parameters = uwb_parameters()
    parameters["sensors"]["slow"] = {**parameters["sensors"]["uwb"], "topics": ["/slow"]}
    _, publisher, states = start_observer(ros, parameters)
    reports, slow = (
        collect(ros, "/diagnostics", DIAGNOSTICS),
        ros.publisher(message_class(RANGE), "/slow"),
    )

    def play():
        for right, wrong in zip(ranges(ticks(120)), ranges(ticks(120, start=97.0)), strict=True):
            publisher.publish(right)
            slow.publish(wrong)

    play()
    await_status(ros, reports, "estimate", lambda text, _: "sensors.slow.time_offset: 3.0" in text)
    _, _, values = await_status(ros, reports, "slow", lambda _, values: values["messages"] == "120")
    await_count(ros, states, 240 - int(values["late"]))
    assert max(np.hypot(each.position[0] - 3.0, each.position[1] - 4.0) for each in states) < 0.3

    assert ros.set_parameters({"sensors.slow.time_offset": 3.0}).successful
    reset(ros, states)
    play()
    assert await_count(ros, states, 240)[-1].position[:2] == pytest.approx([3.0, 4.0], abs=0.1)
