"""Where the plant is in each trial, and how wrong the estimate starts."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from dzobs_ros.channels import Inputs
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.probes import probes, region_of
from dzobs_ros.models.plants.state_space.observability import natural_units, observable_part
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.settings import one_each
from dzobs_ros.synthesis.request import Request

_LINEAR_SIZES = (1.0, 100.0, 1e4)  # as they show in the outputs, in the sensors' std
_DIRECTIONS = 4
_NONLINEAR_SIZES = (0.01, 0.2, 1.0)  # of the way to another point of the plant's region
_MOST_EQUILIBRIA, _MOVING = 3, 2
_LOST = 3.0  # times its region: a plant that has run this far is no longer followed


class Runs(NamedTuple):
    """Each has the runs on its last axis."""

    truth: Array
    estimate: Array
    inputs: Array
    moves: Array  # else the plant rests, even where that is unstable

    def pick(self, indices: list[int]) -> "Runs":
        return Runs(*(part[..., indices] for part in self))


class Starts:
    """A linear plant rests, since its error does not depend on its motion. A nonlinear one rests
    at its equilibria, and moves under a changing input."""

    def __init__(self, request: Request, rate: float) -> None:
        self._request, model = request, request.model
        self._random = np.random.default_rng(0)
        self._bounds = np.full(len(model.states), np.inf)
        given = request.spec.get("initial", {}).get("state")
        self._initial = np.array(given) if given and len(given) == len(model.states) else None
        columns = self._linear(model, rate) if isinstance(model, Linear) else self._nonlinear(model)
        self.runs = Runs(*(np.stack(part, axis=-1) for part in zip(*columns, strict=True)))

    def _linear(self, model: Linear, rate: float) -> list[Runs]:
        request, (state, inputs) = self._request, model.operating_point()
        system, _ = request.by_channel(request.system.C.T)
        units, outputs = natural_units(system.delta, system.C, rate)
        stds = [std or 0.01 for std in request.channel_setting("std")]
        self.units: Array = units[: len(state)] * float(np.max(stds / outputs))
        offsets = [
            size * self.units * self._random.standard_normal(len(state))
            for size in _LINEAR_SIZES
            for _ in range(_DIRECTIONS)
        ]
        self.usual = list(range(_DIRECTIONS, 2 * _DIRECTIONS))
        if self._initial is not None and (self._initial != state).any():
            offsets.append(self._initial - state)
        return [Runs(state, state + each, np.array(inputs), np.array(False)) for each in offsets]

    def _nonlinear(self, model: Nonlinear) -> list[Runs]:
        low, high = region_of(model)
        self.units = np.where(high > low, 0.5 * (high - low), 1.0)
        self._bounds = _LOST * np.maximum(np.maximum(-low, high), self.units)
        if "state_bounds" in self._request.observer:  # the true state must stay inside
            given = self._request.observer["state_bounds"]
            self._bounds = np.array(one_each(given, model.states, "observer.state_bounds"))
            low, high = (np.clip(each, -self._bounds, self._bounds) for each in (low, high))
        found = probes(model, np.column_stack([low, high]))
        points = [probe.state for probe in found]
        resting = np.zeros(len(model.inputs))
        columns: list[Runs] = []
        guesses = [*([] if self._initial is None else [self._initial]), 0.5 * (low + high), *points]
        places = [(x, resting, False) for x in self._equilibria(model, guesses)]
        for probe in found[:_MOVING]:
            halfway = 0.5 * (probe.state + 0.5 * (low + high))
            places.append((halfway, np.array(probe.inputs), True))
        for state, inputs, moves in places:
            for size in _NONLINEAR_SIZES[moves:]:
                other = points[-1 - len(columns) % len(points)]
                columns.append(Runs(state, state + size * (other - state), inputs, np.array(moves)))
        self.usual = [0, 1]
        if self._initial is not None and (self._initial != columns[0].truth).any():
            columns.append(columns[0]._replace(estimate=self._initial))
        return columns

    def _equilibria(self, model: Nonlinear, guesses: list[Array]) -> list[Array]:
        """With no input, where the outputs reveal the state: the first, then the least stable."""
        inputs = (0.0,) * len(model.inputs)
        found: list[tuple[float, Array]] = []
        for guess in guesses[:14]:
            try:
                result = root(model.derivative, guess, (inputs,), tol=1e-13)
                A, C = model.jacobian(result.x, inputs), model.output_jacobian(result.x, inputs)
            except (ArithmeticError, ValueError):  # the search left the plant's domain
                continue
            state, system = result.x, System(A, C[self._request.measured], model.states)
            is_still = (np.abs(result.fun) <= 1e-11 * np.abs(A) @ self.units).all()
            is_new = all(np.abs((state - x) / self.units).max() > 1e-3 for _, x in found)
            if not (is_still and is_new and (np.abs(state) < self._bounds).all()):
                continue
            if np.isfinite(A).all() and not len(observable_part(system, 1.0).hidden_poles):
                found.append((-float(system.poles().real.max()), state))
        found[1:] = sorted(found[1:], key=lambda each: each[0])
        return [state for _, state in found[:_MOST_EQUILIBRIA]]

    def plant(self, runs: Runs) -> "SimulatedPlant":
        return SimulatedPlant(self._request.model, runs, self._bounds)


class SimulatedPlant:
    def __init__(self, model: Linear | Nonlinear, runs: Runs, bounds: Array) -> None:
        self._model, self._runs, self._bounds = model, runs, bounds[:, None]
        self._time, self._state, self._inputs = 0.0, runs.truth, runs.inputs
        self._followed = np.ones(len(runs.moves), dtype=bool)
        whole = model.padded(self._state) if isinstance(model, Linear) else self._state
        self.outputs = model.output(whole, tuple(self._inputs))

    def advance(self, time: float, rate: float) -> Inputs:
        """Go on to this time, and give the inputs from then on. They swing at about `rate`."""
        moving = np.flatnonzero(self._runs.moves.astype(bool) & self._followed)
        if len(moving) and time > self._time:
            state = self._state.copy()
            held = tuple(self._inputs[:, moving])
            state[:, moving] = self._model.propagate(state[:, moving], held, time - self._time)
            self._followed &= (np.abs(state) <= self._bounds).all(axis=0)
            self._state = np.where(self._followed, state, np.nan)
            self._inputs = self._runs.inputs * (1.0 + 0.5 * np.sin(rate * time) * self._runs.moves)
            self.outputs = self._model.output(self._state, tuple(self._inputs))
        self._time = time
        return tuple(self._inputs)

    def error_of(self, estimate: Array) -> Array:
        """Zero once the plant has left its region."""
        return np.where(self._followed, estimate - self._state, 0.0)
