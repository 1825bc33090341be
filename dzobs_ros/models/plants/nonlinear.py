"""The base of plants that are given by their differential equations."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Plant
from dzobs_ros.models.plants.integration import MAX_STEPS, Field, differences, steps, transition
from dzobs_ros.numerics import Array, like, sandwich, stack
from dzobs_ros.settings import Values, one_each


class Nonlinear(Plant):
    """x' = f(x, u), y = h(x, u). The Jacobians are numerical unless a subclass gives them."""

    # What the plant declares for the observers of the same names; `structure` reads and tests it.
    lipschitz: Mapping[str, Any] | None = None
    circle_criterion: Mapping[str, Any] | None = None
    # The lowest and highest value of each state at which the equations are tested.
    region: Sequence[Sequence[float]] | None = None

    def __init__(self, values: Values) -> None:
        self.name: str = values.get("class", values["type"])
        self.process_density = stack(
            one_each(values["process_density"], self.states, "model.process_density")
        )

    @abstractmethod
    def derivative(self, state: Array, inputs: Inputs) -> Array:
        """f(x, u)."""

    def jacobian(self, state: Array, inputs: Inputs) -> Array:
        return differences(lambda x: self.derivative(x, inputs), state)

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        return differences(lambda x: self.output(x, inputs), state)

    def propagate(self, state: Array, inputs: Inputs, dt: float) -> Array:
        return self.follow(lambda x: self.derivative(x, inputs), state, dt)

    def follow(self, field: Field, state: Array, dt: float) -> Array:
        """The state after dt of x' = field(x), where the field is built on this plant's."""
        *_, (_, end) = self._path(field, state, dt)
        return end

    def linearize(self, state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array, Array]:
        pieces = []
        for step, after in self._path(lambda x: self.derivative(x, inputs), state, dt):
            J = self.jacobian(0.5 * (state + after), inputs)
            pieces.append(transition(J, self.process_density, step))
            state = after
        F, Q = pieces[0]
        for step_F, step_Q in pieces[1:]:
            F = np.einsum("ij...,jk...->ik...", step_F, F)
            Q = sandwich(step_F, Q)
            Q = Q + like(step_Q, Q)
        return state, F, Q

    def _path(self, field: Field, state: Array, dt: float) -> Iterator[tuple[float, Array]]:
        """Each step's length and end. If the steps run out, the last one holds the state."""
        before, end = dt, state
        for left, end in steps(field, state, dt):
            yield before - left, end
            before = left
        if before > 0.0 or dt == 0.0:
            if dt > 0.0:
                self.notify(
                    "integration",
                    f"{self.name}: {MAX_STEPS} integration steps covered only {dt - before:.3g} s "
                    f"of an interval of {dt:.3g} s, so the estimate was held for the rest. The gap "
                    "is too long, or the plant too fast for its sample rate",
                )
            yield before, end
