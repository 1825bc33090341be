"""An observer with its redesign: a pure step from one track to the next."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Innovation, Inputs, Reading
from dzobs_ros.estimator.start import Sightings, Starter
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.numerics import Array, Number, anywhere, maximum, repeat
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign.base import STUBBORN, Memory, Stage
from dzobs_ros.redesign.correction import Correction
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.jumps import Dissent, Jump, JumpDetector

# After a jump the covariance is widened by its size, and then at each message by this share of
# the last widening. Once would not do: the first corrections are linearised at the wrong place,
# and would leave the filter sure of a position that is still metres off.
_DOUBT_KEPT = 0.7
_LEAST_DOUBT = 0.05  # m


class Event(NamedTuple):
    """What one message brought."""

    stamp: int  # ns
    readings: Sequence[Reading] = ()
    inputs: Inputs | None = None  # an entry of None keeps that input's value


class Track(NamedTuple):
    """All that is known at one time. Never changed in place, so an old one is a snapshot."""

    stamp: int | None
    belief: Any  # None until a start is found
    inputs: Inputs
    memories: Sequence[Memory[Any]]  # one for each stage of the redesign
    heard: Mapping[int, int]  # each channel's latest stamp
    dissents: Memory[Dissent]
    sightings: Sightings | None = None  # while looking for a start
    doubt: Number = None  # in m, while settling after a jump


class Tracker:
    """Runs one filter, or with `size` a batch of them, over events in the order of their stamps."""

    def __init__(
        self,
        model: Model,
        observer: Observer[Any],
        stages: Sequence[Stage[Any]],
        channels: Sequence[Channel],
        start: tuple[Array, Array] | Starter,
        size: int | None = None,
    ) -> None:
        self.model = model
        self.observer = observer
        self.stages = stages
        self.channels = channels
        self.size = size
        self._start = start

    @property
    def stages(self) -> Sequence[Stage[Any]]:
        return self._stages

    @stages.setter
    def stages(self, stages: Sequence[Stage[Any]]) -> None:
        self._stages = stages
        # By the place of the stage that each goes with.
        self._detectors = {
            place: JumpDetector(stage)
            for place, stage in enumerate(stages)
            if isinstance(stage, GuardedLaw) and stage.role == STUBBORN
        }

    def begin(self) -> Track:
        inputs = (0.0,) * len(self.model.inputs)
        blank = Track(None, None, inputs, [{} for _ in self.stages], {}, {})
        if isinstance(self._start, Starter):
            return blank._replace(sightings=self._start.begin())
        return self.place(blank, *self._start)

    def place(self, track: Track, state: Array, covariance: Array) -> Track:
        """The track at a given state, with its levels as new. Either may be batched already."""
        belief = self.observer.start(
            state if state.ndim == 2 else repeat(state, self.size),
            covariance if covariance.ndim == 3 else repeat(covariance, self.size),
        )
        return Track(track.stamp, belief, track.inputs, [{} for _ in self.stages], {}, {})

    def step(self, track: Track, event: Event) -> tuple[Track, Sequence[Innovation]]:
        before, belief, inputs, memories, heard, dissents, _, doubt = track
        stamp, readings, new_inputs = event
        dt = 0.0 if before is None else (stamp - before) / 1e9
        if belief is None:
            return self._look_for_start(track, event, dt), ()
        if dt > 0.0:
            belief = self.observer.predict(belief, inputs, dt)
        if new_inputs is not None:
            inputs = _updated(inputs, new_inputs)
        if not readings:
            return Track(stamp, belief, inputs, memories, heard, dissents, None, doubt), ()
        correction = Correction(self._stages, memories, heard, stamp)
        belief = self.observer.correct(belief, readings, inputs, correction)
        memories = correction.advanced()
        innovations = correction.innovations
        jumps: Sequence[Jump] = ()
        for place, detector in self._detectors.items():
            jumps, dissents, memories[place] = detector.judge(
                dissents, memories[place], correction, innovations
            )
        if jumps or doubt is not None:
            belief, doubt = self._settle(belief, doubt, jumps)
        heard = dict(heard)
        for reading in readings:
            heard[reading.channel.index] = stamp
        return Track(stamp, belief, inputs, memories, heard, dissents, None, doubt), innovations

    def _settle(self, belief: Any, doubt: Number, jumps: Sequence[Jump]) -> tuple[Any, Number]:
        if not isinstance(self.model, Vehicle):
            return belief, None
        doubt = 0.0 if doubt is None else doubt
        for channel, size in jumps:
            if channel.measurement.is_angle:  # its gradient is one over the anchor's distance
                gradient = channel.measurement.evaluate(self.observer.state(belief), ())[1]
                size = size / (np.hypot(gradient[0], gradient[1]) + 1e-6)
            doubt = maximum(doubt, size)
        belief = self.observer.widen(belief, self.model.scatter(doubt))
        doubt = _DOUBT_KEPT * doubt * (doubt > _LEAST_DOUBT)
        return belief, doubt if anywhere(doubt > 0.0) else None

    def _look_for_start(self, track: Track, event: Event, dt: float) -> Track:
        assert isinstance(self._start, Starter)
        assert track.sightings is not None
        sightings, found = self._start.step(track.sightings, track.inputs, dt, event.readings)
        inputs = track.inputs if event.inputs is None else _updated(track.inputs, event.inputs)
        track = track._replace(stamp=event.stamp, inputs=inputs, sightings=sightings)
        return track if found is None else self.place(track, *found)

    def state(self, track: Track) -> Array:
        return self.model.normalize(self.observer.state(track.belief))

    def is_finite(self, track: Track) -> bool:
        """For a single filter. The bound leaves room for the next step to square its numbers."""
        if track.belief is None:
            return True
        numbers = self.observer.state(track.belief).tolist()
        covariance = self.observer.covariance(track.belief)
        if covariance is not None:
            numbers += covariance.diagonal().tolist()
        return math.hypot(*numbers) < 1e150


def _updated(inputs: Inputs, new: Inputs) -> Inputs:
    return tuple(old if value is None else value for old, value in zip(inputs, new, strict=True))
