"""The nonlinear observers' design steps: what they promise must show in a sampled run."""

from pathlib import Path

import numpy as np
import pytest
from observers.cases import CASES, PENDULUM, VAN_DER_POL, pendulum
from observers.running import errors, python, run, sample_times, solve, tree

from dzobs_ros.errors import InputError
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.parameters import read_parameters
from dzobs_ros.synthesis import synthesize
from dzobs_ros.synthesis.designs import DESIGNS

CONFIG = Path(__file__).parents[2] / "config"
NONLINEAR = [
    "lipschitz",
    "circle_criterion",
    "input_affine",
    "high_gain",
    "low_power_high_gain",
    "adaptive_high_gain",
    "saturated_estimates",
]
CHAIN = {"type": "integrators", "derivatives": 2}


def design(model, observer, redesign="none", start=None, **asked):
    observer = {"type": observer} if isinstance(observer, str) else observer
    return synthesize(
        {**tree(model, observer, redesign, start), "synthesis": asked}, with_comparison=False
    )


def test_every_observer_has_a_design_step():
    assert set(DESIGNS) == set(OBSERVERS)


@pytest.mark.parametrize("name", NONLINEAR)
@pytest.mark.parametrize("redesign", ["none", "stubborn_dead_zone"])
def test_the_written_file_converges(name, redesign, tmp_path):
    case, path = CASES[name], tmp_path / "designed.yaml"
    result = design(case.model, name, redesign, case.start, decay_rate=3.0, sample_period=0.03)
    path.write_text(result.text)
    assert read_parameters(path) == result.parameters
    times = sample_times(6.0, 0.03)
    truth = solve(case.f, case.truth, times, tolerance=1e-9)
    states = run(result.parameters, times, truth[:, : case.outputs], case.inputs).states
    assert errors(states, truth)[-1] < (1e-5 if redesign == "none" else 1e-2)


def rayleigh(x):
    return [x[1], -x[0] + x[1] - x[1] ** 3 / 3]


@pytest.mark.parametrize(
    ("model", "kind", "f", "inputs"),
    [
        (PENDULUM, "lipschitz", pendulum, (2.0,)),
        (python("Rayleigh"), "circle_criterion", rayleigh, ()),
    ],
)
@pytest.mark.parametrize("start", [(3.1, 0.0), (-20.0, 30.0)])
def test_the_proven_envelope_holds_from_far_away(model, kind, f, inputs, start):
    result = design(model, kind, start=start, decay_rate=2.0)
    times = sample_times(3.0, 0.01)
    truth = solve(f, [2.5, 1.0], times, tolerance=1e-9)
    error = errors(run(result.parameters, times, truth[:, :1], inputs).states, truth)
    assert (error <= result.figures["transient_bound"] * np.exp(-2.0 * times) * error[0]).all()


@pytest.mark.parametrize(("length", "rate"), [(1e-4, 1.0), (1.0, 300.0), (1e4, 0.01)])
def test_the_lipschitz_gain_holds_for_both_extreme_slopes_at_any_time_scale(length, rate):
    result = design({"type": "pendulum", "length": length}, "lipschitz", decay_rate=rate)
    first, second = result.parameters["observer"]["L"]
    for slope in (-9.81 / length, 9.81 / length):
        assert np.roots([1.0, first, second - slope]).real.max() < -rate


def test_an_infeasible_rate_is_refused_with_one_that_is_feasible():
    given = {"type": "lipschitz", "L": [10.0, 24.0]}
    with pytest.raises(
        InputError, match=r"with the given L; the best that can is about"
    ) as refusal:
        design(PENDULUM, given, decay_rate=4.0)
    best = float(str(refusal.value).split()[-1].removesuffix("/s"))
    # The upright pendulum's slow pole is the limit.
    assert best == pytest.approx(-np.roots([1, 10.2, 26 - 9.81]).max(), rel=0.05)
    assert design(PENDULUM, given, decay_rate=best).parameters["observer"]["L"] == [10.0, 24.0]


