"""A plant's natural units, and the part of it that its outputs reveal."""

import math
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.models.plants.state_space.system import System, continuous_poles
from dzobs_ros.numerics import Array

_RANK_TOLERANCE = 1e-10  # in natural units
_TIME_SCALE_STEP = 30.0


def influences(A: Array) -> Any:
    """Whether state j has any influence on state i."""
    reaches = (A != 0.0) | np.eye(len(A), dtype=bool)
    for _ in range(len(A).bit_length()):
        reaches = reaches @ reaches
    return reaches


def visibility(A: Array, C: Array, rate: float) -> Array:
    """Outputs × states: the square of what a unit of each state shows within the time 1/rate."""
    shift = rate + max(0.0, float(np.linalg.eigvals(A).real.max()))
    resolvent = rate * np.linalg.inv(shift * np.eye(len(A)) - A) * influences(A)
    effect, power = C**2, C
    for _ in range(len(A)):
        power = power @ resolvent
        effect = effect + power**2
    return effect


def natural_units(A: Array, C: Array, rate: float) -> tuple[Array, Array]:
    """Units for the states and the outputs in which, within the time 1/rate, a unit of any state
    shows as about a unit of output. They follow any change of the user's units."""
    effect = visibility(A, C, rate)
    seen, alive = effect.sum(axis=0) > 0.0, effect.sum(axis=1) > 0.0
    states, outputs = np.ones(len(A)), np.ones(len(C))
    for _ in range(50):
        states[seen] = 1.0 / (effect.T @ (1.0 / outputs))[seen]
        outputs[alive] = (effect @ states)[alive] * alive.sum() / seen.sum()
    states, outputs = np.sqrt(states), np.sqrt(outputs)
    for state in np.flatnonzero(~seen):  # as large as the others make it
        states[state] = np.linalg.norm(A[state, seen] * states[seen]) / rate or 1.0
        seen[state] = True
    return states, outputs


class Observable(NamedTuple):
    """The part of a plant that its outputs reveal: in delta form, and in natural units."""

    A: Array
    C: Array
    rate: float  # 1 / the unit of time
    step: float  # of a discrete plant, in that unit
    to_states: Array  # x = to_states z
    state_units: Array
    output_units: Array
    hidden_poles: Any  # in 1/s
    hidden_states: list[list[str]]  # for each of those, the states that make up its mode

    def gain(self, L: Array) -> Array:
        """A gain for this part, as the user's plant takes it."""
        return (self.step or self.rate) * self.to_states @ L / self.output_units

    def poles(self, matrix: Array) -> Any:
        """Of a matrix in this form and these units, in 1/s."""
        return self.in_seconds(np.linalg.eigvals(matrix))

    def in_seconds(self, poles: Any) -> Any:
        discrete = 1.0 + self.step * poles
        return self.rate * continuous_poles(discrete if self.step else poles, self.step)


def observable_part(system: System, rate: float) -> Observable:
    """With 1/rate as the unit of time, if that shows as much as any of the plant's own do.

    Within too short or too long a time, a mode that does show can look as faint as rounding.
    """
    best = _staircase(system, rate)
    sizes = np.abs(np.linalg.eigvals(system.delta))
    sizes = sizes[sizes > _RANK_TOLERANCE * sizes.max()]
    if len(best.hidden_poles) and len(sizes):
        count = 1 + math.ceil(math.log(sizes.max() / sizes.min(), _TIME_SCALE_STEP))
        for other in sorted(
            np.geomspace(sizes.min(), sizes.max(), count), key=lambda r: abs(math.log(r / rate))
        ):
            best = min(best, _staircase(system, other), key=lambda part: len(part.hidden_poles))
    return best


def _staircase(system: System, rate: float) -> Observable:
    states, outputs = natural_units(system.delta, system.C, rate)
    A = system.delta * states / states[:, None] / rate
    C = system.C * states / outputs[:, None]
    size = max(1.0, float(np.linalg.norm(A, 2)))
    basis, fresh = np.zeros((0, len(A))), C
    while len(fresh) and len(basis) < len(A):
        for _ in range(2):  # once leaves the rounding of the first pass behind
            fresh = fresh - fresh @ basis.T @ basis
        _, strengths, directions = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[strengths > _RANK_TOLERANCE]
        basis, fresh = np.vstack([basis, directions]), directions @ A / size
    step = system.step * rate
    whole = Observable(A, C, rate, step, np.diag(states), states, outputs, np.zeros(0), [])
    if len(basis) >= len(A):
        return whole
    hidden = np.linalg.svd(basis)[2][len(basis) :].T if len(basis) else np.eye(len(A))
    poles, modes = np.linalg.eig(hidden.T @ A @ hidden)
    poles = whole.in_seconds(poles)
    is_marginal = np.abs(poles.real) < _RANK_TOLERANCE * size * rate
    return whole._replace(
        A=basis @ A @ basis.T,
        C=C @ basis.T,
        to_states=states[:, None] * basis.T,
        hidden_poles=np.where(is_marginal, poles - poles.real, poles),
        hidden_states=[
            [name for name, part in zip(system.states, mode, strict=True) if part > 0.2]
            for mode in (shape / shape.max() for shape in np.abs(hidden @ modes).T)
        ],
    )
