"""A whole run kept in arrays, for plotting."""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.metrics import distances
from dzobs_ros.replay.subjects import subjects_of
from dzobs_ros.replay.truth import ANGLES, Truth


class ChannelTrace(NamedTuple):
    times: Array
    raw: Array
    stubborn: Array  # NaN where the redesign has no such level
    dead_zone: Array
    trimmed: Array


class Trace:
    """When time starts again, the new pass is laid after the old one."""

    def __init__(self, estimator: Estimator, truth: Truth | None, channels: bool = True) -> None:
        self.estimator = estimator
        self.truth = truth
        self._keeps_channels = channels
        self.subjects, model = subjects_of(estimator.tracker), estimator.tracker.model
        tilts = isinstance(model, Vehicle) and model.tilts
        self._angles = [model.states.index(name) for name in ANGLES] if tilts else []
        self._parts: defaultdict[str, list[Array]] = defaultdict(list)
        self._channels: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self.adapted_names: list[str] = []
        self._run = -1
        self._shift = self._end = 0.0

    def take(self, chunk: Chunk) -> None:
        if chunk.run != self._run:
            self._run, self._shift = chunk.run, self._end - chunk.times[0]
        times = chunk.times + self._shift
        self._end = float(times[-1])
        self._parts["times"].append(times)
        self._parts["states"].append(chunk.states)
        self.adapted_names = list(chunk.estimates[0].adapted)
        self._parts["adapted"].append(
            np.array([list(each.adapted.values()) for each in chunk.estimates])
        )
        if self._angles and chunk.covariances is not None:
            variances = chunk.covariances[:, self._angles, self._angles]
            self._parts["attitude deviations"].append(np.sqrt(np.abs(variances)))
        if self.truth:
            true = self.truth.at(chunk.times, chunk.run)
            columns = [self.estimator.state_names.index(name) for name in self.truth.names]
            differences = self.truth.differences(chunk.states[:, columns], true)
            self._parts["true"].append(true)
            self._parts["errors"].append(distances(self.truth, differences))
            self._parts["attitude errors"].append(differences[:, self.truth.attitude])
        if not self._keeps_channels:
            return
        for time, estimate in zip(times.tolist(), chunk.estimates, strict=True):
            for each in estimate.innovations:
                levels = [each.levels.get(role, np.nan) for role in (STUBBORN, DEAD_ZONE)]
                for name, sign in self.subjects[each.name]:
                    self._channels[name].extend(
                        (time, sign * each.raw, *levels, float(each.trimmed))
                    )

    def column(self, name: str) -> Array:
        """One of times, states, adapted, attitude deviations; and with truth: true, errors,
        attitude errors."""
        return np.concatenate(self._parts[name])

    def state(self, name: str) -> Array:
        return self.column("states")[:, self.estimator.state_names.index(name)]

    def true_state(self, name: str) -> Array | None:
        if self.truth is None or name not in self.truth.names:
            return None
        return self.column("true")[:, self.truth.names.index(name)]

    def channel(self, name: str) -> ChannelTrace | None:
        if name not in self._channels:
            return None
        return ChannelTrace(*np.frombuffer(self._channels[name]).reshape(-1, 5).T)
