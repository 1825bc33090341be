"""The certificates against the code that the node runs, and against the paper's own LMI.

`python -m benchmarks.weakenings` shows that these tests notice an unsound one.
"""

from functools import partial
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.plants import OSCILLATOR, plant_spec, sensor
from dzobs_ros import check_parameters, synthesis
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.models.plants.structure import CircleForm, LipschitzForm
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.synthesis.certificates import inequalities, lyapunov
from dzobs_ros.synthesis.certificates.inequalities import Level, Levels
from dzobs_ros.synthesis.certificates.lyapunov import certify
from dzobs_ros.synthesis.certificates.paper_bounds import paper_bounds
from dzobs_ros.synthesis.certificates.sampling import (
    Asynchronous,
    Continuous,
    Discrete,
    Synchronous,
)
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.lmi import is_positive
from dzobs_ros.synthesis.nonlinear.sector_lmi import solve_circle, solve_lipschitz
from dzobs_ros.synthesis.region import Region

A = np.array([[0.3, 1.0, 0.0], [-1.0, 0.2, 0.5], [0.0, 0.0, 0.1]])  # every mode grows
C = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 30.0]])
ENCODER = np.eye(1, 2)
RUNS = 40
synthesize = partial(synthesis.synthesize, with_comparison=False)


def oscillator_loop():
    return balanced_loop(System(np.array(OSCILLATOR), ENCODER), np.ones((2, 1)))


def level(decay, ratio):
    return Level(np.array([decay]), np.array([ratio]))


def run(tracker, start, messages):
    """The track after each message, for a plant at rest. A message is a time and its channels."""
    track = tracker.place(tracker.begin(), start, np.eye(len(start)))
    for time, channels in messages:
        readings = [Reading(channel, 0.0, 1.0) for channel in channels]
        track, _ = tracker.step(track, Event(round(time * 1e9), readings))
        yield track


def node_parameters(system, L, redesign="none", **more):
    spec = plant_spec(system.A, system.C, {"type": "luenberger", "L": L}, redesign)
    spec["model"] |= {"sample_time": system.step} if system.step else {}
    del spec["synthesis"]
    return check_parameters({**spec, **more})


def strongest_claim(loop, levels, sampling):
    """The highest rate that can be proven. Only there does a flaw in the proof have to show."""
    proven, failed, found = 0.0, 4.0, None
    for _ in range(7):
        rate = 0.5 * (proven + failed)
        if certificate := certify(loop, levels, sampling, rate):
            proven, found = rate, certificate
        else:
            failed = rate
    return proven, found


@pytest.mark.parametrize("kind", ["stubborn", "dead_zone", "stubborn_dead_zone"])
@pytest.mark.parametrize(
    ("sampling", "step", "intervals"),
    [
        (Continuous(), 0.0, [1e-6] * 3),
        (Synchronous(0.02, 0.08), 0.0, [0.08, 0.02, 0.037, 0.08]),
        (Discrete((1, 2), 0.25), 0.04, [0.04, 0.098, 0.022, 0.08, 0.04]),
    ],
    ids=["continuous", "synchronous", "discrete"],
)
def test_the_lyapunov_function_falls_at_every_step_of_the_node(kind, sampling, step, intervals):
    random, runs, plant = np.random.default_rng(0), 20000, np.array([[0.3, 1.0], [-1.0, 0.2]])
    system = System(expm(plant * step) if step else plant, ENCODER, step=step)
    L = np.array([[5.0], [6.0]]) * (step or 1.0)
    given = {"stubborn": level(15.0 if step else 2.0, 3.0), "dead_zone": level(20.0, 0.3)}
    if kind == "stubborn_dead_zone":
        given["dead_zone"] = level(20.0, 0.1)
    levels = {role: given[role] for role in REDESIGNS[kind]}
    loop = balanced_loop(system, L)
    rate, (P, multipliers) = strongest_claim(loop, Levels(**levels), sampling)
    laws = {role: {"decay": v.decay, "gain": v.ratio * v.decay} for role, v in levels.items()}
    parameters = node_parameters(system, L, {"type": kind, **laws})
    start = loop.to_states @ random.standard_normal((2, runs))
    for role in levels:
        parameters["redesign"][role]["initial"] = np.abs(start[0]) * random.exponential(0.7, runs)
    tracker, times = build(parameters, size=runs).tracker, np.cumsum([0.0, *intervals])
    tracks = list(run(tracker, start, [(time, tracker.channels) for time in times]))

    def value(track, levels_of):
        e, stored = np.linalg.solve(loop.to_states, tracker.state(track)), 0.0
        for stage in tracker.stages:
            sigma = stage.level(levels_of.memories[stage.role], 0, 0) / loop.units[0]
            if stage.role == "stubborn":
                weight = multipliers["excess, driven"] + multipliers["excess, undriven"]
                stored += weight * np.maximum(np.abs(loop.C @ e)[0] - sigma, 0.0) ** 2
            else:
                stored += multipliers["dead-zone level"] * loop.rate / 20.0 * sigma**2
        return np.sum(e * (P @ e), axis=0) + stored

    # In discrete time V is taken just before a sample, so with the levels that it will meet.
    values = [value(now, before if step else now) for before, now in pairwise(tracks)]
    elapsed = np.diff(np.round(times / step) * step if step else times)[1:, None]
    slowest = (-np.diff(np.log(values), axis=0) / (2.0 * elapsed)).min()
    assert rate > 0.1
    assert slowest >= 0.999 * rate


