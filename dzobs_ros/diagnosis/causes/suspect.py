"""A setting that may be somewhat off: how it shows in the readings, is mended, and is told."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.numerics import Array, wrap

_NUDGE = 1e-3


def listed(numbers: Sequence[float] | Array, form: str = ".3f") -> str:
    """As in a parameter file."""
    return f"[{', '.join(repr(float(format(each, form)) + 0.0) for each in numbers)}]"


class Suspect(ABC):
    """Two are equal if they are about the same setting."""

    priors: Sequence[float]  # how large each of its unknown errors may be
    least: ClassVar[float] = 0.8  # a smaller effect, in the sensor's deviations, is no finding
    is_one_anchor: ClassVar[bool] = False
    rival: ClassVar[float] = 0.8  # another with this share of its evidence is tried too

    @property
    def unknowns(self) -> int:
        """Among few anchors, a fault of any one can stand in for almost any other fault."""
        return 3 if self.is_one_anchor else sum(map(bool, self.priors))

    @property
    def input_columns(self) -> list[int]:
        """For errors of the input: which of `responses` are its own."""
        return []

    def signature(self, trial: Trial) -> Array:
        """What one unit of each error adds to each reading."""
        usual = trial.expected(trial.case)
        nudged = [self.mend(trial, _NUDGE * unit) for unit in np.eye(len(self.priors))]
        return np.transpose([wrap(trial.expected(case) - usual) / _NUDGE for case in nudged])

    def matters(self, errors: Array, effect: float) -> bool:
        """`effect` is the RMS that the errors add to the readings, in the sensor's deviations."""
        return effect > self.least

    def is_borne_out(self, mended: Trial) -> bool:
        return True

    @abstractmethod
    def mend(self, trial: Trial, errors: Array) -> Case: ...

    @abstractmethod
    def finding(self, before: Case, after: Case) -> Finding: ...
