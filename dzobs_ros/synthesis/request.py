"""The one reading of a spec, for every observer."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.wiring import Wiring
from dzobs_ros.models import MODELS
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.probes import probes
from dzobs_ros.models.plants.state_space.constants import require_distinguishable
from dzobs_ros.models.plants.state_space.system import System, for_members
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.settings import Values, as_matrix, one_each
from dzobs_ros.synthesis.region import Region


class Request:
    """What a checked spec asks, in terms of arrays.

    `system` has only the outputs that some sensor measures, and so have the gains for it.
    """

    def __init__(self, spec: Values, progress: Callable[[str], None] = lambda text: None) -> None:
        self.spec, self.progress = spec, progress
        self.asked: Values = spec["synthesis"]
        self.observer: Values = spec["observer"]
        self.kind: str = self.observer["type"]
        model = MODELS[spec["model"]["type"]](spec["model"])
        if not isinstance(model, (Linear, Nonlinear)):
            raise self._needs_a_linear_plant()
        self.model, self.is_linear = model, isinstance(model, Linear)
        self.channels = Wiring(spec, model, needs_noise=False).channels
        self.outputs = [channel.output or 0 for channel in self.channels]
        self.measured = sorted(set(self.outputs))
        self.sensor_names = list(spec["sensors"])
        self.sensors = [self.sensor_names.index(channel.sensor) for channel in self.channels]
        self.system = self.linearisations[0]
        if isinstance(model, Linear):
            require_distinguishable(self.system, model.constants)
        self.periods = self._periods()
        least, greatest = [*self.asked.get("decay_rate", [0.0]), math.inf][:2]
        self.region = Region(least, greatest, self.asked.get("damping", 0.0))
        n = len(self.system.A)
        flat = self.asked.get("error_weight", np.eye(n).ravel())
        self.error_weight = as_matrix(flat, max(1, len(flat) // n), n, "synthesis.error_weight")
        if not self.error_weight.any():
            raise InputError("synthesis.error_weight: must not be zero")

    def _needs_a_linear_plant(self) -> InputError:
        return InputError(
            f"observer.type: {self.kind} is designed only for model.type: linear. "
            "To fit a Kalman filter's noise to a recording, use `dzobs tune`"
        )

    def linear_model(self) -> Linear:
        if not isinstance(self.model, Linear):
            raise self._needs_a_linear_plant()
        return self.model

    @cached_property
    def linearisations(self) -> list[System]:
        """Of a nonlinear plant, at seeded points of its region. A linear one is its own."""
        model = self.model
        if isinstance(model, Linear):
            return [System(model.A, model.C[self.measured], model.system.states, model.sample_time)]
        return [
            System(probe.jacobian, probe.output_jacobian[self.measured], model.states)
            for probe in probes(model)
        ]

    @cached_property
    def plant_poles(self) -> Any:
        """Of all the linearisations."""
        return np.concatenate([each.poles() for each in self.linearisations])

    def _periods(self) -> Array | None:
        step, name = self.system.step, "synthesis.sample_period"
        if not (given := self.asked.get("sample_period", step)):
            return None
        periods = np.array(one_each(given, self.sensor_names, name))
        if not step:
            return periods
        whole: Array = np.round(periods / step) * step
        if not np.allclose(periods, whole, 1e-3, 0.0):
            raise InputError(f"{name}: must be a whole multiple of model.sample_time, {step:g} s")
        return whole

    @property
    def longest_period(self) -> float:
        """Of the slowest sensor; 0 if the spec gives none."""
        return 0.0 if self.periods is None else float(self.periods.max())

    def poles(self, count: int | None = None) -> Any:
        """The poles that are asked for, as complex numbers in 1/s; None if there are none."""
        if "poles" not in self.asked:
            return None
        real = self.asked["poles"]
        imaginary = self.asked.get("frequencies", [0.0] * len(real))
        count = count or len(real)
        for key, values in (("poles", real), ("frequencies", imaginary)):
            if len(values) != count:
                raise InputError(f"synthesis.{key}: expected {count} numbers, found {len(values)}")
        poles = np.array(real) + 1j * np.array(imaginary)
        if max(real) >= 0.0:
            unit = ". They are in 1/s, so give ln z / sample_time" if self.system.step else ""
            raise InputError(f"synthesis.poles: must be negative, found {max(real):g}{unit}")
        if not np.array_equal(np.sort_complex(poles), np.sort_complex(poles.conj())):
            raise InputError("synthesis.frequencies: each needs its opposite, on an equal pole")
        return poles

    def completed(self, settings: Values) -> dict[str, Any]:
        """The parameters that the node would run."""
        kept = {key: values for key, values in self.spec.items() if key != "synthesis"}
        return check_parameters({**flatten(kept), **settings})

    def channel_setting(self, key: str) -> list[Any]:
        sensors = self.spec["sensors"]
        return [sensors[each.sensor]["outputs"][each.kind].get(key) for each in self.channels]

    def noise_bound(self) -> float | None:
        """The largest error of a sample: as asked, or else three times the largest `std`."""
        largest = max(filter(None, self.channel_setting("std")), default=None)
        bound: float | None = self.asked.get("noise_bound", largest and 3.0 * largest)
        return bound

    def noise_density(self) -> Array | None:
        """Of each measured output, as the mean of its sensors. Without periods, per sample."""
        stds = self.channel_setting("std")
        if None in stds:
            return None
        densities = np.square(stds) * (1.0 if self.periods is None else self.periods[self.sensors])
        return np.asarray(densities @ self._shares() ** 2)

    def _shares(self) -> Array:
        """Channels × measured outputs: the sensors of one output share it equally."""
        reads = np.equal.outer(self.outputs, self.measured)
        return np.asarray(reads / reads.sum(axis=0))

    def by_channel(self, L: Array) -> tuple[System, Array]:
        """The system with a row of C, and the gain with a column, for each channel."""
        system, rows = self.system, np.searchsorted(self.measured, self.outputs)
        shares = for_members(self._shares().T, len(L) // len(system.A))
        return System(system.A, system.C[rows], system.states, system.step), L @ shares

    def output_selection(self, members: int = 1) -> Array:
        """A gain for the measured outputs, times this, is one for all the model's outputs."""
        return for_members(np.eye(len(self.model.outputs))[self.measured], members)
