"""A full process covariance, with its correlation to the readings."""

import numpy as np
import pytest

from dzobs_ros import InputError, check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event

A = np.array([[0.9, 0.2, 0.0], [-0.2, 0.9, 0.1], [0.0, 0.0, 0.7]])
C = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, 0.0]])
ROOT = np.random.default_rng(0).normal(size=(5, 5))
JOINT = ROOT @ ROOT.T  # of w and v
STD = np.sqrt(np.diag(JOINT))
CORRELATION = JOINT / STD / STD[:, None]
NOISE = {
    "process_covariance": JOINT[:3, :3].tolist(),
    "process_correlation": CORRELATION[:3, 3:].tolist(),
    "output_correlation": CORRELATION[3:, 3:].tolist(),
}


def parameters(**model):
    outputs = {name: {"field": "data", "std": std} for name, std in zip("ab", STD[3:], strict=True)}
    plant = {"states": ["x", "y", "z"], "outputs": ["a", "b"], "A": A.tolist(), "C": C.tolist()}
    return check_parameters(
        {
            "model": {"type": "linear", "sample_time": 0.1, **plant, **NOISE, **model},
            "observer": {"type": "kalman"},
            "initial": {"state": [0.0] * 3, "std": 2.0},
            "sensors": {"s": {"topics": ["y"], "type": "std_msgs/Float64", "outputs": outputs}},
        }
    )


def filtered(values, samples, size=None):
    tracker = build(values, size).tracker
    track = tracker.begin()
    for step, sample in enumerate(samples):
        readings = [
            Reading(channel, value, std**2)
            for channel, value, std in zip(tracker.channels, sample, STD[3:], strict=True)
            if not np.isnan(value)
        ]
        if readings:
            track, _ = tracker.step(track, Event(step * 10**8, readings))
            yield tracker.state(track), tracker.observer.covariance(track.belief)


def textbook(samples):
    x, P, Q = np.zeros(3), 4.0 * np.eye(3), JOINT[:3, :3]
    for sample in samples:
        seen = np.flatnonzero(~np.isnan(sample))
        H, S, R = C[seen], JOINT[:3, 3 + seen], JOINT[np.ix_(3 + seen, 3 + seen)]
        r, V = sample[seen] - H @ x, H @ P @ H.T + R
        M, K = P @ H.T @ np.linalg.inv(V), (A @ P @ H.T + S) @ np.linalg.inv(V)
        if len(seen):
            yield x + M @ r, P - M @ V @ M.T
        x, P = A @ x + K @ r, A @ P @ A.T + Q - K @ V @ K.T


@pytest.fixture
def samples():
    random = np.random.default_rng(1)
    samples = random.normal(size=(60, 2))
    samples[1:][random.random((59, 2)) < 0.4] = np.nan
    return samples


def test_it_is_the_textbook_filter_with_readings_missing(samples):
    for ours, right in zip(filtered(parameters(), samples), textbook(samples), strict=True):
        np.testing.assert_allclose(ours[0], right[0], atol=1e-9)
        np.testing.assert_allclose(ours[1], right[1], atol=1e-9)


@pytest.mark.parametrize("key", ["model.process_density", "observer.stability"])
def test_a_batch_equals_its_members(samples, key):
    def last(value, size=None):
        values, (section, name) = parameters(disturbances=["z"]), key.split(".")
        values[section][name] = value
        return list(filtered(values, samples, size))[-1][0]

    members = [last(0.5), last(3.0)]
    assert not np.allclose(*members)
    np.testing.assert_allclose(last(np.array([0.5, 3.0]), 2).T, members, atol=1e-6)


def test_a_continuous_plant_takes_a_full_density():
    values = parameters(sample_time=None, process_correlation=None, output_correlation=None)
    Q = build(values).tracker.model.linearize(np.zeros(3), (), 1e-6)[2]
    np.testing.assert_allclose(Q / 1e-6, JOINT[:3, :3], rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sample_time": None}, "process_correlation: needs a discrete plant"),
        ({"process_covariance": [1.0] * 4}, "process_covariance: expected 3x3"),
        ({"process_covariance": A.tolist()}, "process_covariance: must be symmetric"),
        ({"process_covariance": (-np.eye(3)).tolist()}, "process_covariance: .*negative variance"),
        ({"process_correlation": [0.9] * 6}, "process_correlation: .*negative variance"),
        ({"output_correlation": [2.0, 0.0, 0.0, 2.0]}, "ones on its diagonal"),
    ],
)
def test_impossible_noise_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        build(parameters(**change))
