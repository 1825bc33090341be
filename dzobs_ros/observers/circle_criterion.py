"""The circle-criterion observer of Arcak and Kokotović (Astolfi et al., Remark 2)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.structure import Structure
from dzobs_ros.numerics import Array, like
from dzobs_ros.observers.fixed_gain import GAIN, MAX_PERIOD, FixedGain
from dzobs_ros.settings import Entry, Setting, Values, as_matrix


class CircleCriterion(FixedGain):
    """x̂' = A x̂ + L φ(r) + G g(H x̂ + K φ(r)) + ι(C x̂ + φ(r), u).

    The paper has ι(y, u). That is the same with no redesign, but would let an outlier past one.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "L": GAIN,
        "K": Setting("matrix", "q×p, on the innovation inside the nonlinearity.", required=True),
        "max_period": MAX_PERIOD,
    }

    def __init__(self, model: Model, values: Values) -> None:
        structure = Structure(model, values["type"])
        self._form = form = structure.circle_criterion()
        super().__init__(structure.plant, [form.A], form.C, values)
        self._K = as_matrix(values["K"], len(form.H), len(form.C), "observer.K")
        self._to_state = np.linalg.pinv(form.C)

    def _g(self, argument: Array) -> Array:
        try:
            return self._form.g(argument)
        except InputError as error:
            self.notify("plant g", str(error))
            raise

    def _known_term(self, state: Array, inputs: Inputs) -> Array:
        """ι(C x, u): what is left of f."""
        A, _, G, H, _ = self._form
        rest: Array = self._plant.derivative(state, inputs) - A.dot(state)
        rest -= G.dot(self._g(H.dot(state)))
        return rest

    def _step(
        self,
        state: Array,
        inputs: Inputs,
        rows: tuple[int, ...],
        intervals: tuple[float, ...],
        shaped: Array,
    ) -> Array:
        longest = max(intervals)
        if not longest:
            return np.zeros_like(state)
        _, _, G, H, _ = self._form
        C, K = self._C[rows, :], self._K[:, rows]
        L = self._L[:, rows] * (np.array(intervals) / longest)
        shaped = like(shaped, state)
        at_measured = state + self._to_state[:, rows].dot(shaped)
        # The prediction has already applied g and ι at the estimate.
        known = self._known_term(at_measured, inputs) - self._known_term(state, inputs)
        frozen = self._g(H.dot(state))

        def injection(moved: Array) -> Array:
            left = shaped - C.dot(moved - state)
            slope: Array = L.dot(left) + G.dot(self._g(H.dot(moved) + K.dot(left)) - frozen)
            return slope + known

        return self._plant.follow(injection, state, longest) - state