@pytest.mark.parametrize(("kind", "count"), [("high_gain", 3), ("low_power_high_gain", 4)])
def test_poles_are_placed(kind, count):
    poles = [-4.0, -4.0, -9.0, -6.0][:count]
    result = design(CHAIN, kind, poles=poles, frequencies=[3.0, -3.0, 0.0, 0.0][:count])
    assert result.figures["slowest_pole"] == pytest.approx(4.0)
    assert "-4 ± 3j" in result.text.replace("\n# ", " ")


def test_wider_state_bounds_need_a_higher_gain():
    narrow, wide = (
        design(VAN_DER_POL, {"type": "high_gain", "state_bounds": bound}).figures["least_gain"]
        for bound in (3.0, 9.0)
    )
    assert wide > 5.0 * narrow


def test_the_adaptive_design_finds_the_papers_gain_and_bound():
    result = design(VAN_DER_POL, "adaptive_high_gain", noise_bound=0.004)
    assert result.parameters["observer"]["K"] == pytest.approx([2.0, 2.0], rel=0.01)
    # The paper's own P gives 0.00784, which its p₂ = 0.008 meets; a better P gives less.
    assert 0.006 < result.figures["least_p2"] <= 0.00784
    assert result.parameters["observer"]["p2"] >= result.figures["least_p2"]
    wrong_model = design(VAN_DER_POL, "adaptive_high_gain", noise_bound=0.0, model_error=[0.0, 2.0])
    assert wrong_model.figures["least_p2"] == pytest.approx(4.0 / 8.0, rel=0.01)


@pytest.mark.parametrize(
    ("model", "observer", "asked", "message"),
    [
        (VAN_DER_POL, {"type": "high_gain", "gain": 1.0}, {}, "the gain should be"),
        (VAN_DER_POL, "high_gain", {}, "state_bounds is not given"),
        (VAN_DER_POL, {"type": "adaptive_high_gain", "p2": 1e-3}, {}, "asks for p₂ ≥"),
        (CHAIN, "adaptive_high_gain", {}, "rises only for errors over"),
        (python("Rotor"), "input_affine", {}, "not observable while its input is zero"),
        (PENDULUM, "lipschitz", {"poles": [-1.0, -2.0]}, "poles: lipschitz makes no use"),
    ],
)
def test_what_falls_short_is_a_warning(model, observer, asked, message):
    findings = design(model, observer, **asked).findings
    assert any(status == "warning" and message in text for status, text in findings)


@pytest.mark.parametrize(
    ("model", "observer", "asked", "message"),
    [
        (CHAIN, "high_gain", {"decay_rate": 500, "sample_period": 0.01}, "periods up to 0.00"),
        (PENDULUM, "lipschitz", {"decay_rate": 500, "sample_period": 0.01}, "periods up to 0.00"),
        (VAN_DER_POL, "high_gain", {"decay_rate": [1, 2]}, "over the greatest rate"),
        (CHAIN, "high_gain", {"poles": [-1, -2]}, "expected 3 numbers"),
        (CHAIN, "high_gain", {"poles": [-1, -2, 3]}, "must be negative"),
        (CHAIN, "high_gain", {"poles": [-1, -2, -3], "frequencies": [1, -1, 0]}, "opposite"),
        (CHAIN, "high_gain", {"decay_rate": [2, 1]}, "below the greatest"),
        (CHAIN, "adaptive_high_gain", {"noise_bound": 0}, "observer.p2: give it"),
        (VAN_DER_POL, "lipschitz", {}, "declares `lipschitz`"),
    ],
)
def test_what_cannot_be_met_is_refused(model, observer, asked, message):
    with pytest.raises(InputError, match=message):
        design(model, observer, **asked)


@pytest.mark.parametrize("name", ["pendulum", "flexible_joint"])
def test_a_shipped_file_is_what_its_spec_gives(name):
    shipped = read_parameters(CONFIG / f"{name}.yaml")
    fresh = dict(synthesize(CONFIG / f"{name}.spec.yaml", with_comparison=False).parameters)
    assert shipped.pop("observer")["L"] == pytest.approx(fresh.pop("observer")["L"], rel=0.01)
    assert shipped == fresh
