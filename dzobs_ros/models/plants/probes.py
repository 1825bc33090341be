"""A plant's equations at seeded points, against which claims about them are tested."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.user_code import DomainError
from dzobs_ros.numerics import Array

_DEFAULT_REACH = 3.0
_ATTEMPTS_EACH = 20


class Probe(NamedTuple):
    state: Array
    inputs: Inputs
    jacobian: Array
    output_jacobian: Array
    rounding: float  # what forward differences lose to the size of f and h

    def __str__(self) -> str:
        return f"x = [{', '.join(f'{value:.3g}' for value in self.state[:8])}]"


def probes(
    plant: Nonlinear, region: Sequence[Sequence[float]] | Array | None = None, count: int = 24
) -> list[Probe]:
    """Points of the region, by default the plant's, at which f and h have a value."""
    low, high = region_of(plant, region)
    generator = np.random.default_rng(0)
    found: list[Probe] = []
    failure = "f or h is not finite"
    for attempt in range(_ATTEMPTS_EACH * count):
        # Levels, flows and temperatures are positive, and their equations may insist on it.
        is_positive = attempt % 4 == 3
        state = generator.uniform(np.clip(0.0, low, high) if is_positive else low, high)
        inputs = tuple(generator.uniform(is_positive - 1.0, 1.0, len(plant.inputs)).tolist())
        try:
            with np.errstate(all="ignore"):
                values = plant.derivative(state, inputs), plant.output(state, inputs)
                slopes = plant.jacobian(state, inputs), plant.output_jacobian(state, inputs)
        except DomainError as error:
            failure = str(error)
            continue
        if all(np.isfinite(each).all() for each in (*values, *slopes)):
            rounding = 1e-7 * max(float(np.abs(each).max()) for each in values)
            found.append(Probe(state, inputs, *slopes, rounding))
        if len(found) == count:
            break
    if not found:
        raise InputError(
            f"model: at every point tried, {failure}. If the equations hold only in part of the "
            "state space, give the class a `region`"
        )
    return found


def first_difference(found: Array, expected: Array, probe: Probe) -> tuple[int, int] | None:
    """The first entry in which two Jacobians differ by more than differencing explains."""
    size = np.maximum(np.abs(found), np.abs(expected))
    allowed = 1e-4 * size + 1e-6 * (1.0 + size.max()) + probe.rounding
    entries = np.argwhere(np.abs(found - expected) > allowed)
    return (int(entries[0, 0]), int(entries[0, 1])) if len(entries) else None


def region_of(plant: Nonlinear, region: Sequence[Sequence[float]] | Array | None = None) -> Array:
    """The lowest values of the states, and the highest."""
    n, region = len(plant.states), plant.region if region is None else region
    if region is None:
        return np.outer((-_DEFAULT_REACH, _DEFAULT_REACH), np.ones(n))
    try:
        limits = np.array(region, dtype=float).T
        if limits.shape == (2, n) and np.isfinite(limits).all() and (limits[0] <= limits[1]).all():
            return limits
    except (TypeError, ValueError):
        pass
    raise InputError(f"model.class: {plant.name}.region must be {n} finite pairs (lowest, highest)")
