"""The exported C, built by a real compiler, against the estimator that a replay runs."""

import csv
import itertools
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from feeding import changed
from replaying import bag_of, dzobs, replay, save
from scipy.linalg import expm

from benchmarks.compiled import runner, stepped
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.export.constants import constants_of
from dzobs_ros.export.header import render_header
from dzobs_ros.redesign import LAWS
from dzobs_ros.simulation.messages import JOINT_STATE, named_values

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="needs a C and a C++ compiler")

STEP, COUNT = 0.02, 200
A = np.array([[0.0, 1.0, 0.0], [-4.0, -0.4, 1.0], [0.0, 0.0, -2.0]])
B, C = np.array([[0.0], [0.5], [2.0]]), np.array([[1.0, 0.0, 0.0], [0.3, 0.0, 1.0]])
L = np.array([[6.0, 0.2], [8.0, 1.0], [-1.0, 5.0]])


def sensor(topic, *outputs):
    fields = {name: {"field": f"position[{i}]", "std": 0.05} for i, name in enumerate(outputs)}
    return {"topics": [topic], "type": JOINT_STATE, "outputs": fields}


BASE = {
    "model": {
        "type": "linear",
        "states": ["a", "b", "c"],
        "inputs": ["u"],
        "outputs": ["p", "q"],
        "A": A.tolist(),
        "B": B.tolist(),
        "C": C.tolist(),
        "D": [0.0, 0.1],
        "operating_point": {"state": [1.0, 0.0, 2.0], "input": 0.5},
    },
    "initial": {"state": [0.0, 0.5, 1.0], "std": 2.0},
    "input": {"topic": "/u", "type": JOINT_STATE, "fields": ["position[0]"]},
    "sensors": {"s": sensor("/s", "p", "q")},
}
DISCRETE = {
    "model.sample_time": STEP,
    "model.A": expm(A * STEP).tolist(),
    "model.B": (B * STEP).tolist(),
}
CORRELATED = {
    **DISCRETE,
    "model.process_covariance": (1e-3 * (np.eye(3) + 0.2)).tolist(),
    "model.process_correlation": [0.5, 0.1, 0.2, -0.3, 0.0, 0.4],
    "model.output_correlation": [1.0, 0.3, 0.3, 1.0],
}
DELAYED = {
    "model.A": [0.9, 0.1, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0],
    "model.B": [0.0, 0.0, 1.0],
    "model.process_covariance": np.diag([0.01, 0.0, 0.0]).tolist(),
}
KALMAN = {"observer.type": "kalman"}


def luenberger(scale=1.0):
    return {"observer": {"type": "luenberger", "L": (scale * L).tolist()}}


def pair(scale=1.0):
    shares = {"K1": 1.0, "K2": 1.5, "L1": 0.2, "L2": -0.3}
    gains = {key: (scale * share * L).tolist() for key, share in shares.items()}
    return {"observer": {"type": "coupled_pair", **gains}}


def redesign(kind, stubborn, dead_zone):
    laws = {"stubborn": {"law": stubborn}, "dead_zone": {"law": dead_zone}}
    return {"redesign": {"type": kind, **{role: laws[role] for role in laws if role in kind}}}


OBSERVERS = {
    "luenberger": luenberger(),
    "pair": pair(),
    "kalman": KALMAN,
    "predictor": {**DISCRETE, **luenberger(STEP)},
    "discrete_pair": {**DISCRETE, **pair(STEP)},
    "correlated": {**CORRELATED, **KALMAN},
}
NESTINGS = itertools.cycle(["stubborn_dead_zone", "dead_zone_stubborn"])
GUARDED, QUADRATIC = (redesign("stubborn", law, law) for law in ("guarded", "quadratic"))
SHARED = {"sensors": {"t": sensor("/t", "q"), "s": sensor("/s", "p", "q")}}
NO_INPUT = dict.fromkeys(["input", "model.inputs", "model.B", "model.D", "model.operating_point"])
CASES = {
    **{f"{name}_plain": [own] for name, own in OBSERVERS.items()},
    **{
        f"{name}_{law}": [own, redesign(next(NESTINGS), law, law)]
        for name, own in OBSERVERS.items()
        for law in LAWS
    },
    "dead_zone_alone": [pair(), redesign("dead_zone", "linear", "linear")],
    "shared": [pair(), SHARED, QUADRATIC, {"observer.max_period": 0.05}],
    "shared_discrete": [OBSERVERS["predictor"], SHARED, {"observer.max_period": 0.05}],
    "shared_correlated": [OBSERVERS["correlated"], SHARED, GUARDED],
    "stiff": [luenberger(30.0), GUARDED],
    "fading": [KALMAN, NO_INPUT, GUARDED, {"observer.stability": 2.0}],
    "fading_correlated": [OBSERVERS["correlated"], NO_INPUT, {"observer.stability": 2.0}],
    "weight": [KALMAN, QUADRATIC, {"redesign.stubborn.weight": [8.0, 1.0, 2.0, 6.0]}],
    "constants": [KALMAN, GUARDED, {"model.disturbances": ["b"]}],
    "vague": [KALMAN, {"initial": None}],
    "vague_correlated": [OBSERVERS["correlated"], {"initial": None}],
    "static": [KALMAN, DISCRETE, {"model.A": [0.0] * 9}],
    "delayed": [KALMAN, DISCRETE, GUARDED, DELAYED],
    "delayed_correlated": [
        KALMAN,
        CORRELATED,
        DELAYED,
        {"model.process_correlation": [0.5, 0.1, 0, 0, 0, 0]},
    ],
    "limits": [
        luenberger(),
        {"input.maximum": 1.0, "sensors.s.outputs.q.minimum": 1.5},
        {"sensors.s.outputs.p.angle": True},
    ],
}
PARAMETERS = {name: check_parameters(changed(*own, base=BASE)) for name, own in CASES.items()}


