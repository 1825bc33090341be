"""One run of the filter over a case: how well it fits, and how an error would show in it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.channels import Innovation, Inputs
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.findings import Keys, look_up, quantity_of, sign_of
from dzobs_ros.diagnosis.tally import Spread, Tally, robust_size, spread
from dzobs_ros.estimator.event_log import EventLog, LoggedEvent, configured_variances, run_events
from dzobs_ros.numerics import Array, like
from dzobs_ros.numerics import negative_log_likelihood as surprise

_FEWEST_READINGS = 40
_SETTLING = 0.08  # the share of the readings after the start that is not judged
_SMOOTHING = 0.45  # s to either side
_LEAST_SIZE = 0.3  # of innovations in deviations. Differences among smaller ones do not matter
# Beyond any bias of a working sensor.
_FAR, _FAR_OUTDOORS, _FAR_ANGLE = 0.4, 2.0, 0.12  # m, m, rad


class Step(NamedTuple):
    """What the filter knew just before one reading."""

    event: int  # its index
    state: Array
    covariance: Array
    inputs: Inputs
    moves: list[tuple[Array, Inputs, float]]  # each prediction since the reading before
    innovation: Innovation


def _one_by_one(case: Case) -> Iterator[LoggedEvent]:
    """A reading to an event, so that the covariance before it can be seen. A fix stays whole."""
    is_of_receiver = [channel.quantity == "gnss" for channel in case.channels]
    for event in case.events:
        yield event._replace(readings=())
        is_whole = any(is_of_receiver[index] for index, _, _ in event.readings)
        parts = [event.readings] if is_whole else [(each,) for each in event.readings]
        yield from (LoggedEvent(event.run, event.stamp, part, None) for part in parts)


class Trial:
    """Arrays have a row for each reading."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.tally = Tally(case.assembly.tracker)
        self.events: EventLog = list(_one_by_one(case))
        self.steps: list[Step] = []
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            self.steps = list(self._run())
        innovations = [step.innovation for step in self.steps]
        self.channels = np.array([each.channel.index for each in innovations], dtype=int)
        self.raw = np.array([each.raw for each in innovations])
        self.deviations = np.sqrt([each.variance for each in innovations])
        self.is_sound = len(innovations) >= _FEWEST_READINGS and bool(
            np.isfinite(self.raw + self.deviations).all()
        )
        self.is_judged = np.arange(len(innovations)) >= _SETTLING * len(innovations)
        self.rows = {int(each): self.channels == each for each in np.unique(self.channels)}
        self.groups: defaultdict[Keys, list[int]] = defaultdict(list)  # of heard channels
        for channel in map(case.channels.__getitem__, self.rows):
            self.groups[quantity_of(channel)].append(channel.index)
        if self.is_sound:
            self.tally.count(innovations)

    def _run(self) -> Iterator[Step]:
        tracker, course = self.case.assembly.tracker, self.tally.course
        assert course is not None
        before: Any = None
        moves: list[tuple[Array, Inputs, float]] = []
        for index, track, innovations in run_events(self.events, self.case.assembly):
            if before is not None:
                state, inputs = tracker.observer.state(before.belief), tracker.inputs(before)
                if innovations:
                    covariance: Any = tracker.observer.covariance(before.belief)
                    for innovation in innovations:
                        yield Step(index, state, covariance, inputs, moves, innovation)
                        moves = []
                elif track.stamp != before.stamp:
                    moves.append((state, inputs, (track.stamp - before.stamp) / 1e9))
                    course.add(before.stamp, state, inputs)
            before = track

    def rows_of(self, keys: Keys) -> NDArray[np.bool_]:
        """Which readings are of the sensor or the quantity that has these keys."""
        own = [
            index for key in self.groups if key[: len(keys)] == keys for index in self.groups[key]
        ]
        return np.asarray(np.isin(self.channels, own))

    def shares_of(self, keys: Keys, anchor: str) -> Array:
        """What each reading of that quantity gains if the anchor seems 1 m further away."""
        signs = np.array([sign_of(each, anchor) for each in self.case.channels])
        return np.asarray(signs[self.channels] * self.rows_of(keys))

    def spread(self, keys: Keys, values: Array) -> Spread:
        return spread([values[self.rows[index] & self.is_judged] for index in self.groups[keys]])

    def scales(self, sizes: Array) -> Array:
        """How large innovations of each reading's kind turn out to be, in deviations."""
        scales = np.ones(len(sizes))
        for rows in self._group_rows:
            scales[rows] = max(robust_size(sizes[rows & self.is_judged]), _LEAST_SIZE)
        return scales

    @cached_property
    def _group_rows(self) -> list[NDArray[np.bool_]]:
        return [self.rows_of(keys) for keys in self.groups]

    def surprise(self, sizes: Array) -> Array:
        """-log p of innovations in deviations, under a Student's t of their own scale."""
        scales = self.scales(sizes)
        losses: Array = surprise(sizes, scales**2)
        return losses[self.is_judged]

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(self.raw / self.deviations)

    @cached_property
    def loss(self) -> float:
        """The mean surprise of a reading. Noise that is set too high or low hardly changes it."""
        if not self.is_sound:
            return math.inf
        widths = self.deviations.copy()
        for keys, rows in zip(self.groups, self._group_rows, strict=True):
            # In the message's own unit, since shrinking the readings would shrink their noise.
            if keys[-1] != "heading":
                widths[rows] /= abs(look_up(self.case.parameters, keys)["scale"])
        return float(np.mean(self.surprise(self.sizes) + np.log(widths[self.is_judged])))

    @cached_property
    def noise(self) -> Array:
        """The sensor's deviation: as set, or from one reading to the next if that is more."""
        configured = configured_variances(self.case.assembly)
        stated = [self.events[i].readings for i in dict.fromkeys(each.event for each in self.steps)]
        noise = np.sqrt([own or configured[i] for each in stated for i, _, own in each])
        # A filter that is thrown about has jittery innovations, so the readings have a say too.
        values = self.expected(self.case) + self.raw
        for keys, rows in zip(self.groups, self._group_rows, strict=True):
            # Of a receiver's error, only what does not last is noise.
            noise[rows] *= (1.0 - look_up(self.case.parameters, keys).get("slow_share", 0.0)) ** 0.5
            bends = [np.diff(values[self.rows[index]], 2) for index in self.groups[keys]]
            jitter = robust_size(np.concatenate(bends)) / 6**0.5
            noise[rows] = np.maximum(noise[rows], min(jitter, self.spread(keys, self.raw).white))
        return np.asarray(noise)

    def misfits(self, *, grossly: bool) -> dict[Keys, float]:
        """The quantities whose innovations are more than noise, with their size in SI units."""
        found = {}
        for keys, channels in self.groups.items():
            raw, in_noise = self.spread(keys, self.raw), self.spread(keys, self.raw / self.noise)
            is_angle = self.case.channels[channels[0]].measurement.is_angle
            far = _FAR_ANGLE if is_angle else _FAR_OUTDOORS if keys[-1] == "gnss" else _FAR
            far, many = (far, 4.0) if grossly else (0.0, 2.0)
            is_unforeseen = self.spread(keys, self.sizes).whole > many or raw.slow > 2 * raw.white
            if raw.whole > far and in_noise.whole > many and is_unforeseen:
                found[keys] = raw.whole
        return found

    @cached_property
    def states(self) -> Array:
        """With the readings on the last axis, as a batch."""
        return np.array([step.state for step in self.steps]).T

    @cached_property
    def times(self) -> Array:
        return np.array([self.events[step.event].stamp / 1e9 for step in self.steps])

    @property
    def yaw_variances(self) -> Array:
        row = self.case.vehicle.states.index("yaw")
        return np.array([step.covariance[row, row] for step in self.steps])

    @cached_property
    def rates(self) -> Array:
        """Of the states that make the pose."""
        vehicle, rates = self.case.vehicle, np.zeros(self.states.shape)
        # Averaged, since the input's noise is no motion.
        times = self.times
        low, high = np.searchsorted(times, [times - _SMOOTHING, times + _SMOOTHING])
        given = np.array([step.inputs for step in self.steps]).T
        sums = np.cumsum(np.insert(given, 0, 0.0, axis=1), axis=1)
        inputs = tuple((sums[:, high] - sums[:, low]) / (high - low))
        velocity = vehicle.to_world(self.states, vehicle.twist(self.states, inputs)[:3])
        roll, pitch, yaw = vehicle.to_world(self.states, vehicle.rates(self.states, inputs))
        rates += like(
            vehicle.gradient(velocity[0], velocity[1], velocity[2], yaw, roll, pitch), rates
        )
        return rates.T

    def expected(self, case: Case) -> Array:
        """What the sensors of that case would read at this trial's states."""
        values, channels = np.zeros(len(self.raw)), case.channels
        for index, rows in self.rows.items():
            values[rows] = channels[index].measurement.evaluate(self.states[:, rows], ())[0]
        return values

    @cached_property
    def gradients(self) -> Array:
        gradients, channels = np.zeros(self.states.shape), self.case.channels
        for index, rows in self.rows.items():
            states = self.states[:, rows]
            gradients[:, rows] = like(channels[index].measurement.evaluate(states, ())[1], states)
        return gradients.T

    @cached_property
    def gains(self) -> Array:
        """As the filter used them, trimming included."""
        covariances = np.array([step.covariance for step in self.steps])
        weights = [each.shaped / each.raw if each.raw else 1.0 for *_, each in self.steps]
        leverage = np.einsum("kij,kj->ki", covariances, self.gradients)
        # While the yaw is being guessed, the covariance claims more than the filter works with.
        variances = np.maximum(self.deviations**2, np.einsum("ki,ki->k", self.gradients, leverage))
        return np.asarray(leverage * (weights / variances)[:, None])

    @cached_property
    def moves(self) -> list[list[tuple[Array, Array]]]:
        """For each prediction before each reading, its derivatives: in the state, and in each
        input's scale and then its bias."""
        vehicle = self.case.vehicle

        def derivatives(state: Array, inputs: Inputs, dt: float) -> tuple[Array, Array]:
            B = vehicle.input_jacobian(state, inputs, dt)
            by_inputs = np.concatenate([B * inputs[: B.shape[1]], B], axis=1)
            return vehicle.linearize(state, inputs, dt)[1], by_inputs

        return [[derivatives(*move) for move in step.moves] for step in self.steps]
