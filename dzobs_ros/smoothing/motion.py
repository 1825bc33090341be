"""The vehicle's own model over each link of the path, in substeps (pre-integration):

x ← f(x, u),  F ← F_k F,  Q ← F_k Q F_kᵀ + Q_k
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.estimator.vehicle.drive import Drive
from dzobs_ros.models import MODELS
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.samples import Indices, Samples
from dzobs_ros.unknowns.of_inputs import InputUnknown, calibrated


class Transition(NamedTuple):
    end: Array  # (states, links)
    F: Array  # (links, states, states)
    by_unknown: Array  # (links, states, unknowns)


class ProcessNoise(NamedTuple):
    """Q = rest + Σ density × per_density, for each link."""

    rest: Array
    per_density: Array

    def covariance(self, densities: Array) -> Array:
        return np.asarray(self.rest + np.tensordot(densities, self.per_density, 1))


class Motion:
    def __init__(
        self, samples: Samples, vehicle: Vehicle, unknowns: Sequence[InputUnknown]
    ) -> None:
        self._vehicle, self._links, self.unknowns = vehicle, samples.links, unknowns
        _, self._substeps, self._count = samples.links.inputs.shape
        self._dt = samples.step / self._substeps
        # In a batch an input is known or not, so links go together by which are silent.
        codes = 2 ** np.arange(len(vehicle.input_names)) @ np.isnan(samples.links.inputs[:, 0])
        self._batches = [np.flatnonzero(codes == each) for each in np.unique(codes)]

    def _given(self, substep: int) -> Iterator[tuple[Indices, Inputs]]:
        for links in self._batches:
            rows = self._links.inputs[:, substep, links]
            yield links, tuple(None if np.isnan(row[0]) else row for row in rows)

    def inputs(self, values: Sequence[float], substep: int = 0) -> tuple[Array, Array]:
        """Those in force on each link, and for each unknown the slope of the one it acts on."""
        vehicle = self._vehicle
        inputs, slopes = (np.zeros((len(each), self._count)) for each in (vehicle.inputs, values))
        for links, given in self._given(substep):
            rates = tuple(self._links.rates[:, links])
            true, own = calibrated(vehicle, self.unknowns, values, given, rates)
            for table, rows in ((inputs, vehicle.in_force(true)), (slopes, own)):
                for row, numbers in zip(table, rows, strict=True):
                    row[links] = numbers
        return inputs, slopes

    def linearize(self, path: Array, values: Sequence[float]) -> Transition:
        vehicle, state, size = self._vehicle, path[:, self._links.knots], len(path)
        columns = [vehicle.input_column(each.input) for each in self.unknowns]
        F, by_unknown = np.eye(size), np.zeros((self._count, size, len(columns)))
        for substep in range(self._substeps):
            inputs, slopes = self.inputs(values, substep)
            end, F_k, _ = vehicle.linearize(state, tuple(inputs), self._dt)
            F_k = _by_link(F_k)
            F, by_unknown = F_k @ F, F_k @ by_unknown
            if columns:
                by_input = vehicle.input_jacobian(state, tuple(inputs), self._dt)
                by_unknown += _by_link(by_input[:, columns] * slopes)
            state = end
        return Transition(state, np.broadcast_to(F, (self._count, size, size)), by_unknown)

    def noise(
        self, path: Array, settings: Values, densities: Sequence[str], drive: Drive | None
    ) -> ProcessNoise:
        """Q is affine in the densities, so a model with each at 1 in turn gives its terms."""
        models = [
            MODELS[settings["type"]]({**settings, **{key: float(key == one) for key in densities}})
            for one in (None, *densities)
        ]
        Q = np.zeros((len(models), self._count, len(path), len(path)))
        states = path[:, self._links.knots]
        for substep in range(self._substeps):
            for links, given in self._given(substep):
                states[:, links], F, _ = models[0].linearize(states[:, links], given, self._dt)
                F = _by_link(F)
                blind = np.diag(drive.blind_variances(given, self._dt)) if drive else 0.0
                for total, model in zip(Q, models, strict=True):
                    added = _by_link(model.linearize(states[:, links], given, self._dt)[2])
                    total[links] = F @ total[links] @ F.swapaxes(1, 2) + added + blind
        return ProcessNoise(Q[0] + 1e-14 * np.eye(len(path)), Q[1:] - Q[0])


def _by_link(matrices: Array) -> Array:
    """With the batch first, as NumPy's products want it."""
    return np.ascontiguousarray(np.moveaxis(np.atleast_3d(matrices), 2, 0))