def samples(parameters):
    """With spikes, a burst, missed samples, and a gap in which nothing comes, as at the start."""
    random, x = np.random.default_rng(0), np.zeros(3)
    u, y = random.normal(0.5, 1.0, (COUNT, 1)), np.zeros((COUNT, 3))
    for k in range(COUNT):
        y[k] = (C @ (x + np.array([1.0, 0.0, 2.0])))[[0, 1, 1]] + random.normal(0.0, 0.05, 3)
        x = expm(A * STEP) @ x + STEP * B @ (u[k] - 0.5)
    y += random.normal(0.0, 5.0, y.shape) * (random.random(y.shape) < 0.05)
    y[60:70, 0] += 4.0
    y[random.random(y.shape) < 0.15], y[150:165, 2], y[30, 0] = np.nan, np.nan, np.inf
    u[random.random(COUNT) < 0.1] = u[:2] = y[:2] = u[100:112] = y[100:112] = np.nan
    return u[:, : len(parameters["model"].get("inputs", ()))], y[
        :, : 1 + len(parameters["sensors"])
    ]


def messages(u, y):
    """In y, q has the reading of the sensor that the file names first."""
    for k in range(COUNT):
        rows = {"/t": y[k, [1]], "/s": y[k, [0, 2]]} if y.shape[1] == 3 else {"/s": y[k]}
        for topic, row in {**({"/u": u[k]} if u.size else {}), **rows}.items():
            yield topic, 10**10 + round(k * STEP * 1e9), row


def estimated(parameters):
    """The steps that have an estimate, and of each the last one's numbers."""
    estimator, rows = Estimator(parameters, lambda text: None), {}
    for topic, stamp, row in messages(*samples(parameters)):
        header = SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=stamp))
        for each in estimator.process(topic, SimpleNamespace(header=header, position=row), stamp):
            step = round((each.stamp - 10**10) / STEP / 1e9)
            trimmed = len({own.channel for own in each.innovations if own.trimmed})
            rows[step] = [*each.state, *each.predicted, trimmed + rows.get(step, [0])[-1]]
    return list(rows), np.array(list(rows.values()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    for name, parameters in PARAMETERS.items():
        (folder / f"{name}.h").write_text(render_header(constants_of(parameters, STEP), name, []))
    return folder


@pytest.fixture(scope="module")
def expected():
    return {name: estimated(parameters) for name, parameters in PARAMETERS.items()}


@pytest.mark.parametrize(
    ("language", "real", "tolerance"),
    [("c", np.float64, 1e-9), ("c++", np.float64, 1e-9), ("c", np.float32, 2e-3)],
)
def test_every_observer_and_law(folder, expected, language, real, tolerance):
    flags = [f"-D{name.upper()}_FLOAT" for name in CASES if real is np.float32]
    program, errors = runner(folder, list(CASES), language, flags), {}
    for index, (name, (steps, rows)) in enumerate(expected.items()):
        found = stepped(program, index, *samples(PARAMETERS[name]), real)[steps]
        gaps = np.abs(found[:, :5] - rows[:, :5])
        if real is np.float32 and name.startswith("vague"):
            # It takes its first readings more cautiously, and the difference must die away.
            assert gaps[-20:].max() < 0.01 * gaps.max()
        else:
            errors[name] = gaps.max()
        assert len(steps) > 170
        if real is np.float64:
            assert found[:, 5:].sum(axis=1).tolist() == rows[:, 5].tolist(), name
    assert {name: error for name, error in errors.items() if not error < tolerance} == {}


def test_from_the_command_line_x_is_the_last_row_of_each_sample(tmp_path):
    params = save(tmp_path, *CASES["shared"], base=BASE)
    u, y = samples(PARAMETERS["shared"])
    sent = [named_values(at, stamp, ["j"] * len(row), row) for at, stamp, row in messages(u, y)]
    with (replay(bag_of(tmp_path, sent), params).folder / "estimate.csv").open() as file:
        rows = {round((float(row["t"]) - 10.0) / STEP): row for row in csv.DictReader(file)}
    assert dzobs("export", params, "--out", tmp_path / "arm.h", "--sample-time", STEP).code == 0
    found = stepped(runner(tmp_path, ["arm"], "c", ["-O2"]), 0, u, y)[list(rows), :3]
    states = [[float(row[name]) for name in "abc"] for row in rows.values()]
    np.testing.assert_allclose(found, states, rtol=0.0, atol=1e-9)
