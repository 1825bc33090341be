"""The observers of linear plants, fed with messages as the node feeds them."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks import tclab
from benchmarks.plants import OSCILLATOR, plant_spec, sensor
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.models.plants.state_space.discretisation import process_noise
from dzobs_ros.parameters import check_parameters, read_parameters
from dzobs_ros.redesign import REDESIGNS

A, B = np.array(OSCILLATOR), np.array([0.0, 1.0])
C, D = np.array([[1.0, 0.0], [1.0, 2.0]]), np.array([0.0, 0.7])
OBSERVERS = {
    "luenberger": {"L": [2.0, 0.0, -1.0, 1.0]},
    "kalman": {},
    "coupled_pair": {
        "K1": [2.0, 0.0, -1.0, 1.0],
        "K2": [3.0, 0.0, -1.0, 1.5],
        "L1": [0.3, 0.0, 0.0, 0.0],
        "L2": [0.0, 0.0, 0.0, -0.3],
    },
}
INPUT = {"topic": "/u", "type": "std_msgs/msg/Float64", "fields": ["data"]}


def estimator_for(spec, warn=lambda message: None):
    return Estimator(check_parameters({k: v for k, v in spec.items() if k != "synthesis"}), warn)


def integrator(topics, warn=lambda message: None, **observer):
    spec = plant_spec([[0.0]], [[1.0]], {"type": "luenberger", "L": [1.0], **observer})
    spec["sensors"] = {topic: sensor(topic, [0]) for topic in topics}
    return estimator_for(spec, warn)


def feed(estimator, time, topic, *values):
    message = SimpleNamespace(position=values, data=values[0])
    return estimator.process(topic, message, round(time * 1e9))[-1]


@pytest.fixture(scope="module")
def exact_run():
    """Jittered messages of a driven plant with feedthrough, by SciPy's integrator."""
    random = np.random.default_rng(0)
    times = sorted(
        (round(time, 9), topic)
        for topic, period in (("/u", 0.3), ("/fast", 0.04), ("/slow", 0.15))
        for time in np.cumsum(random.uniform(0.3, 1.7, round(35 / period)) * period)
        if time < 30.0
    )
    state, u, now, run = np.array([1.0, -2.0]), 0.0, 0.0, []
    for time, topic in times:
        solution = solve_ivp(
            lambda t, x, u=u: A @ x + B * u, (now, time), state, "DOP853", rtol=1e-12, atol=1e-12
        )
        state, now = solution.y[:, -1], time
        u = random.standard_normal() if topic == "/u" else u
        run.append((time, topic, [u] if topic == "/u" else (C @ state + D * u).tolist(), state))
    return run


@pytest.mark.parametrize("redesign", REDESIGNS)
@pytest.mark.parametrize("kind", OBSERVERS)
def test_exact_data_give_the_true_state_with_no_lag(exact_run, kind, redesign):
    levels = {"type": redesign, "dead_zone": {"decay": 5.0, "gain": 1.0}}
    spec = plant_spec(A, C, {"type": kind, **OBSERVERS[kind]}, levels)
    spec["model"] |= {"inputs": ["u"], "B": B, "D": D}
    spec |= {"input": INPUT, "sensors": {"a": sensor("/fast", [0]), "b": sensor("/slow", [1])}}
    for values in spec["sensors"].values():
        next(iter(values["outputs"].values()))["std"] = 0.1
    estimator = estimator_for(spec)
    errors = [
        feed(estimator, time, topic, *values).state - x for time, topic, values, x in exact_run
    ]
    assert np.abs(errors[0]).max() > 0.5
    assert np.abs(errors[-50:]).max() < 1e-7


