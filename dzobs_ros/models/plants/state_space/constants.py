"""Unknown constants as further states: disturbances of the states, and biases of the outputs."""

from collections.abc import Sequence

import numpy as np

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.models.plants.state_space.observability import observable_part
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array


def with_constants(
    system: System, outputs: Sequence[str], disturbances: Sequence[str], biases: Sequence[str]
) -> System:
    """The plant with a state after its own for each disturbance, and then for each bias."""
    pushed = _columns("disturbances", disturbances, system.states)
    shifted = _columns("biases", biases, outputs)
    (p, n), count = system.C.shape, len(disturbances) + len(biases)
    constant = np.eye(count) if system.step else np.zeros((count, count))
    A = np.block([[system.A, pushed, np.zeros((n, len(biases)))], [np.zeros((count, n)), constant]])
    C = np.hstack([system.C, np.zeros((p, len(disturbances))), shifted])
    names = [*(f"disturbance/{name}" for name in disturbances), *(f"bias/{n}" for n in biases)]
    return System(A, C, (*system.states, *names), system.step)


def _columns(key: str, chosen: Sequence[str], names: Sequence[str]) -> Array:
    for name in chosen:
        if name not in names:
            raise InputError(f"model.{key}: there is no '{name}'; {suggestion(name, names)}")
        if chosen.count(name) > 1:
            raise InputError(f"model.{key}: '{name}' appears twice")
    return np.eye(len(names))[:, [names.index(name) for name in chosen]]


def require_distinguishable(system: System, constants: Sequence[str]) -> None:
    """Refuse constants that the outputs cannot tell from each other or from the plant's states."""
    if not constants:
        return
    rate = float(np.abs(np.linalg.eigvals(system.delta)).max()) or 1.0
    part = observable_part(system, rate)
    # A constant is seen if no hidden motion has a part in it.
    seen = np.linalg.norm(part.to_states, axis=1) / part.state_units
    lost = [n for n, share in zip(system.states, seen, strict=True) if share < 1.0 - 1e-12]
    unknown = [name for name in lost if name in constants]
    if not unknown:
        return
    others = ", ".join(name for name in lost if name != unknown[0])
    cause = f"cannot be told apart from {others}: together they show" if others else "shows"
    key = "disturbances" if unknown[0].startswith("disturbance/") else "biases"
    raise InputError(
        f"model.{key}: {unknown[0]} {cause} in no measured output. Leave out a disturbance or a "
        "bias, or measure another output. Each output can reveal one constant at most"
    )