def test_the_bound_on_the_saturations_excess_holds_in_the_nodes_own_step():
    random, runs, interval = np.random.default_rng(0), 2000, 0.05
    system, L, loop = System(np.array(OSCILLATOR), ENCODER), np.ones((2, 1)), oscillator_loop()
    parameters = node_parameters(
        system, L, {"type": "stubborn", "stubborn": {"decay": 1, "gain": 3}}
    )
    start, sigma = random.standard_normal((2, runs)), random.exponential(0.3, runs)
    parameters["redesign"]["stubborn"]["initial"] = sigma
    tracker = build(parameters, size=runs).tracker
    _, track = run(tracker, start, [(time, tracker.channels) for time in (0.0, interval)])
    later = tracker.stages[0].level(track.memories["stubborn"], 0, 0)
    met = (
        (start, sigma),
        (expm(system.A * interval) @ start, sigma),
        (tracker.state(track), later),
    )
    before, q, after = ((e[:1] - np.clip(e[:1], -s, s)) / loop.units for e, s in met)
    step, error = interval * loop.rate, np.linalg.solve(loop.to_states, start)
    free = np.vstack([error, before, (q - before) / step**0.5, (after - q) / step**0.5])
    terms = inequalities.sampled(loop, Levels(level(1.0, 3.0)), 0.0, interval).terms
    for name in ("excess, driven", "excess, undriven"):
        bound = np.einsum("it,rij,jt->rt", free, terms[name], free)
        assert (bound * step >= after**2 - before**2 - 1e-9).all(), name


def test_a_range_with_a_blind_interval_inside_has_no_proof():
    # Half a turn apart, samples never see the rate.
    system = System(np.array([[0.02, 1.0], [-1.0, 0.02]]), ENCODER)
    loop = balanced_loop(system, np.array([[10.0], [0.0]]))
    assert certify(loop, Levels(), Synchronous(1.3, 1.8))
    assert certify(loop, Levels(), Synchronous(4.5, 4.9))
    assert not certify(loop, Levels(), Synchronous(1.5, 4.6))


def test_a_discrete_loop_that_a_missed_sample_would_unsettle_has_no_proof_for_that():
    loop = balanced_loop(System(np.array([[2.0]]), np.eye(1), step=1.0), np.array([[1.4]]))
    assert certify(loop, Levels(), Discrete((1,)))  # 0.6 in one step, and 1.2 in two
    assert not certify(loop, Levels(), Discrete((1, 2)))


@pytest.mark.parametrize("ticks", [([20], [20]), ([20, 20, 1], [30, 7]), ([5], [30])])
def test_each_bound_on_asynchronous_sensors_holds_along_the_nodes_own_run(ticks):
    """The signals are rebuilt from their definitions in docs/certificates.md."""
    system, tick = System(np.array([[0.2, 0.5], [0.0, 0.1]]), np.eye(2)), 0.004
    L, end = np.array([[2.0, 3.0], [-3.0, 2.5]]), 1500
    loop = balanced_loop(system, L, [0, 1])
    sensors = {"a": sensor("/a", [0]), "b": sensor("/b", [1])}
    tracker = build(node_parameters(system, L, sensors=sensors)).tracker
    samples = [np.cumsum([0, 3 * i + 1, *np.resize(ticks[i], end)]) for i in range(2)]
    samples = [each[each <= end] for each in samples]
    messages = sorted((k, i) for i in range(2) for k in samples[i])
    tracks = run(
        tracker, np.array([1.0, -2.0]), [(k * tick, [tracker.channels[i]]) for k, i in messages]
    )
    after = [np.linalg.solve(loop.to_states, tracker.state(track)) for track in tracks]
    h, CL = tick * loop.rate, loop.C @ loop.L
    e, (u, r, w) = np.zeros((2, end)), np.zeros((3, 2, end))  # at the middle of each tick
    powers, spans = [expm(loop.A * h * 0.5 * k) for k in range(62)], []
    for index, ((then, _), (now, i)) in enumerate(pairwise(messages)):
        for k in range(then, now):
            e[:, k] = powers[2 * (k - then) + 1] @ after[index]
        before = powers[2 * (now - then)] @ after[index]
        if now:
            span = np.arange(samples[i][samples[i] < now][-1], now)
            total = (before - after[index + 1]) @ loop.L[:, i] / (loop.L[:, i] @ loop.L[:, i])
            u[i, span], r[i, span] = total / (len(span) * h), loop.C[i] @ before
            w[i, span] = u[i, span] * h * (np.arange(len(span)) + 0.5)
            spans.append((i, span, total))
    own, cross = np.zeros((2, 2, end))
    for i, span, total in spans:
        is_just_applied = i == 1 and span[-1] + 1 in samples[0]
        other = (w[1 - i, span[-1]] + 0.5 * h * u[1 - i, span[-1]]) * (not is_just_applied)
        own[i, span], cross[i, span] = CL[i, i] * total, CL[i, 1 - i] * other
    z = e - loop.L @ w
    signals = {"error": z, "pending": w, "own": own, "cross": cross, "bend": u - r + own}
    signals["drift"] = r - own - cross - loop.C @ z
    found = inequalities.asynchronous(loop, Levels(), 0.0, tick * np.array(list(map(max, ticks))))
    free = sum(found.signals[name].T @ values for name, values in signals.items())[:, :1400]
    assert h * (found.slope @ free)[:, :200].sum(axis=1) == pytest.approx(
        z[:, 200] - z[:, 0], rel=0.05, abs=0.02 * np.abs(z).max()
    )
    for name, forms in found.terms.items():
        assert (np.einsum("it,rij,jt->r", free, forms, free) >= 0.0).all(), name


