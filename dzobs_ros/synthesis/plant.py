"""A plant from arrays, python-control or SciPy, and the refusal of one that no observer fits."""

from typing import Any

import numpy as np
from scipy.linalg import matrix_balance

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.observability import (
    Observable,
    influences,
    observable_part,
)
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.region import Region, show_pole

_ZERO_RATE = 1e-4  # relative to A: rounding moves a triple pole at zero about this far
_NOMINAL_RATE = 1e-8  # relative to A: such a pole was typed to stand for an integrator
USUAL_RATE = 1.0  # 1/s, for a plant whose poles give no time scale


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


def linear_model(system: Any) -> dict[str, Any]:
    """The `model` block of a spec or a parameter file, for x' = A x + B u, y = C x + D u.

    Args:
        system: (A, C), (A, B, C), (A, B, C, D), or a state-space system or transfer function of
            python-control or SciPy, continuous or discrete. A transfer function gets the states
            that its own `to_ss()` gives it.

    Returns:
        `type`, the matrices, any `sample_time`, and the names x0, u0, y0 and so on.

    Raises:
        InputError: It is none of those, or its sizes do not fit.
    """
    if getattr(system, "dt", None) is True:
        raise InputError("plant: it is discrete, but its sample time is not given. Set dt")
    plant, (_, B, _, D) = as_system(system), _matrices(_realised(system))
    p, n = plant.C.shape
    model = {"type": "linear", "states": _names("x", n), "outputs": _names("y", p)}
    matrices = {"A": plant.A, "C": plant.C}
    if B is not None and np.size(B):
        matrices["B"] = B = as_array(B, "B", n)
        model["inputs"] = _names("u", B.shape[1])
        if D is not None and np.any(D):
            matrices["D"] = as_array(D, "D", p, B.shape[1])
    timing = {"sample_time": plant.step} if plant.step else {}
    return {**model, **{key: matrix.tolist() for key, matrix in matrices.items()}, **timing}


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{index}" for index in range(count)]


def as_system(system: Any) -> System:
    if isinstance(system, System):
        return system
    system = _realised(system)
    A, _, C, _ = _matrices(system)
    A = as_array(A, "A")
    A = as_array(A, "A", columns=len(A))
    names = getattr(system, "state_labels", None) or [f"x[{i}]" for i in range(len(A))]
    step = float(getattr(system, "dt", None) or 0.0)  # True, for any step, counts as 1
    return System(A, as_array(C, "C", columns=len(A)), names, step)


def _realised(system: Any) -> Any:
    if hasattr(system, "A") or not hasattr(system, "to_ss"):
        return system
    try:
        return system.to_ss()
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"plant: its transfer function gave no state space: {error}") from None


def _matrices(system: Any) -> tuple[Any, Any, Any, Any]:
    if hasattr(system, "A") and hasattr(system, "C"):
        return system.A, getattr(system, "B", None), system.C, getattr(system, "D", None)
    if isinstance(system, (tuple, list)) and len(system) == 2:
        return system[0], None, system[1], None
    if isinstance(system, (tuple, list)) and len(system) in (3, 4):
        return system[0], system[1], system[2], system[3] if len(system) == 4 else None
    raise InputError(
        "plant: expected (A, C), (A, B, C, D), a transfer function or a state-space object, "
        f"found {type(system).__name__}"
    )


def natural_rate(system: System) -> float:
    """Twice the size of the slowest pole that is not zero, in 1/s."""
    A = system.delta
    sizes = np.abs(np.linalg.eigvals(A))
    # Couplings that close no loop say nothing of time: they depend on the states' units alone.
    reaches = influences(A)
    looped = np.abs(matrix_balance(A * (reaches & reaches.T), permute=False)[0]).max()
    on_its_own = (np.abs(np.diag(A))[:, None] == sizes).any(axis=0)
    moving = sizes[sizes > looped * np.where(on_its_own, _NOMINAL_RATE, _ZERO_RATE)]
    return 2.0 * float(moving.min()) if len(moving) else USUAL_RATE


def require_detectable(
    system: System, region: Region | None = None, rate: float = 0.0
) -> Observable:
    """Refuse a plant with a mode that no output shows, unless it lies in the region anyway."""
    region = region or Region()
    part = observable_part(
        system, rate or region.least or min(natural_rate(system), region.greatest)
    )
    for index in np.argsort(-part.hidden_poles.real):
        pole, states = part.hidden_poles[index], ", ".join(part.hidden_states[index])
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
