"""The noise w on a linear plant's states, and how it goes with the noise v of its readings."""

from collections.abc import Mapping

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array, like
from dzobs_ros.settings import Entry, Setting, Values, as_matrix

NOISE_SETTINGS: Mapping[str, Entry] = {
    "process_covariance": Setting(
        "matrix",
        "n×n: the covariance of the noise on the states in one step, or for a continuous plant "
        "its density. `process_density` is then a factor on each state's variance.",
    ),
    "process_correlation": Setting(
        "matrix",
        "n×p, for a discrete plant: the correlation of the noise that enters x[k+1] with that of "
        "each output's reading at step k. Zero if absent.",
    ),
    "output_correlation": Setting(
        "matrix",
        "p×p, for a discrete plant: the correlation of the readings' noises within a step.",
    ),
}
_ROUNDING = 1e-6  # of a correlation


class Noise:
    """With ν = v / std, so that any `std` of the sensors is consistent with it.

    The states include the plant's constants, whose drift goes with nothing else.
    """

    def __init__(self, values: Values, states: int, outputs: int) -> None:
        n, step = len(values["states"]), values.get("sample_time", 0.0)

        def read(key: str, default: Array) -> Array:
            if key not in values:
                return default
            return as_matrix(values[key], len(default), default.shape[1], f"model.{key}")

        self.is_given = "process_covariance" in values
        correlated = [key for key in ("process_correlation", "output_correlation") if key in values]
        self.is_correlated = bool(correlated)
        if correlated and not step:
            raise InputError(f"model.{correlated[0]}: needs a discrete plant, with a sample_time")
        self._step: float = step
        self._shape, self._cross = np.eye(states), np.zeros((states, outputs))
        self._shape[:n, :n] = read("process_covariance", np.eye(n) * (step or 1.0)) / (step or 1.0)
        self._cross[:n] = read("process_correlation", self._cross[:n])
        self.of_outputs = read("output_correlation", np.eye(outputs))  # E ννᵀ
        if np.abs(np.diag(self.of_outputs) - 1.0).max() > _ROUNDING:
            raise InputError("model.output_correlation: must have ones on its diagonal")
        size = np.sqrt(np.abs(np.diag(self._shape)))
        size[size == 0.0] = 1.0
        of_states = self._shape / size / size[:, None]
        _require_covariance(of_states, "process_covariance")
        _require_covariance(self.of_outputs, "output_correlation")
        joint = np.block([[of_states, self._cross], [self._cross.T, self.of_outputs]])
        _require_covariance(
            joint, "process_correlation", "together with the other noise settings, "
        )
        self._cross *= size[:, None]

    def density(self, factors: Array) -> Array:
        """Of w, given `process_density`."""
        if not self.is_given:
            return np.diag(factors)
        return np.asarray(self._shape * np.sqrt(np.outer(factors, factors)))

    def cross_covariance(self, factors: Array) -> Array:
        """E wνᵀ, of one step. It is batched if the factors are."""
        root = np.sqrt(factors * self._step)[:, None]
        return np.asarray(like(self._cross, root) * root)


def _require_covariance(matrix: Array, key: str, beside: str = "") -> None:
    if not np.abs(matrix - matrix.T).max() <= _ROUNDING:
        raise InputError(f"model.{key}: must be symmetric")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError(
            f"model.{key}: {beside}it gives some mix of the noises a negative variance. "
            "If its numbers were rounded, give more digits"
        )