@pytest.mark.parametrize("speed", [5.0, 50.0])
def test_the_sector_functions_fall_for_the_steepest_nonlinearity(speed):
    plant, G, region = np.eye(2, k=1), np.array([[0.0], [1.0]]), Region(2.0)

    def falls(P, loop):
        return np.linalg.eigvalsh(P @ loop + loop.T @ P + 4.0 * P).max() < 0.0

    L, P, _ = solve_lipschitz(LipschitzForm(plant, ENCODER, G, ENCODER, 20.0), region, speed)
    assert all(falls(P, plant + slope * G @ ENCODER - L @ ENCODER) for slope in (-20.0, 20.0))
    L, P, K = solve_circle(CircleForm(plant, ENCODER, -G, G.T, None), region, speed)
    through = -G @ (G.T - K @ ENCODER)
    assert all(falls(P, plant + slope * through - L @ ENCODER) for slope in (0.0, 3.0, 1e4))


@pytest.mark.parametrize("kind", ["stubborn", "dead_zone"])
def test_sensors_in_their_own_time_converge_up_to_their_certified_periods(kind):
    random = np.random.default_rng(1)
    spec = plant_spec(A, C, "luenberger", kind, decay_rate=1.0, sample_period=[0.005, 0.03, 0.02])
    spec["sensors"] = {"a": sensor("/a", [0]), "b": sensor("/b", [1]), "twin": sensor("/c", [0])}
    result = synthesize(spec)
    assert "each in its own time" in result.findings[-2].text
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


@pytest.mark.parametrize(
    "sampling", [Continuous(), Synchronous(0.0, 0.05), Asynchronous(np.ones(1), 0.01)]
)
def test_no_proof_for_levels_that_fail(sampling):
    # The pole 1 - 2(1 - θ/λ) crosses zero at θ/λ = 0.5. A saturation must outgrow the plant.
    loop = balanced_loop(System(np.eye(1), np.eye(1)), np.array([[2.0]]))
    assert certify(loop, Levels(dead_zone=level(10.0, 0.4)), sampling)
    assert not certify(loop, Levels(dead_zone=level(10.0, 0.51)), sampling)
    assert certify(loop, Levels(stubborn=level(1.0, 8.0)), sampling)
    assert not certify(loop, Levels(stubborn=level(1.0, 0.99)), sampling)


def test_no_proof_beyond_the_stable_period_or_the_true_rate():
    loop = oscillator_loop()
    assert certify(loop, Levels(), Synchronous(1.0, 1.0))
    assert not certify(loop, Levels(), Synchronous(2.0, 2.0))
    assert not certify(loop, Levels(), Asynchronous(np.ones(1), 2.0))
    assert certify(loop, Levels(), Continuous(), 0.499)
    assert not certify(loop, Levels(), Continuous(), 0.501)


def test_a_solver_that_claims_too_much_is_caught(monkeypatch):
    solve = lyapunov.solve

    def inaccurate(objective, constraints, **options):
        solve(objective, constraints, **options)
        (unknowns,) = objective.variables()
        unknowns.value = np.append(-unknowns.value[0], unknowns.value[1:])
        return True

    monkeypatch.setattr(lyapunov, "solve", inaccurate)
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
