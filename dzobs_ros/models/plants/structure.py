"""The forms of plant that observers need, each tested against the plant's own equations.

The tests are at sampled points: they catch slips, and prove nothing.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.models.base import Model
from dzobs_ros.models.plants.integration import differences
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.probes import first_difference, probes
from dzobs_ros.models.plants.user_code import UserFunction
from dzobs_ros.numerics import Array

_TRIANGULAR = "y = x₁ and xᵢ' = xᵢ₊₁ + ψᵢ(x₁, …, xᵢ, u)"


class LipschitzForm(NamedTuple):
    """f = A x + G ψ(H x, u) + b(u), with |ψ(v, u) - ψ(w, u)| ≤ k |v - w|."""

    A: Array
    C: Array
    G: Array
    H: Array
    k: float


class CircleForm(NamedTuple):
    """f = A x + G g(H x) + ι(C x, u), with each gᵢ a non-decreasing function of its own entry."""

    A: Array
    C: Array
    G: Array
    H: Array
    g: Callable[[Array], Array]


class _LinearEquations(Nonlinear):
    """A linear plant, for the observers that ask for f."""

    def __init__(self, plant: Linear) -> None:
        self.name, self._plant = "the linear plant", plant
        self.states = plant.states + plant.constants
        self.inputs, self.outputs = plant.inputs, plant.outputs
        self.lipschitz = {"A": plant.A, "k": 0.0}

    def derivative(self, state: Array, inputs: Inputs) -> Array:
        return self._plant.slope(state, inputs)

    def jacobian(self, state: Array, inputs: Inputs) -> Array:
        return self._plant.A

    def propagate(self, state: Array, inputs: Inputs, dt: float) -> Array:
        return self._plant.propagate(state, inputs, dt)

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        return self._plant.linearize(state, inputs, dt)

    def output(self, state: Array, inputs: Inputs) -> Array:
        return self._plant.output(state, inputs)

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return self._plant.C

    def notify(self, key: str, message: str) -> None:
        self._plant.notify(key, message)


class Structure:
    """A model as one observer sees it. Each method gives a form, or says why it does not hold."""

    def __init__(self, model: Model, observer: str) -> None:
        self._observer = observer
        if isinstance(model, Linear):
            if model.sample_time:
                self._refuse("a plant in continuous time, but this one has a sample_time")
            model = _LinearEquations(model)
        if not isinstance(model, Nonlinear):
            self._refuse("a plant with outputs, but this model is a vehicle")
        self.plant = model
        self.probes = probes(model)

    def _refuse(self, need: str) -> NoReturn:
        raise InputError(
            f"observer.type: {self._observer} needs {need}. The ekf works with any model"
        )

    def _slope(self, J: Array, entry: tuple[int, int]) -> str:
        row, column = (self.plant.states[index] for index in entry)
        return f"the slope of {row}' in {column} is {J[entry]:.4g}"

    def output_matrix(self) -> Array:
        """C, if the outputs are linear in the state."""
        C = self.probes[0].output_jacobian
        for probe in self.probes:
            if entry := first_difference(probe.output_jacobian, C, probe):
                output, state = self.plant.outputs[entry[0]], self.plant.states[entry[1]]
                self._refuse(f"y = C x, but the output {output} is not linear in {state}")
        return C

    def require_triangular(self) -> None:
        plant, n = self.plant, len(self.plant.states)
        if len(plant.outputs) != 1:
            self._refuse(f"one output, but {plant.name} has {len(plant.outputs)}")
        if first_difference(self.output_matrix(), np.eye(1, n), self.probes[0]):
            self._refuse(f"{_TRIANGULAR}, but the output is not the first state, {plant.states[0]}")
        for probe in self.probes:
            if entry := first_difference(np.triu(probe.jacobian, 1), np.eye(n, k=1), probe):
                slope, wanted = self._slope(probe.jacobian, entry), int(entry[1] == entry[0] + 1)
                self._refuse(f"{_TRIANGULAR}, but at {probe} {slope}, not {wanted}")

    def require_input_affine(self) -> None:
        reference = self.probes[0]
        for probe in self.probes:
            with np.errstate(all="ignore"):
                J = self.plant.jacobian(probe.state, reference.inputs)
            rounding = max(probe, reference, key=lambda each: each.rounding)
            if entry := first_difference(J, reference.jacobian, rounding):
                self._refuse(
                    f"x' = A(u) x + B(u), but {self._slope(J, entry)} at {probe} and "
                    f"{reference.jacobian[entry]:.4g} at {reference}"
                )

    def lipschitz(self) -> LipschitzForm:
        declared = self._declared("lipschitz", ("A", "k"), ("G", "H"))
        A, G, H = self._matrices("lipschitz", declared)
        k = float(self._matrix("lipschitz", "k", declared["k"], 1, 1)[0, 0])
        if k < 0.0:
            raise InputError(f"{self.plant.name}.lipschitz: k must not be negative, found {k:g}")
        for probe in self.probes:
            slope = np.linalg.pinv(G) @ (probe.jacobian - A) @ np.linalg.pinv(H)
            if entry := first_difference(probe.jacobian, A + G @ slope @ H, probe):
                self._refuse(
                    f"f = A x + G ψ(H x, u), but at {probe} {self._slope(probe.jacobian, entry)}, "
                    "which the declared A, G and H cannot give"
                )
            size = float(np.linalg.norm(slope, 2))
            if size > 1.0001 * k + 1e-6 * (1.0 + np.abs(A).max()) + probe.rounding:
                self._refuse(
                    f"a slope of ψ within the declared k = {k:g}: at {probe} it is {size:.4g}"
                )
        return LipschitzForm(A, self.output_matrix(), G, H, k)

    def circle_criterion(self) -> CircleForm:
        declared = self._declared("circle_criterion", ("A", "G", "H", "g"))
        A, G, H = self._matrices("circle_criterion", declared)
        name, C = f"{self.plant.name}.circle_criterion", self.output_matrix()
        if G.shape[1] != len(H) or not callable(declared["g"]):
            raise InputError(
                f"{name}: g must be a function, with one entry for each row of H ({len(H)}) "
                f"and each column of G ({G.shape[1]})"
            )
        g = UserFunction(declared["g"], f"{name} g", (len(H),))
        unmeasured = np.eye(len(A)) - np.linalg.pinv(C) @ C
        for probe in self.probes:
            slope = differences(g, H @ probe.state)
            if first_difference(slope, np.diag(np.maximum(np.diag(slope), 0.0)), probe):
                self._refuse(
                    f"each gᵢ to be a non-decreasing function of its own entry, but at {probe} "
                    f"the slope of g is {np.round(slope, 4).tolist()}"
                )
            explained = (A + G @ slope @ H) @ unmeasured
            if entry := first_difference(probe.jacobian @ unmeasured, explained, probe):
                self._refuse(
                    f"f = A x + G g(H x) + ι(y, u), but at {probe} "
                    f"{self._slope(probe.jacobian, entry)}, which the declared A, G, H and g "
                    "do not give"
                )
        return CircleForm(A, C, G, H, g)

    def _declared(
        self, form: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
    ) -> Mapping[str, Any]:
        declared, name = getattr(self.plant, form), self.plant.name
        if not isinstance(declared, Mapping):
            self._refuse(
                f"a plant that declares `{form}`, a dict of {', '.join(required)}; "
                f"{name}, with these settings, does not"
            )
        for key in declared:
            if key not in required + optional:
                hint = suggestion(str(key), required + optional)
                raise InputError(f"{name}.{form}: unknown key '{key}'; {hint}")
        for key in required:
            if key not in declared:
                raise InputError(f"{name}.{form}: '{key}' is missing")
        return declared

    def _matrices(self, form: str, declared: Mapping[str, Any]) -> list[Array]:
        n = len(self.plant.states)
        return [
            self._matrix(form, key, declared.get(key, np.eye(n)), rows, columns)
            for key, rows, columns in (("A", n, n), ("G", n, -1), ("H", -1, n))
        ]

    def _matrix(self, form: str, key: str, value: Any, rows: int, columns: int) -> Array:
        """-1 stands for any length."""
        try:
            given = np.array(value, dtype=float)
            matrix = given.reshape(rows, columns)
            fits = given.ndim < 2 or given.shape == matrix.shape
            if fits and matrix.size and np.isfinite(matrix).all():
                return matrix
        except (TypeError, ValueError):
            pass
        expected = f"{rows}x{columns}".replace("-1", "q")
        raise InputError(
            f"{self.plant.name}.{form}: {key} must be {expected} finite numbers, "
            f"found {value!r:.80}"
        )
