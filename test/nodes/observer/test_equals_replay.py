"""What a user measures on a bag is what the robot does."""

import math

import numpy as np
import pytest
from ros_support import await_count, collect, header, replayed, seconds

from dzobs_ros.nodes.messages import make_message, message_class
from dzobs_ros.parameters import render_parameters
from dzobs_ros.simulation.messages import JOINT_STATE, Message
from dzobs_ros.simulation.scenarios import SCENARIOS, TRUTH_TOPIC, Run


def scenario(name, redesign):
    parameters = {**SCENARIOS[name].parameters, "redesign": {"type": redesign}}
    messages = SCENARIOS[name].messages(Run(seed=3, duration=15.0))
    return parameters, [each for each in messages if each.topic != TRUTH_TOPIC]


OSCILLATOR = {
    "type": "linear",
    "states": ["angle", "rate"],
    "outputs": ["position"],
    "A": [0.0, 1.0, -1.0, 0.0],
    "C": [1.0, 0.0],
}
ADAPTIVE = {"type": "adaptive_high_gain", "p1": 500.0, "p2": 0.001, "state_bounds": [3.0, 4.0]}


def plant(model, observer, redesign):
    parameters = {
        "model": model,
        "observer": observer,
        "redesign": {"type": redesign},
        "sensors": {
            "joint": {
                "topics": ["/joint_states"],
                "type": JOINT_STATE,
                "outputs": {"position": {"field": "position[0]", "std": 0.01}},
            }
        },
    }
    messages = []
    for index in range(300):
        angle = math.sin(index * 0.01) + 5.0 * (index % 37 == 20)
        fields = {"header": header(5.0 + index * 0.01), "position": [angle]}
        messages.append(Message("/joint_states", JOINT_STATE, (500 + index) * 10**7, fields))
    return parameters, messages


CASES = {
    "uwb": lambda: scenario("uwb", "stubborn"),
    "odometry and landmarks": lambda: scenario("landmarks", "stubborn_dead_zone"),
    "linear plant": lambda: plant(OSCILLATOR, {"type": "luenberger", "L": [1.0, 1.0]}, "dead_zone"),
    "adapted gain": lambda: plant({"type": "van_der_pol"}, ADAPTIVE, "stubborn"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_burst_gives_the_estimates_and_levels_of_a_replay(ros, tmp_path, case):
    parameters, messages = CASES[case]()
    file = tmp_path / "params.yaml"
    file.write_text(render_parameters(parameters))
    ros.start(file, "-p", "autostart:=true")
    rows = replayed(tmp_path, file, messages)
    groups = ("sigma/stubborn/", "sigma/dead_zone/", "adapted/")
    prefixes = [group for group in groups if any(key.startswith(group) for key in rows[0])]
    kinds = {each.topic: message_class(each.type) for each in messages}
    publishers = {topic: ros.publisher(kind, topic) for topic, kind in kinds.items()}
    heard = {prefix: collect(ros, f"~/{prefix[:-1] or 'state'}") for prefix in ("", *prefixes)}

    for topic, message in [(m.topic, make_message(m.type, m.fields)) for m in messages]:
        publishers[topic].publish(message)

    assert prefixes
    assert ("adapted/" in prefixes) == (case == "adapted gain")
    assert len(rows) > 0.95 * len(messages)
    for prefix, received in heard.items():
        for message, row in zip(await_count(ros, received, len(rows)), rows, strict=True):
            assert seconds(message) == pytest.approx(row["t"], abs=1e-6)
            names = [prefix + name for name in message.name]
            if prefix:
                assert set(names) == {
                    key for key in row if key.startswith(prefix) and not math.isnan(row[key])
                }
            expected = [row[name] for name in names]
            np.testing.assert_allclose(message.position, expected, rtol=0.0, atol=1e-9)
