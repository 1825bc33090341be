"""Gains that the sample rate limits, and gains that adapt."""

import numpy as np
import pytest
from observers.cases import CASES, VAN_DER_POL, van_der_pol
from observers.running import errors, python, run, sample_times, solve, tree
from observers.user_plants import Swing

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.models.plants.integration import MAX_STEPS
from dzobs_ros.observers.high_gain.low_power import cascade, place_cascade
from dzobs_ros.parameters import check_parameters

ABSURD = {
    "high_gain": {"gain": 1e9},
    "low_power_high_gain": {"gain": 1e9},
    "adaptive_high_gain": {"p1": 1e12, "p2": 1e-24, "max_gain": 1e9},
    "saturated_estimates": {"min_gain": 1e8, "max_gain": 1e9},
}


def noise(count, bound):
    return np.random.default_rng(3).uniform(-bound, bound, (count, 1))


@pytest.mark.parametrize("kind", ABSURD)
@pytest.mark.parametrize("derivatives", [1, 2, 4])
def test_a_gain_too_high_for_the_samples_is_limited_and_still_converges(kind, derivatives):
    times = sample_times(4.0, 0.02, jitter=0.99)
    signal = np.polynomial.Polynomial([1.0, -2.0, 0.5, 0.3, -0.1][: derivatives + 1])
    truth = np.column_stack([signal.deriv(order)(times) for order in range(derivatives + 1)])
    values = tree(
        {"type": "integrators", "derivatives": derivatives}, {"type": kind, **ABSURD[kind]}
    )
    result = run(values, times, truth[:, :1])
    assert errors(result.states, truth)[-1] < 1e-5
    assert 10.0 < result.adapted["gain"][-1] < 200.0
    assert "the gain is limited to" in result.notices["gain limit"]


def test_the_gain_is_back_right_after_a_gap():
    times = np.append(sample_times(0.2, 0.01), 30.0 + sample_times(0.2, 0.01))
    values = tree({"type": "integrators"}, {"type": "high_gain", "gain": 50.0})
    result = run(values, times, 1.0 * (times[:, None] > 1.0))
    assert result.adapted["gain"][21] < 0.1
    assert abs(result.states[21, 1]) < 0.1  # a step over 30 s is a slow rate
    assert result.adapted["gain"][22:] == pytest.approx(50.0)


@pytest.mark.parametrize("name", ["lipschitz", "circle_criterion", "high_gain"])
def test_tracks_exactly_at_the_longest_period_that_it_accepts(name):
    case = CASES[name]
    values = tree(case.model, case.observer, start=case.start)
    period = 0.999 * build(check_parameters(values)).tracker.observer.max_period
    times = sample_times(70 * period, period)
    truth = solve(case.f, case.truth, times, tolerance=1e-9)
    result = run(values, times, truth[:, : case.outputs], case.inputs)
    assert errors(result.states, truth)[-1] < 1e-4


def test_a_fixed_gain_far_too_high_for_the_samples_stays_bounded():
    case, times = CASES["circle_criterion"], sample_times(5.0, 0.05)
    truth = solve(case.f, case.truth, times, tolerance=1e-9)
    values = tree(case.model, {**case.observer, "L": [2e3, 1e6], "K": [1e3]}, start=case.start)
    assert build(check_parameters(values)).tracker.observer.max_period < 0.005
    assert errors(run(values, times, truth[:, :1], case.inputs).states, truth)[-10:].max() < 0.1


def test_the_work_for_one_message_is_bounded(monkeypatch):

    values = tree(python("Swing", damping=0.0), {"type": "high_gain", "gain": 5.0}, start=[1, 1])
    calls, f = [], Swing.f
    monkeypatch.setattr(Swing, "f", lambda self, x, u: calls.append(1) or f(self, x, u))
    run(values, np.array([0.0]), np.ones((1, 1)), (0.0,))
    calls.clear()
    result = run(values, np.array([0.0, 3600.0]), np.ones((2, 1)), (0.0,))
    assert MAX_STEPS < len(calls) <= 6 * MAX_STEPS + 1
    assert np.abs(result.states).max() < 10.0
    assert "too fast" in result.notices["integration"]


def test_state_bounds_keep_peaking_out_of_the_nonlinearity():
    times = sample_times(0.5, 0.001)
    truth = solve(van_der_pol, [2.0, 0.0], times)

    def slowest(**bounds):
        observer = {"type": "high_gain", "gain": 100.0, **bounds}
        values = tree({**VAN_DER_POL, "mu": 0.5}, observer, start=[-60.0, 0.0])
        return errors(run(values, times, truth[:, :1]).states, truth)

    free, bounded = slowest(), slowest(state_bounds=3.0)
    assert bounded[-1] < 1e-6
    assert not np.allclose(free, bounded, rtol=0.1)


@pytest.mark.parametrize("poles", [[-1, -2], [-1, -1, -1, -1], [-1, -2, -3, -4, -1 + 2j, -1 - 2j]])
def test_the_cascade_has_the_poles_that_were_placed(poles):
    A, L, C, *_ = cascade(place_cascade(poles))
    assert np.poly(A - L @ C) == pytest.approx(np.poly(poles))


