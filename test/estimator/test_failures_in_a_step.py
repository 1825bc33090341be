"""Arithmetic that fails costs one message. Any other exception is our own mistake, and shows."""

import numpy as np
import pytest
from feeding import KNOWN_START, Rig

from dzobs_ros.sensors.ranges import Range


def hear_with(monkeypatch, failure):
    def fail(*_):
        raise failure

    rig = Rig(KNOWN_START)
    monkeypatch.setattr(Range, "predict", fail)
    rig.sight(1.0, (1.0, 2.0), "1")
    return rig


@pytest.mark.parametrize("failure", [OverflowError, ZeroDivisionError, np.linalg.LinAlgError])
def test_failed_arithmetic_is_counted(monkeypatch, failure):
    assert hear_with(monkeypatch, failure).skipped() == {"diverged": 1}


def test_a_programming_error_surfaces(monkeypatch):
    with pytest.raises(ValueError, match="shapes"):
        hear_with(monkeypatch, ValueError("shapes do not match"))
