"""Absurd inputs, and the steps that must not be taken for them."""

import numpy as np
import pytest
from drivers import FIXES, Drive, after, at_sites, rows_of
from feeding import UNICYCLE, Rig

from dzobs_ros import InputError

AT_ORIGIN = {"initial.state": [0, 0, 0]}
PLANT = {
    "model": {"type": "linear", "states": ["x"], "inputs": ["u"], "outputs": ["y"]}
    | {"A": [0.0], "B": [1.0], "C": [1.0]},
    "input": {"topic": "/odom", "type": "a/B", "fields": ["v"]},
    "sensors": {"s": {"topics": ["/y"], "type": "a/B", "outputs": {"y": {"field": "y", "std": 1}}}},
}


@pytest.mark.parametrize(
    ("site", "spike"),
    at_sites(("linear", "x", [400.0]), ("linear", "x", [-30.0, 30.0]), ("angular", "z", [25.0])),
)
def test_a_spike_is_counted_and_does_no_harm(site, spike):
    part, axis, values = spike
    drive = Drive(**site)
    odometry = drive.odometry()
    for each, value in zip(after(8.0, odometry), values, strict=False):
        each.fields["twist"][part][axis] = value
    rig = drive.run(odometry + drive.fixes(), FIXES)
    assert drive.errors(rows_of(rig)).max() < 0.5
    assert rig.skipped("input") == {"spike": len(values)}


def command(rig, speeds):
    for index, speed in enumerate(speeds):
        rig.send(1 + index / 20, "/odom", v=speed, w=0.0)
    return rig


def test_a_spike_in_the_first_message():
    rig = command(Rig(UNICYCLE, AT_ORIGIN), [400.0, 1.0, 1.0])
    assert rig.state[0] == pytest.approx(0.05)


def test_an_ordinary_step_is_followed_at_once():
    speeds = [0.0, 0.0, 3.0, 3.0, -3.0, 0.0]
    rig = command(Rig(UNICYCLE, AT_ORIGIN), speeds)
    assert [estimate.inputs[0] for estimate in rig.estimates] == speeds


def test_a_step_beyond_any_vehicle_loses_nothing_once_it_has_lasted():
    rig = command(Rig(UNICYCLE, AT_ORIGIN), [0.0] * 5 + [30.0] * 21)
    assert rig.state[0] == pytest.approx(30.0)
    assert (len(rig.estimates), rig.log) == (26, [])


@pytest.mark.parametrize("speed", [1.0, 20.0])
def test_a_command_that_is_sent_only_on_change(speed):
    rig = command(Rig(UNICYCLE, AT_ORIGIN, {"input.when_silent": "hold"}), [0.0, speed])
    rig.estimator.poll(1_400_000_000)
    assert rig.estimator.predict(6_050_000_000).state[0] == pytest.approx(5 * speed)
    assert rig.log == []


def test_a_plants_step_and_pulse_are_not_cut():
    inputs = [0.0, 0.0, 1e4, 0.0, 500.0, 500.0]
    rig = command(Rig(base=PLANT), inputs)
    assert [estimate.inputs[0] for estimate in rig.estimates] == inputs
    assert rig.state[0] == pytest.approx(np.sum(inputs[:-1]) / 20)


def test_limits_cut_an_input_back():
    limits = {"input.minimum": [-0.5, -1.0], "input.maximum": 2.0}
    rig = command(Rig(UNICYCLE, AT_ORIGIN, limits), [1.0, 400.0, -3.0])
    assert [estimate.inputs[0] for estimate in rig.estimates] == [1.0, 2.0, -0.5]
    assert rig.skipped("input") == {"out_of_limits": 2}
    with pytest.raises(InputError, match="minimum is above maximum"):
        Rig(UNICYCLE, {"input.minimum": 1.0, "input.maximum": 0.0})
