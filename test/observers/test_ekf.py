"""The EKF against filterpy's, against its own batch, and against its own covariance."""

import math

import numpy as np
import pytest
from feeding import ANCHORS, KNOWN_START, UNICYCLE, WITH_BEARING, Rig, changed
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import ExtendedKalmanFilter

from dzobs_ros import check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.parameters import with_values
from dzobs_ros.redesign import LAWS, REDESIGNS
from dzobs_ros.redesign.rivals import RIVALS


def motion(dt, density):
    F = np.eye(4) + np.eye(4, k=2) * dt
    return F, Q_continuous_white_noise(2, dt, density, block_size=2, order_by_dim=False)


def distance(x, anchor):
    return np.array([math.dist(x[:2], anchor)])


def distance_gradient(x, anchor):
    return np.array([[*(x[:2] - anchor) / distance(x, anchor), 0, 0]])


# For each rival, the variance that it gives a reading, from r, S and R.
INFLATED = {
    None: lambda r, S, R: R,
    "chi2_gate": lambda r, S, R: R if r * r <= 9 * S else None,
    "huber": lambda r, S, R: R / min(1, 1.345 * math.sqrt(S) / abs(r)),
    "wolf_imq": lambda r, S, R: R * (1 + r * r / (9 * R)),
}


@pytest.mark.parametrize(("rival", "stability"), [*((name, 0.0) for name in INFLATED), (None, 0.3)])
def test_equals_filterpy(rival, stability):
    redesign = "stubborn" if rival else "none"
    rig = Rig(KNOWN_START, {"redesign": redesign, "observer.stability": stability})
    if rival:
        rig.estimator.tracker.stages = [RIVALS[rival]()]
    theirs = ExtendedKalmanFilter(4, 1)
    theirs.x, theirs.P = np.array([1.0, 2, 0, 0]), np.eye(4) * 0.25
    rng, stamp = np.random.default_rng(0), 1.0
    for index in range(300):
        name, dt = "1234"[index % 4], round(rng.uniform(0.01, 0.1), 3) * (index > 0)
        stamp += dt
        anchor = np.array(ANCHORS[name])
        value = (
            math.dist((1 + math.sin(stamp), 2), anchor) + rng.normal(0, 0.1) + 3 * (index % 31 == 9)
        )
        (ours,) = rig.send(stamp, id=name, range=value)
        theirs.F, theirs.Q = motion(dt, 0.1)
        theirs.P = theirs.P * math.exp(2 * stability * dt)
        theirs.predict()
        H = distance_gradient(theirs.x, anchor)
        spread = (H @ theirs.P @ H.T).item()
        R = INFLATED[rival](value - distance(theirs.x, anchor)[0], spread + 0.01, 0.01)
        if R is not None:
            theirs.update(np.array([value]), distance_gradient, distance, R, (anchor,), (anchor,))
        assert np.abs(ours.state - theirs.x).max() < 1e-9
        assert np.abs(ours.covariance - theirs.P).max() < 1e-9


def test_the_reopening_gate_opens_after_repeated_rejections():
    rig = Rig(KNOWN_START, {"initial.std": 0.01, "model.acceleration_density": 0.0})
    rig.estimator.tracker.stages = [RIVALS["reopening_gate"]()]
    rig.hear(1, 2.2, (5.0, 5.0), noise=0.0, anchors="1")
    assert [bool(each.innovations[0].shaped) for each in rig.estimates] == [False] * 10 + [True] * 2


VEHICLES = {
    "point": (KNOWN_START, "model.acceleration_density"),
    "wheels": ({**UNICYCLE, **WITH_BEARING, "initial.state": [1, 2, 0]}, "model.yaw_density"),
}


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("redesign", REDESIGNS)
def test_a_batch_equals_single_runs(vehicle, law, redesign):
    changes, density = VEHICLES[vehicle]
    levels = {"redesign": {"type": redesign, "stubborn": {"law": law}, "dead_zone": {"law": law}}}
    parameters = check_parameters(changed(changes, levels))
    settings = {
        density: np.array([0.01, 0.1, 1.0]),
        "redesign.stubborn.decay": np.array([0.5, 1.0, 3.0]),
        "observer.stability": np.array([0.0, 0.1, 0.0]),
    }
    scales = np.array([1.0, 0.3, 30.0])

    def final(pick, size):
        values = {name: pick(each) for name, each in settings.items()}
        tracker = build(with_values(parameters, values), size).tracker
        track, rng = tracker.begin(), np.random.default_rng(3)
        for index in range(80):
            channel = tracker.channels[index % len(tracker.channels)]
            # Halfway the body is carried off, which only some of the filters take for a jump.
            true = np.array([1.0 + 5 * (index > 40), 2, 0, 0][: len(tracker.model.states)])
            std = 0.02 if channel.measurement.is_angle else 0.1
            value = (
                channel.measurement.evaluate(true, ())[0]
                + rng.normal(0, std)
                + 2 * (index % 13 == 5)
            )
            readings = [Reading(channel, value, pick(scales) ** 2 * std**2)]
            inputs = (0.01, 0.01) if tracker.model.inputs else None
            track, _ = tracker.step(track, Event(index * 25_000_000, readings, inputs))
            branches.update(each.branch or each.is_unoriented for each in track.components[:1])
        return tracker.state(track), tracker.covariance(track)

    branches = set()
    state, covariance = final(lambda each: each, 3)
    for member in range(3):
        single = final(lambda each, member=member: float(each[member]), None)
        if any(branches):  # among hypotheses, a batch goes by its first filter
            assert (law, "dead_zone" in redesign) == ("guarded", True)
            break
        assert np.abs(state[:, member] - single[0]).max() < 1e-9
        assert np.abs(covariance[..., member] - single[1]).max() < 1e-9


def test_mean_nees_over_200_clean_runs_is_near_the_dimension():
    runs, rng = 200, np.random.default_rng(0)
    tracker = build(check_parameters(changed(KNOWN_START, {"initial.std": 0.2})), runs).tracker
    F, Q = motion(0.025, 0.1)
    true = np.array([[1.0], [2], [0], [0]]) + rng.normal(0, 0.2, (4, runs))
    track, nees = tracker.begin(), []
    for index in range(300):
        channel = tracker.channels[index % 4]
        value = channel.measurement.evaluate(true, ())[0] + rng.normal(0, 0.1, runs)
        track, _ = tracker.step(track, Event(index * 25_000_000, [Reading(channel, value, 0.01)]))
        error, covariance = (track.belief[0] - true).T, np.moveaxis(track.belief[1], 2, 0)
        nees.append(np.einsum("ki,kij,kj->k", error, np.linalg.inv(covariance), error))
        true = F @ true + np.linalg.cholesky(Q) @ rng.normal(size=(4, runs))
    print(f"mean NEES {np.mean(nees):.3f}")
    assert np.mean(nees) == pytest.approx(4, rel=0.2)
