"""Jacobians against finite differences, and the geometry against rotation matrices."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dzobs_ros.models import MODELS
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.parameters.checking import check
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.sensors.bearings import Bearing, BearingFromAnchor
from dzobs_ros.sensors.positions import Position
from dzobs_ros.sensors.ranges import Range

VEHICLES = {
    "plane": {"type": "constant_velocity", "height": 0.7},
    "space": {"type": "constant_velocity", "dimensions": 3},
    "unicycle": {"type": "unicycle", "height": 0.2},
}
PLACEMENT = [0.4, -0.3, 0.5, 0.2, -0.3, 1.1]
FUNCTIONS = {
    "range": lambda mount: Range(mount, [4.0, 3.0, 2.0]),
    "level range": lambda mount: Range(mount, [4.0, 3.0]),
    "bearing": lambda mount: Bearing(mount, [4.0, 3.0, 2.0]),
    "bearing from the anchor": lambda mount: BearingFromAnchor(mount, [4.0, 3.0, 2.0]),
    **{axis: lambda mount, index=index: Position(mount, index) for index, axis in enumerate("xyz")},
}


def vehicle(name):
    values = check(SCHEMA.entries["model"], VEHICLES[name])
    return MODELS[values["type"]](values)


def differences(function, point):
    steps = np.eye(len(point)) * 1e-6
    return np.array([(function(point + h) - function(point - h)) / 2e-6 for h in steps]).T


@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("inputs", [(0.8, 0.6), (0.8, 0.0)])
def test_transition_jacobian(name, inputs):
    model = vehicle(name)
    state = np.random.default_rng(0).normal(size=len(model.states))
    expected = differences(lambda x: model.propagate(x, inputs, 0.3), state)
    assert model.linearize(state, inputs, 0.3)[1] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("kind", FUNCTIONS)
@pytest.mark.parametrize("placement", [[0.0] * 6, PLACEMENT])
def test_measurement_gradient(name, kind, placement):
    model = vehicle(name)
    function = FUNCTIONS[kind](Mount(model, placement))
    state = np.random.default_rng(1).normal(size=len(model.states))
    expected = differences(lambda x: function.evaluate(x, ())[0], state)
    assert function.evaluate(state, ())[1] == pytest.approx(expected, abs=1e-8)


def test_a_tilted_mount_against_rotation_matrices():
    state, anchor = np.array([1.0, -2.0, 2.2]), np.array([4.0, 3.0, 2.0])
    body = Rotation.from_euler("z", state[2])
    origin = np.array([1.0, -2.0, 0.2]) + body.apply(PLACEMENT[:3])
    seen = (body * Rotation.from_euler("xyz", PLACEMENT[3:])).inv().apply(anchor - origin)
    expected = {
        "range": np.linalg.norm(seen),
        "level range": math.dist(origin[:2], anchor[:2]),
        "bearing": math.atan2(seen[1], seen[0]),
        "bearing from the anchor": math.atan2(*(origin - anchor)[1::-1]),
        **dict(zip("xyz", origin, strict=True)),
    }
    mount = Mount(vehicle("unicycle"), PLACEMENT)
    found = {kind: make(mount).evaluate(state, ())[0] for kind, make in FUNCTIONS.items()}
    assert found == pytest.approx(expected)


def test_the_unicycle_follows_its_arc_exactly():
    def rates(_, x):
        return [0.8 * math.cos(x[2]), 0.8 * math.sin(x[2]), 0.6]

    expected = solve_ivp(rates, (0, 4), [1, 2, 3], rtol=1e-11, atol=1e-12).y[:, -1]
    assert vehicle("unicycle").propagate(np.array([1.0, 2, 3]), (0.8, 0.6), 4.0) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("yaw_rate", [0.0, 0.7])
@pytest.mark.parametrize("kind", ["unicycle", "omnidirectional"])
def test_the_jacobian_in_the_inputs(kind, yaw_rate):
    model = MODELS[kind](check(SCHEMA.entries["model"], kind))
    state, inputs = np.array([1.0, 2.0, 0.4]), np.array([1.3, -0.6, yaw_rate])[-len(model.inputs) :]
    columns = [
        model.propagate(state, tuple(inputs + step), 0.8)
        - model.propagate(state, tuple(inputs - step), 0.8)
        for step in 1e-5 * np.eye(len(inputs))
    ]
    found = model.input_jacobian(state, tuple(inputs.tolist()), 0.8)
    assert found == pytest.approx(np.transpose(columns) / 2e-5, abs=1e-7)
