"""The numerical parts of identification, each against a plain calculation."""

import numpy as np
from scipy.signal import lfilter

from dzobs_ros.identification.outliers import repair
from dzobs_ros.identification.predictor import respond
from dzobs_ros.identification.structure import input_delays


def lag_of_second_order(delay=1, count=1500):
    random = np.random.default_rng(0)
    u = random.standard_normal((count, 1))
    y = lfilter([0.0] * delay + [1.0, 0.5], [1.0, -1.5, 0.7], u, axis=0)
    return u, y + 0.05 * random.standard_normal(y.shape)


def test_the_response_by_doubling_is_that_of_the_recursion():
    F, drive = np.array([[1.0, 0.1], [0.0, 0.9]]), np.random.default_rng(0).normal(size=(100, 2))
    x = [np.zeros(2)]
    for push in drive[:-1]:
        x.append(F @ x[-1] + push)
    np.testing.assert_allclose(respond(F, drive), x, atol=1e-12)


def test_spikes_are_found_and_filled_in():
    u, clean = lag_of_second_order()
    y = clean.copy()
    y[40::50] += 4.0 * clean.std()
    y[77] = np.nan
    repaired = repair(u, y)
    assert np.flatnonzero(repaired.is_spike).tolist() == list(range(40, 1500, 50))
    assert np.abs(repaired.outputs - clean).max() < 0.3


def test_the_delay_is_the_first_lag_that_shows():
    assert [input_delays(*lag_of_second_order(delay))[0] for delay in (0, 1, 7)] == [0, 1, 7]
