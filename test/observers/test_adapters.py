"""Discrete plants, unknown constants and operating points, through the estimator."""

from types import SimpleNamespace

import numpy as np
import pytest
from observers.running import run, sample_times, tree
from scipy.linalg import expm
from scipy.signal import place_poles

from dzobs_ros import Estimator, InputError, check_parameters

STEP = 0.1
# A lag whose input acts two steps late, so A is singular.
A = np.array([[0.9, 0.5, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]])
DELAYED = {
    "type": "linear",
    "sample_time": STEP,
    "states": ["level", "late", "later"],
    "inputs": ["u"],
    "outputs": ["y"],
    "A": A,
    "B": [0, 0, 1],
    "C": [1, 0, 0],
}
LUENBERGER = {"type": "luenberger", "L": [0.4, 0.0, 0.0]}
PAIR = {"type": "coupled_pair", "K1": [0.4, 0, 0], "K2": [0.6, 0, 0], "L1": [0.1, 0, 0]}
SPRING = {
    "type": "linear",
    "states": ["x", "v"],
    "inputs": ["u"],
    "outputs": ["x"],
    "A": [0, 1, -4, -1],
    "B": [0, 1],
    "C": [1, 0],
}


def estimates(values, messages):
    """After each message of the sensor. A message is a time, a topic and a number."""
    warnings, found = [], []
    estimator = Estimator(check_parameters(values), warnings.append)
    for time, topic, number in sorted(messages):
        message = SimpleNamespace(position=[number], effort=[number])
        result = estimator.process(topic, message, round((1.0 + time) * 1e9))
        found += result if topic == "/y" else []
    return found, warnings


def delayed_run(count):
    inputs, states = np.random.default_rng(0).standard_normal(count), [np.array([1.0, 0.0, 0.0])]
    for u in inputs[:-1]:
        states.append(A @ states[-1] + [0.0, 0.0, u])
    return inputs, np.array(states)


@pytest.mark.parametrize("observer", [LUENBERGER, {**PAIR, "L2": [0, 0, 0]}, "kalman"])
def test_a_discrete_plant_is_tracked_exactly_through_jitter_drift_and_losses(observer):
    (inputs, truth), random = delayed_run(300), np.random.default_rng(1)
    times = 1.002 * STEP * np.arange(300)
    kept = np.flatnonzero(random.random(300) > 0.2)
    messages = [(times[k] + random.uniform(-0.02, 0.02), "/u", inputs[k]) for k in range(300)]
    messages += [(times[k] + random.uniform(-0.02, 0.02), "/y", truth[k, 0]) for k in kept]
    found, _ = estimates(tree(DELAYED, observer), messages)
    assert np.array([each.state for each in found])[-100:] == pytest.approx(
        truth[kept][-100:], abs=1e-9
    )


def test_the_discrete_gain_is_the_textbooks():
    L = place_poles(A.T, np.eye(3, 1), [0.1, 0.2, 0.3]).gain_matrix.T
    values = tree(DELAYED, {"type": "luenberger", "L": L}, start=[1.0, 2.0, 3.0])
    states = run(values, sample_times(0.5, STEP), np.zeros((6, 1)), (0.0,)).states
    assert states[-1] == pytest.approx(np.linalg.matrix_power(A - L @ np.eye(1, 3), 5) @ [1, 2, 3])


def test_a_sensor_faster_than_the_plant_neither_hurries_it_nor_counts_twice():
    values = tree(DELAYED, LUENBERGER, start=[1.0, 0.0, 0.0])
    found, warnings = estimates(values, [(0.0201 * k, "/y", 0.0) for k in range(51)])
    assert found[-1].state[0] == pytest.approx(0.5**10)
    assert "Only the first of a step" in warnings[-1]


def test_the_noise_of_several_steps_is_their_sum():
    values = tree(DELAYED, "kalman", start=[0.0, 0.0, 0.0])
    estimator = Estimator(check_parameters(values))
    (estimate,) = estimator.process("/y", SimpleNamespace(position=[0.0]), 0)
    P = estimate.covariance
    for _ in range(5):
        P = A @ P @ A.T + STEP * np.eye(3)
    assert estimator.predict(round(5 * STEP * 1e9)).covariance == pytest.approx(P)


