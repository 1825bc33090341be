"""The array API: poles, Riccati, regions, H∞, and what it refuses."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.plants import OSCILLATOR, SECOND_ORDER
from dzobs_ros.errors import InputError
from dzobs_ros.synthesis import (
    Region,
    design_coupled_pair,
    design_dead_zone,
    design_hinf,
    design_poles,
    design_region,
    design_riccati,
)
from dzobs_ros.synthesis.gains import region_lmi
from dzobs_ros.synthesis.gains.norms import ErrorSystem

A, B, C, D = OSCILLATOR, [[0.0], [1.0]], [[1.0, 1.0]], [[0.0]]
PRINTED_GAIN = [-3.89, 13.59]  # Cocetti's, in our sign


def swept_norm(A, B, C):
    sweep = np.append(0.0, np.geomspace(1e-3, 1e2, 3000)) * np.abs(np.linalg.eigvals(A)).max()
    responses = C @ np.linalg.inv(1j * sweep[:, None, None] * np.eye(len(A)) - A) @ B
    return np.linalg.norm(responses, 2, axis=(1, 2)).max()


def pair_norm(pair, A, C, weight):
    closed = np.block([[A - pair.K1 @ C, -pair.L1 @ C], [-pair.L2 @ C, A - pair.K2 @ C]])
    noise = np.vstack([pair.K1 + pair.L1, pair.K2 + pair.L2])
    rate = -np.linalg.eigvals(closed).real.max()
    return swept_norm(closed, noise, np.hstack([weight, weight]) / 2), rate


def test_arrays_scipy_and_python_control_give_one_gain():
    control = pytest.importorskip("control")
    systems = [(A, C), (A, B, C, D), signal.StateSpace(A, B, C, D), control.ss(A, B, C, D)]
    for system in systems:
        assert design_poles(system, [-2, -3]).L.ravel() == pytest.approx([0.0, 5.0], abs=1e-8)


@pytest.mark.parametrize("outputs", [[[1, 0, 0]], [[1, 0, 0], [2, 0, 0]], [[1, 0, 0], [0, 0, 1]]])
@pytest.mark.parametrize("poles", [[-2, -2, -2], [-1, -2 + 1j, -2 - 1j]])
def test_poles_may_be_repeated_or_complex(outputs, poles):
    chain = np.eye(3, k=1)
    L = design_poles((chain, outputs), poles).L
    assert np.poly(chain - L @ outputs) == pytest.approx(np.poly(poles), rel=2e-3)


def test_riccati_gives_the_gain_of_cocettis_weights():
    assert design_riccati((A, C), 100.0, 1.0).L.ravel() == pytest.approx([0.93, 14.11], abs=0.005)


@pytest.mark.parametrize("region", [Region(1.0), Region(1.0, 1.5, 0.9), Region(2.0, 9.0, 1.0)])
def test_a_region_gives_the_same_observer_in_any_units(region):
    plant, output = np.array([[0, 1, 0], [2.0, 0, 1], [0, 0, 0]]), np.array([[1.0, 0, 0]])
    reference = design_region((plant, output), region)
    assert (-reference.poles.real >= region.least).all()
    assert (-reference.poles.real <= region.greatest).all()
    assert (-reference.poles.real >= region.damping * np.abs(reference.poles) - 1e-9).all()
    units, rate = np.array([1e6, 1e-3, 1e-6]), 1e4
    faster = Region(region.least * rate, region.greatest * rate, region.damping)
    other = design_region((rate * plant * units[:, None] / units, 1e-3 * output / units), faster)
    assert other.L.ravel() * 1e-3 / units / rate == pytest.approx(reference.L.ravel(), rel=0.02)


def test_a_wrong_answer_from_the_solver_is_not_a_result(monkeypatch):
    monkeypatch.setattr(
        region_lmi._RegionProblem, "quietest", lambda self: np.array([[0.1], [0.1]])
    )
    assert design_region((A, C), Region(1.0)).poles.real.max() <= -1.0


@pytest.mark.parametrize("unit", [1.0, 1e3, 1e-3])
def test_cocettis_example(unit):
    found = design_dead_zone(
        (A, np.array(C) * unit), np.array(PRINTED_GAIN) / unit, region=Region(0.9538)
    )
    assert found.R[0, 0] == pytest.approx(77.10, abs=0.01)
    assert found.decay == [100.0]


@pytest.mark.parametrize(
    ("period", "ratio"), [(None, 0.8105), (0.1, 0.798), (0.5, 0.736), (1.0, 0.626)]
)
def test_the_dead_zone_narrows_with_the_period(period, ratio):
    found = design_dead_zone((A, [1, 0]), [1, 1], max_level_decay=2.0, sample_period=period)
    assert np.sqrt(found.R[0, 0] / 2.0) == pytest.approx(ratio, abs=0.002)


def test_the_joint_design_widens_the_dead_zone():
    plant, region = ([[0, 1], [4, 0]], [[1, 0]]), Region(1.0, 20.0, 0.7)
    apart = design_dead_zone(plant, design_region(plant, region).L)
    joint = design_dead_zone(plant, region=region)
    assert joint.R[0, 0] > 1.5 * apart.R[0, 0]
    assert not region.violation(np.linalg.eigvals(plant[0] - joint.L @ plant[1]))


def test_the_first_order_pair_reaches_the_papers_norm_every_time():
    first, again = (design_coupled_pair(([[-0.5]], [[1.0]]), Region(2.5)) for _ in range(2))
    norm, rate = pair_norm(first, np.array([[-0.5]]), np.eye(1), np.eye(1))
    assert norm == pytest.approx(0.4953, rel=0.02)
    assert rate >= 2.5
    assert first.noise_gain == pytest.approx(norm, rel=1e-4)
    assert first.convex_noise_gain == pytest.approx(0.8, rel=1e-3)
    assert (first.K1, first.L2) == (again.K1, again.L2)


def test_the_second_order_pair_reaches_it_in_other_coordinates_and_time():
    change = np.array([[1e3, 2e3], [3e-3, -1e-3]])
    back = np.linalg.inv(change)
    plant = 50.0 * change @ SECOND_ORDER[0] @ back, SECOND_ORDER[1] @ back
    pair = design_coupled_pair(plant, Region(50.0), back)
    norm, rate = pair_norm(pair, *plant, back)
    assert norm == pytest.approx(0.0594, rel=0.02)
    assert rate >= 50.0
    assert pair.convex_noise_gain == pytest.approx(0.452, rel=0.01)


def test_the_best_single_observer():
    assert design_hinf(SECOND_ORDER, Region(1.0)).noise_gain == pytest.approx(0.2850, rel=0.002)


def test_the_norm_finds_a_sharp_resonance_and_the_peak_a_hump():
    damping = 1e-4
    resonant = np.array([[0.0, 1.0], [-1.0, -2 * damping]])
    gain = ErrorSystem(resonant, np.array(B), np.array([[1.0, 0.0]])).noise_gain()
    assert gain == pytest.approx(0.5 / damping, rel=1e-5)
    jordan = np.array([[-1.0, 100.0], [0.0, -1.0]])
    peak = ErrorSystem(jordan, np.array(B), np.array([[1.0, 0.0]])).transient_peak()
    assert peak == pytest.approx(100.0 / np.e, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design_region(([[-1, 0], [0, 2]], [1, 0]), Region(1)), r"mode at 2 \(in x\[1\]\)"),
        (lambda: design_region((np.eye(2, k=1), [0, 1]), Region(1)), r"mode at 0 \(in x\[0\]\)"),
        (lambda: design_region((np.diag([1, -0.3]), [1, 0]), Region(1)), "feasible is 0.3 /s"),
        (lambda: design_region((np.diag([1, -30]), [1, 0]), Region(1, 9)), "greatest.*least 30"),
        (lambda: design_region((A, [1, 0, 0]), Region(1)), "C: expected 1x2, found 3"),
        (lambda: design_region(([[1, 2]], [1, 0]), Region(1)), "A: expected 1x1, found 1x2"),
        (lambda: design_region((A, [1, np.nan]), Region(1)), "C: must be finite"),
        (lambda: design_region("plant", Region(1)), "state-space object, found str"),
        (lambda: Region(2.0, 1.0), "below the greatest"),
        (lambda: design_poles((A, C), [-1]), "expected 2, found 1"),
        (lambda: design_poles((A, C), [-1, 1]), "negative real part"),
        (lambda: design_poles((A, C), [-1 + 1j, -1]), "conjugate pairs"),
        (lambda: design_riccati((A, C), 1.0, 0.0), "R: must be positive definite"),
        (lambda: design_riccati((A, C), 0.0, 1.0), "positive weight"),
        (lambda: design_hinf((A, C), Region()), "least rate above 0"),
        (lambda: design_dead_zone((A, C), [3.89, -13.59]), "is not stable"),
        (lambda: design_dead_zone((A, [1, 0]), [1, 1], sample_period=2.0), "too long"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_dead_zone_function_takes_a_plant_too_large_for_a_specs_certificates():
    rng = np.random.default_rng(0)
    A = -np.diag(np.linspace(0.5, 3.0, 26)) + 0.05 * rng.normal(size=(26, 26))
    C = rng.normal(size=(2, 26))
    assert np.linalg.eigvalsh(design_dead_zone((A, C), 0.02 * C.T).R).min() > 0.0
