import pytest
from ros_support import (
    assert_same_states,
    await_count,
    collect,
    offline,
    ranges,
    send,
    start_observer,
    ticks,
    uwb_parameters,
)

from dzobs_ros import Estimator, check_parameters
from dzobs_ros.parameters import render_parameters


def shown(ros):
    """Every parameter's value, as `ros2 param dump` asks for them."""
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    names = ros.call(ListParameters, "/observer/list_parameters").result.names
    request = GetParameters.Request(names=names)
    values = ros.call(GetParameters, "/observer/get_parameters", request).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def test_noise_and_levels_change_while_active_as_a_whole_or_not_at_all(ros):
    _, publisher, states = start_observer(ros, uwb_parameters())
    messages = ranges(ticks(80), errors={"a": 1.0, "b": 1.0, "c": 1.0})
    send(publisher, messages[:40])
    await_count(ros, states, 40)

    assert ros.set_parameters(
        {"sensors.uwb.range.std": 1, "redesign.stubborn.decay": 5.0}
    ).successful
    before = shown(ros)
    for mistake, reason in [
        ({"redesign.stubborn.gain": [1.0, 2.0]}, "expected one number or 4"),
        ({"redesign.stubborn.gian": 1.0}, "did you mean 'gain'"),
        ({"sensors.uwb.range.std": -1.0}, "sensors.uwb.range.std"),
        ({"sensors.uwb.range.std": float("nan")}, "sensors.uwb.range.std"),
        ({"anchors.a": [1.0, 1.0]}, "anchors.a: cannot change while the node is active"),
        ({"redesign.type": "none"}, "redesign.type: cannot change"),
        ({"use_sim_time": True}, "use_sim_time: cannot change"),
    ]:
        result = ros.set_parameters({"model.acceleration_density": 9.0, **mistake})
        assert not result.successful
        assert reason in result.reason
    assert shown(ros) == before
    assert before["redesign.stubborn.gain"] == 10.0  # the default follows the decay
    assert ros.set_parameters({k: v for k, v in before.items() if "." in k}).successful

    send(publisher, messages[40:])
    estimator = Estimator(check_parameters(uwb_parameters()))
    expected = [estimator.process("/uwb", each, 0)[0] for each in messages[:40]]
    redesign = {"type": "stubborn", "stubborn": {"decay": 5.0}}
    noisier = {"range": {"field": "range", "std": 1.0}}
    estimator.retune(check_parameters(uwb_parameters(noisier, redesign=redesign)))
    expected += [estimator.process("/uwb", each, 0)[0] for each in messages[40:]]
    assert_same_states(await_count(ros, states, 80), expected)


def test_any_setting_changes_while_inactive(ros):
    _, publisher, _ = start_observer(ros, uwb_parameters())
    assert ros.transition("deactivate")
    assert "has no field" in ros.set_parameters({"sensors.uwb.id": "tag"}).reason
    # The old model's defaults must not stay behind as unknown keys.
    assert ros.set_parameters(
        {"model.type": "unicycle", "initial.state": [3.0, 4.0, 0.0]}
    ).successful
    assert "model.acceleration_density" not in shown(ros)
    assert ros.transition("activate")
    states, messages = collect(ros, "~/state"), ranges(ticks(20))
    send(publisher, messages)
    changed = uwb_parameters(model={"type": "unicycle"}, initial={"state": [3.0, 4.0, 0.0]})
    assert_same_states(await_count(ros, states, 20), offline(changed, messages))


def test_parameters_have_descriptions_and_ranges_and_a_dump_is_a_parameter_file(ros, tmp_path):
    from rcl_interfaces.srv import DescribeParameters

    file = tmp_path / "params.yaml"
    text = render_parameters(uwb_parameters())
    file.write_text(
        text.replace(
            '      type: "constant_velocity"', '      type: "constant_velocity"\n      height: []'
        )
    )
    ros.start(file)
    assert ros.state() == "active"
    values = shown(ros)
    assert values["model.height"] == 0.0  # ROS hands `[]` over as None
    names = [name for name in values if "." in name] + ["sensors.uwb.mount"]
    request = DescribeParameters.Request(names=names)
    answer = ros.call(DescribeParameters, "/observer/describe_parameters", request)
    descriptors = dict(zip(names, answer.descriptors, strict=True))
    assert all(each.description for each in descriptors.values())
    history = descriptors["time.history"].floating_point_range[0]
    assert (history.from_value, history.to_value) == (0.0, 600.0)
    dimensions = descriptors["model.dimensions"].integer_range[0]
    assert (dimensions.from_value, dimensions.to_value) == (2, 3)
    assert "May change while active" in descriptors["redesign.stubborn.gain"].additional_constraints

    messages = ranges(ticks(40), errors={"b": 3.0})
    ours, dumped = (offline(each, messages)[-1].state for each in (uwb_parameters(), values))
    assert dumped == pytest.approx(ours, abs=1e-12)