@pytest.mark.parametrize("law", ["two_way", "monotone"])
def test_after_a_burst_of_noise_only_the_two_way_gain_comes_down(law):
    times = sample_times(20.0, 0.02)
    truth = solve(van_der_pol, [2.0, 0.0], times, tolerance=1e-8)
    burst = ((times > 2.0) & (times < 4.0))[:, None]
    measured = truth[:, :1] + noise(len(times), 0.01) + burst * noise(len(times), 0.5)
    observer = {"type": "adaptive_high_gain", "p1": 50.0, "p2": 0.01, "law": law, "K": [2, 2]}
    gain = run(tree(VAN_DER_POL, observer, start=truth[0]), times, measured).adapted["gain"]
    assert gain[times <= 2.0].max() < 1.01
    assert gain.max() > 8.0
    if law == "monotone":
        assert (np.diff(gain) >= 0.0).all()
    else:
        assert gain[-1] < 1.1


def duffing(amplitude, duration=16.0):
    times = sample_times(duration, 0.02)
    return times, solve(lambda x: [x[1], -x[0] - 0.05 * x[0] ** 3], [amplitude, 0], times, 1e-9)


SATURATED = tree(python("Duffing"), {"type": "saturated_estimates"})


@pytest.mark.parametrize("amplitude", [0.2, 3.0, 25.0])
def test_saturated_estimates_need_no_bound_on_the_state(amplitude):
    times, truth = duffing(amplitude, 10.0)
    result = run(SATURATED, times, truth[:, :1])
    assert errors(result.states, truth)[-50:].max() < 1e-4 * amplitude
    assert result.adapted["saturation/position"][-100:].min() > amplitude


def test_saturated_estimates_have_an_error_in_proportion_to_the_noise():
    times, truth = duffing(3.0, 10.0)
    for bound in (1e-1, 1e-3):
        states = run(SATURATED, times, truth[:, :1] + noise(len(times), bound)).states
        assert errors(states, truth)[-150:].max() < 2.0 * bound


def test_saturated_estimates_lower_their_gain_and_levels_after_a_burst():
    times, truth = duffing(1.0)
    burst = ((times > 2.0) & (times < 3.0))[:, None] * noise(len(times), 5.0)
    values = {**SATURATED, "observer": {"type": "saturated_estimates", "decay": 0.4}}
    result = run(values, times, truth[:, :1] + burst)
    for name in ("gain", "saturation/velocity"):
        assert result.adapted[name][-1] < 0.15 * result.adapted[name].max()
    assert errors(result.states, truth)[-1] < 1e-6


def test_the_input_affine_observer_survives_an_input_that_hides_a_state():
    times = sample_times(14.0, 0.1)
    rates = [(0.0 if time < 10.0 else 1.0 + index % 3,) for index, time in enumerate(times)]
    truth = [np.array([1.0, -1.0])]
    for (rate,) in rates[:-1]:
        field = lambda x, w=rate: [w * x[1], 0.5 - w * x[0]]  # noqa: E731
        truth.append(solve(field, truth[-1], np.array([0.0, 0.1]))[-1])
    values = tree(python("Rotor"), {"type": "input_affine", "stability": 50.0})
    error = errors(run(values, times, np.array(truth)[:, :1], rates).states, truth)
    assert error[99] == pytest.approx(1.0)
    assert error[-1] < 1e-6


@pytest.mark.parametrize(
    ("observer", "message"),
    [
        ({"type": "high_gain", "gain": 5, "K": [1, 1, 2]}, "observer.K.*not stable"),
        ({"type": "high_gain", "gain": 5, "K": [2, 1]}, "observer.K: expected 3"),
        ({"type": "high_gain", "gain": 5, "state_bounds": [1, 2]}, "one number or 3"),
        ({"type": "low_power_high_gain", "gain": 5, "K": [1, 1, -1, 1]}, "M .*not stable"),
        ({"type": "saturated_estimates", "growth": 0.1}, "twice the decay"),
        ({"type": "saturated_estimates", "min_gain": 5, "max_gain": 2}, "below min_gain"),
        (
            {
                "type": "adaptive_high_gain",
                "p1": 1,
                "p2": 1,
                "bank": {"members": 3, "coupling": 0.9},
            },
            "drift apart",
        ),
    ],
)
def test_unusable_settings_are_refused_with_the_reason(observer, message):
    with pytest.raises(InputError, match=message):
        build(check_parameters(tree({"type": "integrators", "derivatives": 2}, observer)))


def test_the_low_power_observer_passes_less_noise_to_the_last_state():
    times, chain = sample_times(1.5, 0.005), {"type": "integrators", "derivatives": 3}
    standard, low_power = (
        run(tree(chain, {"type": kind, "gain": 10.0}), times, noise(len(times), 1.0)).states[:, -1]
        for kind in ("high_gain", "low_power_high_gain")
    )
    assert low_power.std() < 0.5 * standard.std()


@pytest.mark.parametrize("kind", ABSURD)
def test_without_an_initial_state_the_first_reading_is_the_start(kind):
    times = sample_times(0.1, 0.01)
    values = tree({"type": "integrators"}, {"type": kind, **ABSURD[kind]}, "stubborn")
    assert (run(values, times, np.full((len(times), 1), 300.0)).states == [300.0, 0.0]).all()
