"""The implicit integrator, against SciPy's LSODA."""

import numpy as np
import pytest
from observers.running import plant_of, python, run, sample_times, tree
from observers.user_plants import Motor
from scipy.integrate import odeint


def test_the_ekf_follows_a_stiff_motor():
    model, times = {**python("Motor"), "process_density": [0.0, 1e3, 1.0]}, sample_times(0.2, 0.01)
    truth = odeint(lambda x, _: Motor().f(x), np.zeros(3), times, rtol=1e-10, atol=1e-12)
    result = run(tree(model, "ekf", start=[0.0, 0.0, 0.0]), times, truth[:, :1])
    assert truth[-1, 1] == pytest.approx(35.3, abs=0.1)
    assert result.states == pytest.approx(truth, rel=1e-4, abs=1e-6)
    assert not result.notices


def test_a_diverged_filter_of_a_stiff_batch_leaves_the_others_right():
    starts = np.array([[0.0, np.nan, 1.0], [0.0, np.nan, -50.0], [0.0, np.nan, 3.0]])
    ends = plant_of(python("Motor")).propagate(starts, (), 0.02)
    assert np.isnan(ends[:, 1]).all()
    for index in (0, 2):
        truth = odeint(lambda x, _: Motor().f(x), starts[:, index], [0, 0.02], rtol=1e-10)
        assert ends[:, index] == pytest.approx(truth[-1], rel=1e-5)