@pytest.mark.parametrize(
    "observer",
    [
        "kalman",
        {"type": "luenberger", "L": [11, 33, 64]},
        {"type": "input_affine", "stability": 3.0},
        {"type": "high_gain", "gain": 8.0},
    ],
)
def test_a_disturbance_is_learnt_and_stays_out_of_the_state(observer):
    times, pushed = np.arange(400) * 0.02, np.array([[0, 1, 0], [-4, -1, 1], [0, 0, 0]])
    truth = np.array([expm(pushed * time) @ [1.0, 0.0, 2.5] for time in times])
    values = tree({**SPRING, "disturbances": ["v"], "drift_density": 100.0}, observer)
    found, _ = estimates(values, [(t, "/y", x) for t, x in zip(times, truth[:, 0], strict=True)])
    assert found[-1].state == pytest.approx(truth[-1, :2], abs=1e-4)
    assert found[-1].adapted["disturbance/v"] == pytest.approx(2.5, abs=1e-4)
    assert found[-1].covariance is None or found[-1].covariance.shape == (2, 2)


def test_a_bias_is_learnt_on_a_discrete_plant():
    inputs, truth = delayed_run(400)
    messages = [(STEP * k, "/u", inputs[k]) for k in range(400)]
    messages += [(STEP * k, "/y", truth[k, 0] + 0.7) for k in range(400)]
    model = {**DELAYED, "biases": ["y"], "process_density": 1e-6}
    last = estimates(tree(model, "kalman"), messages)[0][-1]
    assert last.state == pytest.approx(truth[-1], abs=1e-4)
    assert last.adapted["bias/y"] == pytest.approx(0.7, abs=1e-4)
    assert 0.0 < last.adapted["bias/y_std"] < 1.0


@pytest.mark.parametrize(
    ("model", "observer"),
    [(SPRING, "kalman"), (SPRING, {"type": "lipschitz", "L": [3, 1]}), (DELAYED, LUENBERGER)],
)
def test_an_operating_point_shifts_everything(model, observer):
    state = np.array([300.0, -2.0, 5.0][: len(model["states"])])
    point = {"state": state, "input": 40.0, "output": 27.0}

    def states(model, u0, y0):
        messages = [(STEP * k, "/y", y0 + np.sin(k)) for k in range(30)]
        messages += [(STEP * k, "/u", u0 + np.cos(k)) for k in range(5, 30)]
        return np.array([each.state for each in estimates(tree(model, observer), messages)[0]])

    shifted = states({**model, "operating_point": point}, 40.0, 27.0)
    assert shifted - state == pytest.approx(states(model, 0.0, 0.0), abs=1e-8)


@pytest.mark.parametrize(
    ("model", "observer", "cause"),
    [
        ({**SPRING, "disturbances": ["v"], "biases": ["x"]}, "kalman", "v cannot be told.*bias/x"),
        ({**SPRING, "A": [0, 1, 0, -1], "biases": ["x"]}, "kalman", "bias/x cannot be told.* x:"),
        ({**SPRING, "disturbances": ["vv"]}, "kalman", "did you mean 'v'"),
        ({**SPRING, "biases": ["x", "x"]}, "kalman", "appears twice"),
        ({**SPRING, "operating_point": {"state": [1, 2, 3]}}, "kalman", "one number or 2"),
        (DELAYED, {"type": "luenberger", "L": [2, 0, 0]}, "pole at -1.1"),
        (DELAYED, {"type": "input_affine", "stability": 1}, "in continuous time"),
    ],
)
def test_a_refusal_names_its_cause(model, observer, cause):
    with pytest.raises(InputError, match=cause):
        Estimator(check_parameters(tree(model, observer)))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_the_input_affine_observer_keeps_its_rate_in_any_units(unit):
    chain = {
        "type": "linear",
        "states": list("abcd"),
        "outputs": ["y"],
        "A": np.diag([unit, 7.0, 1.0], 1),
        "C": [1, 0, 0, 0],
    }
    start = np.array([unit, 1.0, 1.0, 1.0])
    values = tree(chain, {"type": "input_affine", "stability": 100.0}, start=start)
    states = run(values, sample_times(0.6, 0.001), np.zeros((601, 1))).states
    assert np.abs(states[-1] / start).max() < 1e-12
