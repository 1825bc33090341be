"""A plant's inputs from several topics, its predicted outputs, and ros2_control's message."""

import csv

import numpy as np
import pytest
from feeding import changed
from replaying import bag_of, replay, save

from dzobs_ros import Estimator, InputError, check_parameters
from dzobs_ros.simulation.messages import JOINT_STATE, Message, header, named_values

A, B, C = np.array([[0.9, 0.1], [0.0, 0.8]]), np.eye(2), np.array([[1.0, 0.0], [1.0, 1.0]])
OUTPUTS = {name: {"field": f"position[{i}]", "std": 0.1} for i, name in enumerate("pq")}
PLANT = {
    "model": {
        "type": "linear",
        "sample_time": 0.1,
        "A": A.tolist(),
        "B": B.tolist(),
        "C": C.tolist(),
        "states": ["x", "v"],
        "inputs": ["a", "b"],
        "outputs": ["p", "q"],
    },
    "observer": {"type": "kalman"},
    "initial": {"state": [0.0, 0.0]},
    "inputs": {
        "b": {"topic": "/b", "type": JOINT_STATE, "field": "position[0]", "scale": 0.5},
        "a": {"topic": "/a", "type": JOINT_STATE, "field": "position[0]"},
    },
    "sensors": {"s": {"topics": ["/y"], "type": JOINT_STATE, "outputs": OUTPUTS}},
}
INTERFACES = {
    "control_msgs/msg/InterfaceValue": "string[] interface_names\nfloat64[] values",
    "control_msgs/msg/DynamicJointState": (
        "std_msgs/Header header\nstring[] joint_names\nInterfaceValue[] interface_values"
    ),
}


def replayed(folder, *changes, noise=0.0, reading=named_values):
    """The last row of each step, and the readings. The inputs come a little after those."""
    random, x, messages, readings = np.random.default_rng(0), np.zeros(2), [], []
    for step in range(1, 30):
        u, stamp = random.normal(size=2), step * 10**8
        readings.append(C @ x + noise * random.normal(size=2))
        messages += [
            reading("/y", stamp, ["p", "q"], readings[-1]),
            named_values("/a", stamp + 1000, ["a"], [u[0]]),
            named_values("/b", stamp + 2000, ["b"], [2.0 * u[1]]),
        ]
        x = A @ x + B @ u
    bag = bag_of(folder, messages, definitions=INTERFACES)
    result = replay(bag, save(folder, *changes, base=PLANT))
    with (result.folder / "estimate.csv").open() as file:
        return list(csv.DictReader(file))[2::3], np.array(readings)


def columns(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def test_inputs_come_from_several_topics(tmp_path):
    rows, readings = replayed(tmp_path)
    np.testing.assert_allclose(columns(rows, "predicted/p", "predicted/q"), readings, atol=1e-12)


def test_a_prediction_knows_no_reading_of_its_own_step(tmp_path):
    rows, _ = replayed(tmp_path, {"model.biases": ["q"]}, noise=0.1)
    random, inputs = np.random.default_rng(0), []
    for _ in rows:
        inputs.append(random.normal(size=4)[:2])
    ahead = (columns(rows, "x", "v") @ A.T + np.array(inputs) @ B.T) @ C.T
    ahead[:, 1:] += columns(rows, "adapted/bias/q")
    np.testing.assert_allclose(columns(rows, "predicted/p", "predicted/q")[1:], ahead[:-1])


def test_a_dynamic_joint_state_is_read_by_names(tmp_path):
    def reading(topic, stamp, names, values):
        own = {"interface_names": names[::-1], "values": values[::-1]}
        fields = {"joint_names": ["wrist", "elbow"], "interface_values": [{}, own]}
        kind = "control_msgs/msg/DynamicJointState"
        return Message(topic, kind, stamp, {"header": header(stamp), **fields})

    path = "interface_values[joint_names=elbow].values[interface_names={}]"
    fields = {f"sensors.s.outputs.{name}.field": path.format(name) for name in "pq"}
    kind = {"sensors.s.type": "control_msgs/msg/DynamicJointState"}
    assert (
        replayed(tmp_path, kind, fields, noise=0.1, reading=reading)[0]
        == (replayed(tmp_path, noise=0.1)[0])
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"inputs.c": PLANT["inputs"]["a"]}, "inputs.c: the model has no such input"),
        ({"input": {"topic": "/u", "type": JOINT_STATE}}, "stands in place of `input`"),
        ({"inputs.a.minimum": 2.0, "inputs.a.maximum": 1.0}, "inputs.a: minimum is above"),
    ],
)
def test_bad_inputs_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Estimator(check_parameters(changed(change, base=PLANT)))


def test_an_input_with_no_topic_is_warned_of():
    log = []
    Estimator(check_parameters(changed({"inputs.b": None}, base=PLANT)), log.append)
    assert log == ["inputs: no topic gives b"]
