"""Discrete plants, transfer functions, unknown constants and operating points."""

import numpy as np
import pytest
from scipy import linalg, signal

from benchmarks.independent import fault_of, noise_gain
from benchmarks.plants import OSCILLATOR, discrete_spec, plant_spec, sensor
from benchmarks.synthesis import halved
from dzobs_ros import InputError
from dzobs_ros.cli.main import main
from dzobs_ros.parameters import render_parameters
from dzobs_ros.synthesis import (
    Region,
    design_coupled_pair,
    design_dead_zone,
    design_poles,
    design_region,
    design_riccati,
    linear_model,
    synthesize,
)

STEP = 0.1
# An integrator and a lag, whose output comes two steps late.
DELAYED = signal.dlti([0.2, 0.1], [1.0, -1.8, 0.8, 0.0, 0.0], dt=STEP)
A, C = DELAYED.to_ss().A, DELAYED.to_ss().C


def delayed_spec(observer="luenberger", redesign="none", **asked):
    spec = {**plant_spec(A, C, observer, redesign, **asked), "model": linear_model(DELAYED)}
    return {**spec, "sensors": {"all": sensor("/all", [0], std=0.1)}}


def test_python_control_and_scipy_give_one_model_and_pythons_own_gains():
    control = pytest.importorskip("control")
    system = control.ss(A, DELAYED.to_ss().B, C, 0.0, STEP)
    assert linear_model(system) == linear_model(DELAYED)
    assert linear_model(control.tf([1.0], [1.0, 2.0]))["A"] == [[-2.0]]
    poles = [0.1, 0.2, 0.5 + 0.1j, 0.5 - 0.1j]
    assert pytest.approx(control.place(A.T, C.T, poles).T) == design_poles(system, poles).L
    kalman = control.dlqe(A, np.eye(4), C, 2.0 * np.eye(4), 3.0)[0]
    assert pytest.approx(kalman, abs=1e-8) == design_riccati(system, 2.0, 3.0).L


def test_a_deadbeat_gain():
    closed = A - design_poles(DELAYED, [0.0] * 4).L @ C
    assert np.abs(np.linalg.matrix_power(closed, 4)).max() < 1e-6


@pytest.mark.parametrize("region", [Region(3.0), Region(3.0, damping=0.8), Region(3.0, 15.0, 0.5)])
def test_a_region_holds_for_the_logarithms_of_the_poles(region):
    poles = np.log(design_region(DELAYED, region).poles + 1e-300j) / STEP
    assert region.least <= -poles.real.max() <= -poles.real.min() <= region.greatest
    assert (-poles.real >= region.damping * np.abs(poles)).all()


def test_a_finely_sampled_plant_gets_nearly_the_continuous_design():
    def sampled(plant, output):
        return signal.StateSpace(
            linalg.expm(0.002 * np.array(plant)), np.zeros((len(plant), 1)), output, 0, dt=0.002
        )

    band = design_dead_zone(sampled(OSCILLATOR, [[1, 0]]), [0.002, 0.002], max_level_decay=2.0)
    assert np.sqrt(band.R[0, 0] / 2.0) == pytest.approx(0.8105, abs=0.005)
    pair = design_coupled_pair(sampled([[-0.5]], [[1.0]]), Region(2.5))
    assert pair.noise_gain == pytest.approx(0.4953, rel=0.02)


@pytest.mark.parametrize("redesign", ["none", "stubborn", "dead_zone"])
def test_a_delayed_plant_is_certified_in_discrete_time(redesign):
    spec = delayed_spec(redesign=redesign, decay_rate=0.5)
    result = synthesize(spec, with_comparison=False)
    assert any(s == "proven" and "missed" in t and "without" not in t for s, t in result.findings)
    assert fault_of(spec, result.parameters) is None
    assert result.figures["noise_gain"] == pytest.approx(noise_gain(spec, result.parameters), 1e-3)


def test_a_quieter_gain_is_found_beyond_a_noisier_one():
    specs = discrete_spec(13), halved(discrete_spec(13))
    fast, slow = (synthesize(spec, with_comparison=False).figures["noise_gain"] for spec in specs)
    assert slow <= 1.05 * fast


def test_a_plant_that_settles_within_a_few_steps_still_gets_a_gain():
    model = linear_model(signal.dlti([0.3], [1.0, -0.7, 0.0], dt=STEP))
    result = synthesize({**delayed_spec(), "model": model})
    assert result.figures["decay_rate"] > 1.4 * -np.log(0.7) / STEP


@pytest.mark.parametrize("seed", [1, 3])
def test_random_discrete_plants(seed):
    spec = discrete_spec(seed)
    assert fault_of(spec, synthesize(spec, with_comparison=False).parameters) is None


@pytest.mark.parametrize("observer", ["luenberger", "kalman"])
def test_the_command_takes_a_matrix_file_with_a_bias_and_an_operating_point(observer, tmp_path):
    np.savez(tmp_path / "p.npz", A=[[0.9, 0.1], [0.0, 0.7]], C=[[1.0, 0.0]], Ts=STEP)
    model = {
        "type": "linear",
        "file": "p.npz",
        "biases": ["y0"],
        "operating_point": {"state": 300.0},
    }
    spec = {
        **delayed_spec({"type": observer}, {"type": "stubborn"}, decay_rate=0.5),
        "model": model,
    }
    (tmp_path / "spec.yaml").write_text(render_parameters(spec))
    out = tmp_path / "elsewhere" / "out.yaml"
    assert main(["synthesize", str(tmp_path / "spec.yaml"), "--out", str(out), "--report"]) == 0
    assert "sample_time: 0.1" in out.read_text()
    assert "p.npz" not in out.read_text()


def test_a_disturbance_gets_a_row_of_the_gain_unless_no_sensor_reveals_it():
    spec = plant_spec(-np.eye(2), np.eye(2), decay_rate=0.5)
    spec["model"]["disturbances"] = ["x1"]
    assert len(synthesize(spec).parameters["observer"]["L"]) == 3 * 2
    with pytest.raises(InputError, match="disturbance/x1 cannot be told apart from x1"):
        synthesize({**spec, "sensors": {"first": sensor("/first", [0])}})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design_poles(DELAYED, [-2, -3, 0, 0]), "inside the unit circle"),
        (lambda: linear_model(signal.dlti([1.0], [1.0, 0.5])), "sample time is not given"),
        (lambda: linear_model(signal.lti([1, 0, 0], [1, 1])), "gave no state space"),
        (lambda: synthesize(delayed_spec(sample_period=0.15)), "whole multiple"),
        (lambda: synthesize(delayed_spec(poles=[0.1, 0.2, 0.3, 0.4])), "ln z / sample_time"),
        (lambda: synthesize(delayed_spec("lipschitz")), "in continuous time"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
