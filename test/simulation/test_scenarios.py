"""Each simulated fault does what it says, and nothing else."""

import math

import numpy as np
import pytest
from replaying import UWB, dzobs, simulated

from dzobs_ros.simulation.scenarios import SCENARIOS


def ranges(*faults, scenario="uwb", **sizes):
    """Exact ones, by anchor."""
    run = simulated(scenario, 2.0, faults=[*faults, *sizes, "noise"], sizes={**sizes, "noise": -1})
    return np.reshape([each.fields["range"] for each in run if each.topic == "/uwb"], (-1, 4)).T


def test_scale_and_delay():
    assert ranges("scale") == pytest.approx(1.07 * ranges())
    assert ranges(delay=0.3)[:, 3:] == pytest.approx(ranges()[:, :-3])


def test_a_mount_is_ahead_along_the_path():
    ahead = 0.3 / math.sqrt(2)
    assert ranges("mount")[0, 0] == pytest.approx(math.dist((ahead, ahead, 1), UWB["anchors"]["1"]))


@pytest.mark.parametrize("fault", ["anchor", "blocked"])
def test_one_anchor_is_the_culprit(fault):
    changes = np.abs(ranges(fault) - ranges())
    assert changes[0].min() > 0.3
    assert not changes[1:].any()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_fault_of_a_scenario_changes_its_readings_and_not_its_truth(scenario):
    def run(*faults):
        run = simulated(scenario, 5.0, rate=2.0, faults=faults, sizes={"bursts": 0.3, "rtk": 1.0})
        truth = [each for each in run if each.topic == "/ground_truth"]
        return truth, run

    truth, clean = run()
    for fault in set(SCENARIOS[scenario].faults) - {"jump"}:
        faulty = run(fault)
        assert faulty[0] == truth, fault
        assert faulty[1] != clean, fault


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ("dealy", "did you mean 'delay'"),
        ("dead_input", "only on landmarks, warehouse"),
        ("delay=long", "must be a number"),
        ("noise=-2", "from -1"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(tmp_path, faults, words):
    result = dzobs("simulate", "uwb", "--out", tmp_path / "bag", "--faults", faults)
    assert result.code == 2
    assert words in result.err
