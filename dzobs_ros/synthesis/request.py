"""What a spec asks of a linear plant, in terms of arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.wiring import Wiring
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.settings import Values, as_matrix, one_each
from dzobs_ros.synthesis.plant import Plant, natural_rate, require_detectable
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.result import Design


class Request:
    """`plant` has only the outputs that some sensor measures, and so have the gains for it."""

    def __init__(self, spec: Values) -> None:
        if spec["model"]["type"] != "linear":
            raise InputError(
                f"observer.type: {spec['observer']['type']} is designed only for model.type: "
                "linear. To fit a Kalman filter's noise to a recording, use `dzobs tune`"
            )
        self.spec, self.asked = spec, spec.get("synthesis", {})
        self.model = model = Linear(spec["model"])
        self.channels = Wiring(spec, model, needs_noise=False).channels
        self.outputs = [channel.output or 0 for channel in self.channels]
        self.measured = sorted(set(self.outputs))
        self.plant = Plant(model.A, model.C[self.measured], model.states)
        self.sensor_names = list(spec["sensors"])
        self.sensors = [self.sensor_names.index(channel.sensor) for channel in self.channels]
        self.periods: Array | None = None
        if "sample_period" in self.asked:
            name = "synthesis.sample_period"
            self.periods = np.array(one_each(self.asked["sample_period"], self.sensor_names, name))
        least, greatest = [*self.asked.get("decay_rate", [0.0]), math.inf][:2]
        self.region = Region(least, greatest, self.asked.get("damping", 0.0))
        self.error_weight = np.eye(len(model.states))
        if "error_weight" in self.asked:
            flat, n = self.asked["error_weight"], len(model.states)
            rows = max(1, len(flat) // n)
            self.error_weight = as_matrix(flat, rows, n, "synthesis.error_weight")

    def completed(self, design: Design) -> dict[str, Any]:
        """The parameters that the node would run."""
        kept = {key: values for key, values in self.spec.items() if key != "synthesis"}
        return check_parameters({**flatten(kept), **design.settings})

    def channel_setting(self, key: str) -> list[Any]:
        sensors = self.spec["sensors"]
        return [sensors[each.sensor]["outputs"][each.kind].get(key) for each in self.channels]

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

    def by_channel(self, L: Array) -> tuple[Array, Array]:
        """The gain with a column, and C with a row, for each channel."""
        members = len(L) // len(self.plant.A)
        return L @ np.kron(np.eye(members), self._shares().T), self.model.C[self.outputs]

    def output_selection(self, members: int) -> Array:
        """A gain for the measured outputs, times this, is one for all the model's outputs."""
        return np.asarray(np.kron(np.eye(members), np.eye(len(self.model.C))[self.measured]))

    def with_a_least_rate(self) -> Region:
        """The region, with a least rate that suits the plant and the sampling if it has none."""
        if self.region.least:
            return self.region
        hidden = require_detectable(self.plant, self.region).hidden_poles
        slowest = min(
            2.0 * natural_rate(self.plant),
            0.25 * self.region.greatest,
            math.inf if self.periods is None else 0.1 / self.periods.max(),
            -0.9 * hidden.real.max(initial=-math.inf),
        )
        return replace(self.region, least=float(f"{slowest:.3g}"))
