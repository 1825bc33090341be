"""A user's program, written against the manual of release 952bd7d. Run it in this folder."""

import math
from types import SimpleNamespace

import numpy as np
import scipy.signal

from dzobs_ros import Estimate, Estimator, InputError, check_parameters, errors, read_parameters


def track():
    parameters = read_parameters(path="parameters/uwb.yaml", node="/robot/observer")
    warnings = []
    estimator = Estimator(parameters=parameters, warn=warnings.append)
    assert list(estimator.state_names) == ["x", "y", "vx", "vy"]
    assert dict(estimator.topics) == {"/uwb": "sensor_msgs/msg/Range"}
    assert estimator.predict(arrival=0) is None
    for step in range(1, 21):
        for anchor, place in parameters["anchors"].items():
            header = SimpleNamespace(stamp=step / 10, frame_id=anchor)
            message = SimpleNamespace(header=header, range=math.dist(place, (2, 1, 1)))
            estimates = estimator.process(topic="/uwb", message=message, arrival=step * 10**8)
    (estimate,) = estimates
    assert isinstance(estimate, Estimate)
    assert (estimate.stamp, len(estimate.inputs), estimate.adapted) == (2 * 10**9, 0, {})
    assert np.allclose(estimate.state, [2, 1, 0, 0], atol=1e-3)
    assert estimate.covariance.shape == (4, 4)
    (innovation,) = estimate.innovations
    assert innovation.name == f"uwb/{anchor}/range"
    assert abs(innovation.shaped) <= abs(innovation.raw) < 1e-3 < innovation.variance
    assert list(innovation.levels) == ["stubborn"]
    assert not innovation.trimmed
    assert estimator.predict(21 * 10**8).stamp == 21 * 10**8
    assert estimator.flush() == warnings == []
    estimator.reset()
    assert estimator.predict(22 * 10**8) is None


def refuse():
    assert errors.InputError is InputError
    assert issubclass(InputError, ValueError)
    try:
        check_parameters(values={"model.type": "unicorn"})
    except InputError:
        return
    raise AssertionError("a model that does not exist was accepted")


class Pendulum:
    states, inputs, outputs = ("angle", "rate"), ("torque",), ("angle",)
    region = ((-1.0, 1.0), (-2.0, 2.0))

    def __init__(self, length=1.0, drag=0.0):
        self.pull, self.drag = 9.81 / length, drag
        A = [[0, 1], [0, 0]]
        self.lipschitz = {"A": A, "G": [[0], [1]], "H": [[1, 0]], "k": self.pull}
        self.circle_criterion = {
            "A": A,
            "G": [[0], [-1]],
            "H": [[0, 1]],
            "g": lambda v: drag * v**3,
        }

    def f(self, x, u):
        return [x[1], u[0] - self.pull * math.sin(x[0]) - self.drag * x[1] ** 3]

    def h(self, x):
        return [x[0]]

    def f_jacobian(self, x, u):
        return [[0, 1], [-self.pull * math.cos(x[0]), -3 * self.drag * x[1] ** 2]]

    def h_jacobian(self, x, u):
        return [[1, 0]]


def own_plant(observer):
    kind = "sensor_msgs/msg/JointState"
    outputs = {"angle": {"field": "position[0]", "std": 0.01}}
    parameters = {"length": 2.0, "drag": 0.1 * (observer != "lipschitz")}
    return {
        "model": {"type": "python", "class": "program:Pendulum", "parameters": parameters},
        "observer": {"type": observer},
        "input": {"topic": "command", "type": kind, "fields": ["effort[0]"]},
        "sensors": {"encoder": {"topics": ["joint_states"], "type": kind, "outputs": outputs}},
    }


def observe_own_plant():
    values = {**own_plant("ekf"), "model.process_density": [0.0, 0.1], "redesign.type": "stubborn"}
    estimator = Estimator(check_parameters(values))
    for step in range(1, 100):  # held at 0.3 rad
        header = SimpleNamespace(stamp=step / 50)
        message = SimpleNamespace(header=header, position=[0.3], effort=[4.905 * math.sin(0.3)])
        for topic in ("command", "joint_states"):
            estimates = estimator.process(topic, message, step * 2 * 10**7)
    assert np.allclose(estimates[-1].state, [0.3, 0.0], atol=0.01)


def design():
    from dzobs_ros import synthesis

    A, B, C, D = np.array([[0.0, 1.0], [-1.0, 0.0]]), [[0], [1]], np.array([[1.0, 1.0]]), [[0]]
    region = synthesis.Region(least=1.0, greatest=20.0, damping=0.7)
    for gain in (
        synthesis.design_poles((A, C), poles=[-2.0, -3.0]),
        synthesis.design_riccati((A, B, C, D), Q=1.0, R=1.0, least_rate=1.0),
        synthesis.design_region(scipy.signal.StateSpace(A, B, C, D), region=region, noise_std=0.1),
        synthesis.design_hinf((A, C), region=region, error_weight=np.eye(2)),
    ):
        poles = np.linalg.eigvals(A - gain.L @ C)
        assert np.allclose(np.poly(poles), np.poly(gain.poles))
        assert poles.real.max() < -0.999
        assert gain.noise_gain > 0.0
    for band in (
        synthesis.design_dead_zone((A, C), L=gain.L, max_level_decay=100.0, sample_period=0.01),
        synthesis.design_dead_zone((A, C), region=region),
    ):
        assert band.L.shape == (2, 1)
        assert min(np.min(band.R), np.min(band.decay)) > 0.0


def design_a_pair():
    from dzobs_ros.synthesis import Region, design_coupled_pair

    pair = design_coupled_pair(([[-0.5]], [[1.0]]), region=Region(2.5), error_weight=None)
    assert [np.shape(gain) for gain in (pair.K1, pair.K2, pair.L1, pair.L2)] == [(1, 1)] * 4
    assert np.real(pair.poles).max() < -2.499
    assert pair.noise_gain < min(pair.single.noise_gain, pair.convex_noise_gain)


def synthesize_for_own_plant():
    from dzobs_ros.synthesis import synthesize

    for observer in ("lipschitz", "circle_criterion"):
        result = synthesize(own_plant(observer))
        assert list(Estimator(result.parameters).state_names) == ["angle", "rate"]
        assert "ros__parameters" in result.text
        assert "proven" in [finding.status for finding in result.findings]
        assert all(finding.text for finding in result.findings)
        assert isinstance(result.figures, dict)


PARTS = (track, refuse, observe_own_plant, design, design_a_pair, synthesize_for_own_plant)
