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
from dzobs_ros.diagnosis.findings import Keys, look_up, quantity_of
from dzobs_ros.diagnosis.tally import Spread, Tally, robust_size, spread
from dzobs_ros.estimator.event_log import LoggedEvent, run_events
from dzobs_ros.numerics import Array, like

_FEWEST_READINGS = 40
_SETTLING = 0.08  # the share of the readings after the start that is not judged
_SMOOTHING = 0.45  # s to either side
_LEAST_SIZE = 0.3  # of innovations in deviations. Differences among smaller ones do not matter
# Beyond any bias of a working sensor.
_FAR, _FAR_ANGLE = 0.4, 0.12  # m, rad


class Step(NamedTuple):
    """What the filter knew just before one reading."""

    state: Array
    covariance: Array
    inputs: Inputs
    moves: list[tuple[Array, Inputs, float]]  # each prediction since the reading before
    innovation: Innovation


class Trial:
    """Arrays have a row for each reading."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.tally = Tally(case.assembly.tracker)
        self._steps: list[Step] = []
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            self._steps = list(self._run())
        innovations = [step.innovation for step in self._steps]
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
        """Each reading is an event of its own, so that the covariance before it can be seen."""
        events: list[LoggedEvent] = []
        for event in self.case.events:
            events.append(event._replace(readings=()) if event.readings else event)
            events += [LoggedEvent(*event[:2], (each,), None) for each in event.readings]
        tracker, course = self.case.assembly.tracker, self.tally.course
        assert course is not None
        before: Any = None
        moves: list[tuple[Array, Inputs, float]] = []
        for _, track, innovations in run_events(events, self.case.assembly):
            if before is not None:
                state, inputs = tracker.observer.state(before.belief), tracker.inputs(before)
                if innovations:
                    covariance: Any = tracker.observer.covariance(before.belief)
                    yield Step(state, covariance, inputs, moves, innovations[0])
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
        losses: Array = np.log(scales) + 2.5 * np.log1p(np.square(sizes / scales) / 4.0)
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
            widths[rows] /= abs(look_up(self.case.parameters, keys)["scale"])
        return float(np.mean(self.surprise(self.sizes) + np.log(widths[self.is_judged])))

    @cached_property
    def noise(self) -> Array:
        """The sensor's deviation: as set, or from one reading to the next if that is more."""
        predicted = np.einsum("ki,ki->k", self.gradients, self._leverage)
        noise = np.sqrt(np.maximum(self.deviations**2 - predicted, 1e-6 * self.deviations**2))
        # A filter that is thrown about has jittery innovations, so the readings have a say too.
        values = self.expected(self.case) + self.raw
        for keys, rows in zip(self.groups, self._group_rows, strict=True):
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
            far, many = ((_FAR_ANGLE if is_angle else _FAR), 4.0) if grossly else (0.0, 2.0)
            is_unforeseen = self.spread(keys, self.sizes).whole > many or raw.slow > 2 * raw.white
            if raw.whole > far and in_noise.whole > many and is_unforeseen:
                found[keys] = raw.whole
        return found

    @cached_property
    def states(self) -> Array:
        """With the readings on the last axis, as a batch."""
        return np.array([step.state for step in self._steps]).T

    @cached_property
    def rates(self) -> Array:
        """Of the states that make the pose."""
        vehicle, rates = self.case.vehicle, np.zeros(self.states.shape)
        # Averaged, since the input's noise is no motion.
        times = np.cumsum([sum(dt for *_, dt in step.moves) for step in self._steps])
        low, high = np.searchsorted(times, [times - _SMOOTHING, times + _SMOOTHING])
        given = np.array([step.inputs for step in self._steps]).T
        sums = np.cumsum(np.insert(given, 0, 0.0, axis=1), axis=1)
        inputs = tuple((sums[:, high] - sums[:, low]) / (high - low))
        ahead, left, up, turn = vehicle.twist(self.states, inputs)
        velocity = (ahead + 1j * left) * np.exp(1j * vehicle.pose(self.states)[3])
        rates += like(vehicle.gradient(velocity.real, velocity.imag, up, turn), rates)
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
    def _leverage(self) -> Array:
        covariances = np.array([step.covariance for step in self._steps])
        return np.asarray(np.einsum("kij,kj->ki", covariances, self.gradients))

    def responses(self, signatures: Array) -> tuple[Array, Array]:
        """What is left in the innovations of errors, once the filter has absorbed its part.

        `signatures` has a column G for each error of the readings. With e the filter's error,
        e ← F e + B u at a prediction, and r = H e + G, e ← e − K r at a reading. The second
        result is for errors of the input: a column for each one's scale, then for each one's bias.
        """
        vehicle, own = self.case.vehicle, signatures.shape[1]
        responses = np.hstack([signatures, np.zeros((len(signatures), 2 * len(vehicle.inputs)))])
        errors = np.zeros((len(self.states), responses.shape[1]))
        weights = [each.shaped / each.raw if each.raw else 1.0 for *_, each in self._steps]
        gains = self._leverage * (weights / self.deviations**2)[:, None]
        for step, H, K, response in zip(self._steps, self.gradients, gains, responses, strict=True):
            for state, inputs, dt in step.moves:
                errors = vehicle.linearize(state, inputs, dt)[1] @ errors
                if inputs:
                    B = vehicle.input_jacobian(state, inputs, dt)
                    errors[:, own:] += np.concatenate([B * inputs, B], axis=1)
            response += H @ errors
            errors -= K[:, None] * response
        return responses[:, :own], responses[:, own:]
