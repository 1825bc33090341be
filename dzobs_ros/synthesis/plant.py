"""A plant's A and C: where they come from, their natural units, and what the outputs reveal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, null_space

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.region import Region, show_pole

_RANK_TOLERANCE = 1e-10  # in natural units
_ZERO_RATE = 1e-4  # relative to A: rounding moves a triple pole at zero about this far


@dataclass(frozen=True)
class Plant:
    """All that the error of an observer depends on."""

    A: Array
    C: Array
    states: Sequence[str]


def as_array(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Array:
    """A finite real matrix. A flat one takes the shape that is expected."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a matrix of real numbers") from None
    found = "x".join(map(str, matrix.shape)) or "one number"
    if matrix.ndim < 2:
        matrix = matrix.reshape((rows, -1) if rows and matrix.size % rows == 0 else (1, -1))
    expected = (rows or len(matrix), columns or matrix.shape[1])
    if matrix.shape != expected or not matrix.size:
        raise InputError(f"{name}: expected {expected[0]}x{expected[1]}, found {found}")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name}: must be finite")
    return matrix


def as_plant(system: Any) -> Plant:
    """From (A, C), (A, B, C, D), or a state-space object of python-control or SciPy."""
    if isinstance(system, Plant):
        return system
    if hasattr(system, "A") and hasattr(system, "C"):
        if getattr(system, "dt", None):
            raise InputError(f"plant: it is in discrete time (dt = {system.dt}); give x' = Ax + Bu")
        A, C = system.A, system.C
    elif isinstance(system, (tuple, list)) and len(system) in (2, 3, 4):
        A, C = system[0], system[1 if len(system) == 2 else 2]
    else:
        raise InputError(
            "plant: expected (A, C), (A, B, C, D) or a state-space object, "
            f"found {type(system).__name__}"
        )
    A = as_array(A, "A")
    A = as_array(A, "A", columns=len(A))
    names = getattr(system, "state_labels", None) or [f"x[{i}]" for i in range(len(A))]
    return Plant(A, as_array(C, "C", columns=len(A)), names)


def natural_rate(plant: Plant) -> float:
    """The size of the slowest pole that is not zero, in 1/s; 1 for a chain of integrators."""
    sizes = np.abs(np.linalg.eigvals(plant.A))
    # Couplings that close no loop say nothing of time: they depend on the states' units alone.
    reaches = _reaches(plant.A)
    looped = matrix_balance(plant.A * (reaches & reaches.T), permute=False)[0]
    on_its_own = (np.abs(np.diag(plant.A))[:, None] == sizes).any(axis=0)
    moving = sizes[(sizes > _ZERO_RATE * np.abs(looped).max()) | (on_its_own & (sizes > 0.0))]
    return float(moving.min()) if len(moving) else 1.0


def _reaches(A: Array) -> Any:
    """Whether state j has any influence on state i."""
    reaches = (A != 0.0) | np.eye(len(A), dtype=bool)
    for _ in range(len(A).bit_length()):
        reaches = reaches @ reaches
    return reaches


def natural_units(A: Array, C: Array, rate: float) -> tuple[Array, Array]:
    """Units for the states and the outputs in which, within the time 1/rate, a unit of any state
    shows as about a unit of output. They follow any change of the user's units."""
    n = len(A)
    shift = rate + max(0.0, float(np.linalg.eigvals(A).real.max()))
    resolvent = rate * np.linalg.inv(shift * np.eye(n) - A) * _reaches(A)
    effect, power = C**2, C
    for _ in range(n):
        power = power @ resolvent
        effect = effect + power**2
    seen, alive = effect.sum(axis=0) > 0.0, effect.sum(axis=1) > 0.0
    states, outputs = np.ones(n), np.ones(len(C))
    for _ in range(50):
        states[seen] = 1.0 / (effect.T @ (1.0 / outputs))[seen]
        outputs[alive] = (effect @ states)[alive] * alive.sum() / seen.sum()
    states, outputs = np.sqrt(states), np.sqrt(outputs)
    for state in np.flatnonzero(~seen):  # as large as the others make it
        states[state] = np.linalg.norm(A[state, seen] * states[seen]) / rate or 1.0
        seen[state] = True
    return states, outputs


class Observable(NamedTuple):
    """The part of a plant that its outputs reveal, in natural units."""

    A: Array
    C: Array
    rate: float  # 1 / the unit of time
    to_states: Array  # x = to_states z
    output_units: Array
    hidden_poles: Any  # in 1/s
    hidden_states: list[str]  # for each of those, the states that make up its mode

    def gain(self, L: Array) -> Array:
        """A gain for this part, in the user's units."""
        return self.rate * self.to_states @ L / self.output_units


def observable_part(plant: Plant, rate: float) -> Observable:
    states, outputs = natural_units(plant.A, plant.C, rate)
    A = plant.A * states / states[:, None] / rate
    C = plant.C * states / outputs[:, None]
    size = max(1.0, float(np.linalg.norm(A, 2)))
    basis, fresh = np.zeros((0, len(A))), C
    while len(fresh) and len(basis) < len(A):
        for _ in range(2):  # once leaves the rounding of the first pass behind
            fresh = fresh - fresh @ basis.T @ basis
        _, strengths, directions = np.linalg.svd(fresh, full_matrices=False)
        directions = directions[strengths > _RANK_TOLERANCE]
        basis, fresh = np.vstack([basis, directions]), directions @ A / size
    if len(basis) >= len(A):
        return Observable(A, C, rate, np.diag(states), outputs, np.zeros(0), [])
    hidden = null_space(basis) if len(basis) else np.eye(len(A))
    poles, modes = np.linalg.eig(hidden.T @ A @ hidden)
    poles = np.where(np.abs(poles.real) < _RANK_TOLERANCE * size, poles - poles.real, poles)
    names = [
        ", ".join(name for name, part in zip(plant.states, mode, strict=True) if part > 0.2)
        for mode in (shape / shape.max() for shape in np.abs(hidden @ modes).T)
    ]
    to_states = states[:, None] * basis.T
    return Observable(
        basis @ A @ basis.T, C @ basis.T, rate, to_states, outputs, poles * rate, names
    )


def require_detectable(system: Any, region: Region | None = None, rate: float = 0.0) -> Observable:
    """Refuse a plant with a mode that no output shows, unless it lies in the region anyway."""
    plant, region = as_plant(system), region or Region()
    part = observable_part(plant, rate or region.least or min(natural_rate(plant), region.greatest))
    for index in np.argsort(-part.hidden_poles.real):
        pole, states = part.hidden_poles[index], part.hidden_states[index]
        if pole.real >= 0.0:
            raise InputError(
                f"the plant is not detectable: its mode at {show_pole(pole)} (in {states}) does "
                "not decay and shows in no measured output, so no observer can find it. "
                "Measure one of those states, or take the mode out of the model"
            )
        violation = region.violation(np.array([pole]))
        if violation:
            raise InputError(
                f"no gain can move a mode that shows in no measured output, and for the one in "
                f"{states}, {violation}"
            )
    if not len(part.A):
        raise InputError("C: the measured outputs depend on no state")
    return part