@pytest.mark.parametrize("periods", [{"a": 2}, {"a": 2, "b": 2}, {"a": 1, "b": 5, "c": 3}])
def test_the_sensors_of_one_output_share_its_gain(periods):
    estimator = integrator(periods)
    for tick in range(201):
        for topic in (topic for topic, period in periods.items() if tick % period == 0):
            estimate = feed(estimator, tick / 100, topic, 1.0)
    assert 1.0 - estimate.state[0] == pytest.approx(np.exp(-2.0), rel=0.02)


def test_a_silent_sensor_leaves_its_share_to_the_others():
    estimator = integrator("ab", max_period=0.05)
    for tick in range(301):
        if tick < 20:
            feed(estimator, tick / 100, "b", 0.0)
        estimate = feed(estimator, tick / 100, "a", float(tick > 100))
    assert 1.0 - estimate.state[0] == pytest.approx(np.exp(-2.0), rel=1e-6)


def test_slow_samples_are_warned_of_by_output_and_keep_the_gain():
    warnings = []
    observer = {"type": "luenberger", "L": np.eye(2), "max_period": [0.05, 1.0]}
    spec = plant_spec(np.zeros((2, 2)), np.eye(2), observer)
    spec["sensors"] = {"a": sensor("/a", [0]), "b": sensor("/b", [1])}
    estimator = estimator_for(spec, warnings.append)
    for tick in range(11):
        feed(estimator, tick / 5, "/a", 1.0, 1.0)
        estimate = feed(estimator, tick / 5, "/b", 1.0, 1.0)
    (slow,) = (warning for warning in warnings if "good only" in warning)
    assert slow.startswith("a/y0")
    assert 1.0 - estimate.state == pytest.approx(np.exp([-2.0, -2.0]))


def test_a_gap_is_not_one_huge_correction():
    # CL = 0, so nothing but the limit on the interval bounds the correction.
    observer = {"type": "luenberger", "L": [0.0, 1.0]}
    estimator = estimator_for(plant_spec([[0.0, 1.0], [0.0, -1.0]], [[1.0, 0.0]], observer))
    for time in (0.0, 0.1, 0.2):
        feed(estimator, time, "/all", 0.0)
    assert 0.0 < feed(estimator, 600.0, "/all", 1.0).state[1] < 3.0


def test_the_quadratic_law_settles_where_its_equation_does():
    levels = {"law": "quadratic", "decay": [20.0, 40.0], "weight": [[2.0, 1.0], [1.0, 3.0]]}
    observer = {"type": "luenberger", "L": np.zeros((2, 2))}
    spec = plant_spec(-np.eye(2), np.eye(2), observer, {"type": "dead_zone", "dead_zone": levels})
    spec["sensors"] = {"a": sensor("/a", [0]), "b": sensor("/b", [1])}
    estimator = estimator_for(spec)
    for tick in range(100):
        last = [feed(estimator, tick / 50, topic, 1.0, -2.0) for topic in ("/a", "/b")]
    found = [estimate.innovations[0].levels["dead_zone"] for estimate in last]
    assert found == pytest.approx(np.sqrt(10.0 / np.array([20.0, 40.0])))
    for tick in range(100, 200):  # the silent sensor's innovation stops driving the other's level
        estimate = feed(estimator, tick / 50, "/a", 1.0, -2.0)
    assert estimate.innovations[0].levels["dead_zone"] == pytest.approx(np.sqrt(2.0 / 20.0))
    levels["weight"] = [[1e12, 2.0], [2.0, 1e-12]]
    with pytest.raises(InputError, match="positive semi-definite"):
        estimator_for(spec)


def test_process_noise_over_a_long_step_of_a_fast_plant():
    assert process_noise(np.array([[-100.0]]), np.array([[3.0]]), 60.0) == pytest.approx(
        3.0 / 200.0
    )


def test_the_stubborn_observer_on_the_real_heater(data):
    parameters = read_parameters(Path(__file__).parents[2] / "config" / "tclab.yaml")
    plain, stubborn = tclab.compare(data / "tclab" / tclab.SPIKY, parameters)
    assert stubborn.peak <= 0.6 * plain.peak
