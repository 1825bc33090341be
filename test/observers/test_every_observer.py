"""Every observer with every redesign, through the same checks."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from observers.cases import CASES, DENSITY
from observers.running import errors, run, sample_times, solve, tree

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.track import Event
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.parameters import check_parameters, read_parameters, render_parameters
from dzobs_ros.redesign import REDESIGNS

LEVELS = {
    "stubborn": {"law": "linear", "decay": 4.0, "gain": 10.0, "initial": 0.1},
    "dead_zone": {"law": "linear", "decay": 12.0, "gain": 3.0, "initial": 0.1},
}
every_observer = pytest.mark.parametrize("name", CASES)
every_redesign = pytest.mark.parametrize("redesign", REDESIGNS)


def values_of(name, redesign, levels=LEVELS, start=None, std=0.5):
    case = CASES[name]
    return tree(case.model, case.observer, {"type": redesign, **levels}, start or case.start, std)


@cache
def simulation(name, duration, period=0.04, jitter=0.0):
    """Times, true states, and exact outputs."""
    case, times = CASES[name], sample_times(duration, period, jitter)
    truth = solve(case.f, case.truth, times)
    return times, truth, truth[:, : case.outputs]


def noise(like, bound):
    return np.random.default_rng(2).uniform(-bound, bound, like.shape)


def test_no_observer_is_left_out():
    assert {case.observer["type"] for case in CASES.values()} == set(OBSERVERS)


@every_observer
@every_redesign
def test_converges_with_exact_data_under_jitter(name, redesign):
    times, truth, outputs = simulation(name, 6.0, jitter=0.8)
    result = run(values_of(name, redesign), times, outputs, CASES[name].inputs)
    assert errors(result.states, truth)[-10:].max() < 1e-5
    assert not result.notices


@every_observer
@pytest.mark.parametrize("law", ["quadratic", "guarded"])
def test_converges_under_the_other_laws(name, law):
    times, truth, outputs = simulation(name, 4.0, jitter=0.8)
    levels = {"stubborn": {"law": law, "decay": 4.0}, "dead_zone": {"law": law, "decay": 12.0}}
    values = values_of(name, "stubborn_dead_zone", levels, std=0.05)
    assert errors(run(values, times, outputs, CASES[name].inputs).states, truth)[-1] < 1e-2


@every_observer
@every_redesign
def test_stays_bounded_under_bounded_noise(name, redesign):
    times, truth, outputs = simulation(name, 4.0, jitter=0.8)
    measured = outputs + 0.01 + noise(outputs, 0.01)
    result = run(values_of(name, redesign), times, measured, CASES[name].inputs)
    # The last state of a high-gain observer gets about g² times the noise.
    assert errors(result.states, truth)[len(times) // 2 :].max() < 0.6
    assert np.abs(result.states - truth)[len(times) // 2 :, 0].max() < 0.03


@every_observer
@pytest.mark.parametrize("redesign", list(REDESIGNS)[1:])
def test_equals_the_plain_observer_with_an_infinite_level_and_no_dead_band(name, redesign):
    times, _, outputs = simulation(name, 0.5)
    measured = outputs + noise(outputs, 0.5)
    open_levels = {
        "stubborn": {"law": "linear", "initial": 1e100},
        "dead_zone": {"law": "linear", "gain": 0.0},
    }
    plain, opened, active = (
        run(values_of(name, *choice), times, measured, CASES[name].inputs).states
        for choice in (["none"], [redesign, open_levels], [redesign])
    )
    assert np.array_equal(opened, plain)
    assert not np.allclose(active, plain, atol=1e-3)


@cache
def peak_after_an_outlier(name, redesign):
    times, truth, outputs = simulation(name, 1.6)
    measured = outputs + noise(outputs, 0.001)
    measured[20, 0] += 5.0
    values = values_of(name, redesign, start=CASES[name].truth)
    return errors(run(values, times, measured, CASES[name].inputs).states, truth)[20:].max()


@every_observer
@pytest.mark.parametrize("redesign", [key for key in REDESIGNS if "stubborn" in key])
def test_a_stubborn_one_has_a_lower_peak_after_an_outlier(name, redesign):
    assert peak_after_an_outlier(name, redesign) < 0.05 * peak_after_an_outlier(name, "none")


def continuous(case, redesign, times):
    """The paper's observer with the levels of Astolfi et al., equation 54, by SciPy."""
    n, size, count = len(case.truth), len(case.z), case.outputs * case.members
    nonlinearity = {
        "none": lambda r, high, low: r,
        "stubborn": lambda r, high, low: np.clip(r, -high, high),
        "dead_zone": lambda r, high, low: r - np.clip(r, -low, low),
        "stubborn_dead_zone": lambda r, high, low: np.clip(r - np.clip(r, -low, low), -high, high),
        "dead_zone_stubborn": lambda r, high, low: (
            (s := np.clip(r, -high, high)) - np.clip(s, -low, low)
        ),
    }[redesign]

    def field(joint):
        x, z, high, low = np.split(joint, np.cumsum([n, size, count]))
        seen = []

        def shape(innovations):
            seen.extend(np.abs(innovations))
            return nonlinearity(np.asarray(innovations), high, low)

        rates = case.equations(z, x[: case.outputs], shape)
        sizes = np.array(seen)
        return np.concatenate([case.f(x), rates, 10 * sizes - 4 * high, 3 * sizes - 12 * low])

    joint = solve(field, [*case.truth, *case.z, *[0.1] * (2 * count)], times, tolerance=1e-7)
    return np.array([case.estimate(row[n : n + size]) for row in joint])


