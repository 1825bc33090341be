"""The certificates against the code that the node runs, and against the paper's own LMI."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.synthesis import OSCILLATOR, plant_spec, sensor
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.tracker import Event
from dzobs_ros.synthesis import certificate, synthesize
from dzobs_ros.synthesis.certificate import Apart, Continuous, Together, certify
from dzobs_ros.synthesis.inequalities import Level, Levels
from dzobs_ros.synthesis.levels import paper_bounds
from dzobs_ros.synthesis.lmi import is_positive
from dzobs_ros.synthesis.loop import balanced_loop

A = np.array([[0.3, 1.0, 0.0], [-1.0, 0.2, 0.5], [0.0, 0.0, 0.1]])  # every mode grows
C = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 30.0]])
RUNS = 40


def oscillator_loop():
    return balanced_loop(np.array(OSCILLATOR), np.ones((2, 1)), np.array([[1.0, 0.0]]))


def level(decay, ratio):
    return Level(np.array([decay]), np.array([ratio]))


def run(tracker, start, messages):
    """The track after each message, for a plant at rest. A message is a time and its channels."""
    track = tracker.place(tracker.begin(), start, np.eye(len(start)))
    for time, channels in messages:
        readings = [Reading(channel, 0.0, 1.0) for channel in channels]
        track, _ = tracker.step(track, Event(round(time * 1e9), readings))
        yield track


@pytest.mark.parametrize("kind", ["stubborn_dead_zone", "dead_zone_stubborn"])
def test_the_lyapunov_function_falls_at_every_step_of_the_node(kind):
    random, longest, rate = np.random.default_rng(0), 0.06, 0.2
    parameters = synthesize(
        plant_spec(A, C, "luenberger", kind, decay_rate=1.0, sample_period=0.05)
    ).parameters
    redesign, levels = parameters["redesign"], {}
    for role in ("stubborn", "dead_zone"):
        decay, gain = (np.full(2, redesign[role][key]) for key in ("decay", "gain"))
        levels[role] = Level(decay, gain / decay)
        redesign[role]["initial"] = [random.exponential(size, RUNS) for size in (0.5, 15.0)]
    loop = balanced_loop(A, np.reshape(parameters["observer"]["L"], (3, 2)), C)
    P, multipliers = certify(loop, Levels(**levels), Together(0.0, longest), rate)
    *_, first, second, _, _, band_weights = multipliers[1:].reshape(-1, 2)
    band_weights = band_weights * loop.rate / levels["dead_zone"].decay
    tracker = build(parameters, size=RUNS).tracker
    times, values = np.cumsum(random.uniform(0.0, longest, 150)), []
    messages = [(time, tracker.channels) for time in times]
    for track in run(tracker, random.standard_normal((3, RUNS)), messages):
        e = np.linalg.solve(loop.to_states, tracker.state(track))
        sigma = {
            stage.role: np.array([stage.level(memory, i, 0) / loop.units[i] for i in range(2)])
            for stage, memory in zip(tracker.stages, track.memories.values(), strict=True)
        }
        excess = np.maximum(np.abs(loop.C @ e) - sigma["stubborn"], 0.0)
        stored = (first + second) @ excess**2 + band_weights @ sigma["dead_zone"] ** 2
        values.append(np.sum(e * (P @ e), axis=0) + stored)
    assert (np.diff(np.log(values), axis=0) <= -2.0 * rate * np.diff(times)[:, None]).all()


@pytest.mark.parametrize("kind", ["stubborn", "dead_zone"])
def test_sensors_in_their_own_time_converge_up_to_their_certified_periods(kind):
    random = np.random.default_rng(1)
    spec = plant_spec(A, C, "luenberger", kind, decay_rate=1.0, sample_period=[0.005, 0.03, 0.02])
    spec["sensors"] = {"a": sensor("/a", [0]), "b": sensor("/b", [1]), "twin": sensor("/c", [0])}
    result = synthesize(spec)
    assert "each in its own time" in result.findings[-1].text
    tracker, limits = (
        build(result.parameters, size=RUNS).tracker,
        result.parameters["observer"]["max_period"],
    )
    assert limits[0] >= 0.02
    assert limits[1] == pytest.approx(1.5 * limits[0])
    messages = []
    for channel, longest in zip(
        tracker.channels, (limits[0] / 4, limits[1], limits[0]), strict=True
    ):
        intervals = longest * random.choice([1.0, 1.0, 1.0, 0.05], round(40 / longest))
        messages += [(time, [channel]) for time in np.cumsum(intervals) if time < 25.0]
    *_, last = run(tracker, random.standard_normal((3, RUNS)), sorted(messages, key=lambda m: m[0]))
    assert np.abs(tracker.state(last)).max() < 0.01


def test_two_outputs_pass_cocettis_lmi_as_printed():
    law = {"type": "dead_zone", "dead_zone": {"law": "quadratic"}}
    outputs = C / [[1.0], [10.0]]
    written = synthesize(plant_spec(A, outputs, "luenberger", law, decay_rate=1.0)).parameters
    L, values = -np.reshape(written["observer"]["L"], (3, 2)), written["redesign"]["dead_zone"]

    def margin(R):
        P, U, t = (
            cp.Variable((3, 3), symmetric=True),
            cp.diag(cp.Variable(2, nonneg=True)),
            cp.Variable(),
        )
        corner = P @ (A + L @ outputs) + 2 * outputs.T @ R @ outputs
        M = cp.bmat([[corner, -P @ L], [U @ outputs, -U - values["decay"] * np.eye(2)]])
        return cp.Problem(cp.Maximize(t), [M + M.T << -t * np.eye(5), P >> 0]).solve(cp.CLARABEL)

    R = np.reshape(values["weight"], (2, 2))
    assert margin(R) > 1e-3
    assert margin(4.0 * R) < 0.0


@pytest.mark.parametrize("timing", [Continuous(), Together(0.0, 0.05), Apart(np.ones(1), 0.01)])
def test_no_proof_for_levels_that_fail(timing):
    # The pole 1 - 2(1 - θ/λ) crosses zero at θ/λ = 0.5. A saturation must outgrow the plant.
    loop = balanced_loop(np.eye(1), np.array([[2.0]]), np.eye(1))
    assert certify(loop, Levels(dead_zone=level(10.0, 0.4)), timing)
    assert not certify(loop, Levels(dead_zone=level(10.0, 0.51)), timing)
    assert certify(loop, Levels(stubborn=level(1.0, 8.0)), timing)
    assert not certify(loop, Levels(stubborn=level(1.0, 0.99)), timing)


def test_no_proof_beyond_the_stable_period_or_the_true_rate():
    loop = oscillator_loop()
    assert certify(loop, Levels(), Together(1.0, 1.0))
    assert not certify(loop, Levels(), Together(2.0, 2.0))
    assert not certify(loop, Levels(), Apart(np.ones(1), 2.0))
    assert certify(loop, Levels(), Continuous(), 0.499)
    assert not certify(loop, Levels(), Continuous(), 0.501)


def test_a_solver_that_claims_too_much_is_caught(monkeypatch):
    solve = certificate.solve

    def inaccurate(objective, constraints, **options):
        solve(objective, constraints, **options)
        (unknowns,) = objective.variables()
        unknowns.value = np.append(-unknowns.value[0], unknowns.value[1:])
        return True

    monkeypatch.setattr(certificate, "solve", inaccurate)
    assert certify(oscillator_loop(), Levels(), Continuous()) is None


def test_definiteness_does_not_depend_on_units():
    units = np.array([1e9, 1e-9])
    for correlation, expected in ((0.999, True), (1.0, False), (1.001, False)):
        matrix = np.array([[1.0, correlation], [correlation, 1.0]]) * units * units[:, None]
        assert is_positive(matrix) is expected


def test_the_papers_bounds_for_a_plant_that_can_be_worked_by_hand():
    # A - LC = -2 gives P = 1/2, c = 2, c_d = 1/√2, ℓ₀ = √2, ℓ₁ = 2√2, ℓ_d = 1, and κ = 3.
    bounds = paper_bounds(np.array([[-2.0]]), np.array([[3.0]]), np.eye(1))
    assert bounds == pytest.approx((15.0, 1.5))
