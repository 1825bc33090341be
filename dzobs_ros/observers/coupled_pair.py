"""Two coupled Luenberger observers (Li and Sanfelice)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.observers.luenberger import MAX_PERIOD, Luenberger
from dzobs_ros.settings import Entry, Setting, Values, as_matrix


class CoupledPair(Luenberger):
    """x̂ᵢ' = A x̂ᵢ + B u + Kᵢ φ(rᵢ) + Lᵢ φ(rⱼ), j the other member. The estimate is the mean."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "K1": Setting("matrix", "n×p, first member, on its own innovation.", required=True),
        "K2": Setting("matrix", "n×p, second member, on its own innovation.", required=True),
        "L1": Setting("matrix", "n×p, first member, on the second's innovation.", required=True),
        "L2": Setting("matrix", "n×p, second member, on the first's innovation.", required=True),
        "max_period": MAX_PERIOD,
    }
    members = 2
    _loop_name = "[A - K1 C, -L1 C; -L2 C, A - K2 C]"

    @classmethod
    def read_gain(cls, values: Values, states: int, outputs: int) -> Array:
        K1, L1, L2, K2 = (
            as_matrix(values[key], states, outputs, f"observer.{key}")
            for key in ("K1", "L1", "L2", "K2")
        )
        return np.block([[K1, L1], [L2, K2]])
