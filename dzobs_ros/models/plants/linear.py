"""A linear time-invariant plant."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Plant
from dzobs_ros.models.plants.state_space.constants import require_distinguishable, with_constants
from dzobs_ros.models.plants.state_space.discretisation import (
    discrete_hold,
    discrete_noise,
    hold,
    process_noise,
)
from dzobs_ros.models.plants.state_space.noise import NOISE_SETTINGS, Noise
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array, like, stack
from dzobs_ros.settings import MAX_STATES, Entry, Section, Setting, Values, as_matrix, one_each

PROCESS_DENSITY = Setting(
    "each",
    "Power density of the noise on each state's derivative. Only the Kalman filters use it.",
    1.0,
    minimum=0.0,
    live=True,
    tuned="density",
)
_DRIFT_DENSITY = 0.01


def check_names(states: Sequence[str], inputs: Sequence[str], outputs: Sequence[str]) -> None:
    for key, names in (("states", states), ("inputs", inputs), ("outputs", outputs)):
        if len(names) > MAX_STATES:
            raise InputError(f"model.{key}: {len(names)} are over the limit of {MAX_STATES}")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"model.{key}: '{name}' appears twice")


class Affine(NamedTuple):
    """on_state x + on_inputs u + offset."""

    on_state: Array
    on_inputs: Array
    offset: Array | None

    def __call__(self, state: Array, inputs: Inputs) -> Array:
        result: Array = self.on_state.dot(state)
        if inputs:
            result = result + like(self.on_inputs.dot(stack(inputs)), result)
        return result if self.offset is None else result + like(self.offset, result)


class Linear(Plant):
    """x' = A x + B u, y = C x + D u, discretised exactly over each interval; or with a
    `sample_time`, x[k+1] = A x[k] + B u[k]. All of x, u and y count from the operating point.

    The matrices, and the state that the methods take, have the `constants` after the `states`.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "states": Setting("texts", "Names of the n states.", required=True),
        "inputs": Setting("texts", "Names of the m known inputs."),
        "outputs": Setting("texts", "Names of the p outputs.", required=True),
        "A": Setting("matrix", "n×n, row by row.", required=True),
        "B": Setting("matrix", "n×m. Zero if absent."),
        "C": Setting("matrix", "p×n.", required=True),
        "D": Setting("matrix", "p×m. Zero if absent."),
        "file": Setting(
            "text",
            "A .npz or .mat with A, B, C, D and the sample time, in place of those keys. The names "
            "then default to x0, u0, y0 and so on.",
        ),
        "sample_time": Setting(
            "real",
            "Makes the plant discrete: x[k+1] = A x[k] + B u[k], with steps of this many seconds.",
            minimum=1e-6,
            maximum=1e6,
        ),
        "operating_point": Section(
            "The equilibrium that the matrices were taken at. Messages and estimates are absolute.",
            {
                "state": Setting("each", "Default: 0."),
                "input": Setting("each", "Default: 0."),
                "output": Setting("each", "Default: C state + D input."),
            },
            optional=True,
        ),
        "disturbances": Setting(
            "texts",
            "States to whose derivative, or next value, an unknown constant is added. It is "
            "learnt as `disturbance/<state>`.",
        ),
        "biases": Setting(
            "texts",
            "Outputs to which an unknown constant is added. It is learnt as `bias/<output>`.",
        ),
        "process_density": PROCESS_DENSITY,
        **NOISE_SETTINGS,
        "drift_density": Setting(
            "each",
            "Power density of the drift of each disturbance, and then of each bias. Only the "
            f"Kalman filters use it. Default: {_DRIFT_DENSITY}.",
            minimum=0.0,
            live=True,
        ),
    }

    def __init__(self, values: Values) -> None:
        self.states = tuple(values["states"])
        self.inputs = tuple(values.get("inputs", ()))
        self.outputs = tuple(values["outputs"])
        check_names(self.states, self.inputs, self.outputs)
        n, m, p = len(self.states), len(self.inputs), len(self.outputs)
        if not m and ("B" in values or "D" in values):
            raise InputError("model.inputs: B or D is given, so name the inputs")
        A = as_matrix(values["A"], n, n, "model.A")
        B = as_matrix(values.get("B", [0.0] * (n * m)), n, m, "model.B")
        C = as_matrix(values["C"], p, n, "model.C")
        self.D = as_matrix(values.get("D", [0.0] * (p * m)), p, m, "model.D")
        self.sample_time: float = values.get("sample_time", 0.0)
        self.system = with_constants(
            System(A, C, self.states, self.sample_time),
            self.outputs,
            values.get("disturbances", ()),
            values.get("biases", ()),
        )
        self.constants = tuple(self.system.states[n:])
        require_distinguishable(self.system, self.constants)
        self.A, self.C = self.system.A, self.system.C
        self.B = np.vstack([B, np.zeros((len(self.constants), m))])
        self._read_operating_point(values.get("operating_point", {}))
        drift = values.get("drift_density", _DRIFT_DENSITY)
        self.process_density = stack(
            one_each(values["process_density"], self.states, "model.process_density")
            + one_each(drift, self.constants, "model.drift_density")
        )
        self.noise = Noise(values, len(self.A), p)
        self.held_over = lru_cache(maxsize=32)(self._integrate)
        self._noise = lru_cache(maxsize=32)(self._integrate_noise)

    def _read_operating_point(self, point: Values) -> None:
        def read(key: str, names: Sequence[str]) -> Array:
            return np.array(one_each(point.get(key, 0.0), names, f"model.operating_point.{key}"))

        self._state0 = self.padded(read("state", self.states))
        self._inputs0 = read("input", self.inputs)
        outputs = self.C @ self._state0 + self.D @ self._inputs0
        self._output = self._through(
            self.C, self.D, read("output", self.outputs) if "output" in point else outputs
        )
        self.slope = self._through(self.A, self.B, np.zeros(len(self.A)))

    def _through(self, on_state: Array, on_inputs: Array, value: Array) -> Affine:
        """The map that has this value at the operating point."""
        offset = value - (on_state @ self._state0 + on_inputs @ self._inputs0)
        return Affine(on_state, on_inputs, offset if offset.any() else None)

    def operating_point(self) -> tuple[Array, Inputs]:
        return self._state0[: len(self.states)], tuple(self._inputs0.tolist())

    def padded(self, state: Array) -> Array:
        """The plant's own states, with each constant at zero after them."""
        return np.concatenate([state, np.zeros((len(self.constants), *state.shape[1:]))])

    def _integrate(self, dt: float) -> Affine:
        if self.sample_time:
            F, G = discrete_hold(self.A, self.B, round(dt / self.sample_time))
        else:
            F, G = hold(self.A, self.B, dt)
        return self._through(F, G, self._state0)

    def _integrate_noise(self, dt: float) -> Array:
        def gathered(density: Array) -> Array:
            if step := self.sample_time:
                return discrete_noise(self.A, density * step, round(dt / step))
            return process_noise(self.A, density, dt)

        if self.process_density.ndim == 1:
            return gathered(self.noise.density(self.process_density))
        if self.noise.is_given:
            members = [gathered(self.noise.density(each)) for each in self.process_density.T]
            return np.stack(members, axis=-1)
        per_state = [gathered(np.diag(unit)) for unit in np.eye(len(self.A))]
        return np.stack(per_state, axis=-1) @ self.process_density

    def propagate(self, state: Array, inputs: Inputs, dt: float) -> Array:
        return self.held_over(dt)(state, inputs)

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        step = self.held_over(dt)
        return step(state, inputs), step.on_state, self._noise(dt)

    def output(self, state: Array, inputs: Inputs) -> Array:
        return self._output(state, inputs)

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return self.C