@every_observer
@every_redesign
def test_approaches_the_papers_equations_as_the_period_shrinks(name, redesign):
    case = CASES[name]
    times, truth, _ = simulation(name, 0.24, 0.008)
    expected = continuous(case, redesign, times)

    def gap(parts):
        period = 0.008 / parts
        fine, _, outputs = simulation(name, 0.24, period)
        values = values_of(name, redesign, std=(DENSITY / period) ** 0.5)
        return errors(run(values, fine, outputs, case.inputs).states[::parts], expected).max()

    coarse, fine = gap(1), gap(5)
    assert fine < coarse / 4  # first order would be a fifth
    assert fine < 0.03 * errors(expected, truth).max()


@every_observer
@every_redesign
def test_loads_from_a_parameter_file(name, redesign, tmp_path):
    case, values = CASES[name], check_parameters(values_of(name, redesign))
    path = tmp_path / "observer.yaml"
    path.write_text(render_parameters(values))
    warnings = []
    estimator = Estimator(read_parameters(path), warnings.append)
    assert type(estimator.tracker.observer) is OBSERVERS[case.observer["type"]]
    assert tuple(stage.role for stage in estimator.tracker.stages) == REDESIGNS[redesign]
    assert estimator.parameters == values
    assert not warnings


@every_observer
def test_a_batch_equals_its_filters_run_alone(name):
    case, (times, _, outputs) = CASES[name], simulation(name, 0.5)
    # Two filters and two states: a mixed-up axis would not fail by its shape.
    measured = np.stack([outputs, outputs + noise(outputs, 0.3)], axis=-1)
    values = values_of(name, "stubborn_dead_zone")
    together = run(values, times, measured, case.inputs, size=2)
    for index in range(2):
        alone = run(values, times, measured[..., index], case.inputs)
        assert together.states[..., index] == pytest.approx(alone.states, abs=1e-4)
        for key, column in alone.adapted.items():
            batched = together.adapted[key]
            assert (batched[:, index] if batched.ndim == 2 else batched) == pytest.approx(column)


@every_observer
def test_recovers_from_a_minute_of_silence_and_keeps_old_tracks_intact(name):
    case = CASES[name]
    times = np.append(sample_times(0.2, 0.04), 60.0 + sample_times(4.0, 0.04))
    truth = solve(case.f, case.truth, times, tolerance=1e-7)
    tracker = build(check_parameters(values_of(name, "stubborn"))).tracker
    track = tracker.begin()
    for time, x in zip(times, truth.tolist(), strict=True):
        readings = [Reading(channel, x[channel.output], 0.25) for channel in tracker.channels]
        before, snapshot = track, deepcopy(track.belief)
        track, _ = tracker.step(track, Event(round(time * 1e9), readings, case.inputs))
        if time < 60.1:
            np.testing.assert_equal(before.belief, snapshot)
    assert tracker.state(track) == pytest.approx(truth[-1], abs=1e-2)
