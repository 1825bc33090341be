"""A linear time-invariant plant."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Plant
from dzobs_ros.numerics import Array, like, stack
from dzobs_ros.settings import MAX_STATES, Entry, Setting, Values, as_matrix, one_each

PROCESS_DENSITY = Setting(
    "each",
    "Power density of the noise on each state's derivative. Only the Kalman filters use it.",
    1.0,
    minimum=0.0,
    live=True,
    tuned="density",
)


def exponential(matrix: Array) -> Array:
    # SciPy takes longer to import than all the rest, and a vehicle never needs it.
    from scipy.linalg import expm

    return np.asarray(expm(matrix), dtype=float)


def hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """exp(A dt), and the integral of exp(A s) B over dt: the plant with its input held."""
    n, m = B.shape
    block = np.zeros((n + m, n + m))
    block[:n, :n], block[:n, n:] = A * dt, B * dt
    result = exponential(block)
    return result[:n, :n], result[:n, n:]


def process_noise(A: Array, density: Array, dt: float) -> Array:
    """The integral of exp(A s) density exp(Aᵀ s) over dt, by Van Loan's method."""
    n = len(A)
    # The method takes exp(-A dt), which overflows on a long step: take a short one and double it.
    doublings = max(0, math.frexp(float(np.abs(A).sum(axis=0).max()) * dt)[1])
    block = np.zeros((2 * n, 2 * n))
    block[:n, :n], block[:n, n:], block[n:, n:] = -A, density, A.T
    result = exponential(block * math.ldexp(dt, -doublings))
    F = result[n:, n:].T
    Q: Array = F @ result[:n, n:]
    for _ in range(doublings):
        F, Q = F @ F, F @ Q @ F.T + Q
    return Q


def check_names(states: Sequence[str], inputs: Sequence[str], outputs: Sequence[str]) -> None:
    for key, names in (("states", states), ("inputs", inputs), ("outputs", outputs)):
        if len(names) > MAX_STATES:
            raise InputError(f"model.{key}: {len(names)} are over the limit of {MAX_STATES}")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"model.{key}: '{name}' appears twice")


class Linear(Plant):
    """x' = A x + B u, y = C x + D u, discretised exactly over each interval."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "states": Setting("texts", "Names of the n states.", required=True),
        "inputs": Setting("texts", "Names of the m known inputs."),
        "outputs": Setting("texts", "Names of the p outputs.", required=True),
        "A": Setting("matrix", "n×n, row by row.", required=True),
        "B": Setting("matrix", "n×m. Zero if absent."),
        "C": Setting("matrix", "p×n.", required=True),
        "D": Setting("matrix", "p×m. Zero if absent."),
        "process_density": PROCESS_DENSITY,
    }

    def __init__(self, values: Values) -> None:
        self.states = tuple(values["states"])
        self.inputs = tuple(values.get("inputs", ()))
        self.outputs = tuple(values["outputs"])
        check_names(self.states, self.inputs, self.outputs)
        n, m, p = len(self.states), len(self.inputs), len(self.outputs)
        if not m and ("B" in values or "D" in values):
            raise InputError("model.inputs: B or D is given, so name the inputs")
        self.A = as_matrix(values["A"], n, n, "model.A")
        self.B = as_matrix(values.get("B", [0.0] * (n * m)), n, m, "model.B")
        self.C = as_matrix(values["C"], p, n, "model.C")
        self.D = as_matrix(values.get("D", [0.0] * (p * m)), p, m, "model.D")
        self.process_density = stack(
            one_each(values["process_density"], self.states, "model.process_density")
        )
        self._hold = lru_cache(maxsize=32)(lambda dt: hold(self.A, self.B, dt))
        self._noise = lru_cache(maxsize=32)(self._integrate_noise)

    def _integrate_noise(self, dt: float) -> Array:
        if self.process_density.ndim == 1:
            return process_noise(self.A, np.diag(self.process_density), dt)
        per_state = [process_noise(self.A, np.diag(unit), dt) for unit in np.eye(len(self.A))]
        return np.stack(per_state, axis=-1) @ self.process_density

    def propagate(self, state: Array, inputs: Inputs, dt: float) -> Array:
        F, G = self._hold(dt)
        return _affine(F, state, G, inputs)

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        return self.propagate(state, inputs, dt), self._hold(dt)[0], self._noise(dt)

    def output(self, state: Array, inputs: Inputs) -> Array:
        return _affine(self.C, state, self.D, inputs)

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return self.C


def _affine(on_state: Array, state: Array, on_inputs: Array, inputs: Inputs) -> Array:
    result: Array = on_state.dot(state)
    return result + like(on_inputs.dot(stack(inputs)), result) if inputs else result
