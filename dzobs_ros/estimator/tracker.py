"""An observer with its redesign: a pure step from one track to the next."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Channel, Innovation, Inputs, Reading
from dzobs_ros.estimator.height import HeightKeeper
from dzobs_ros.estimator.silence import Silence
from dzobs_ros.estimator.start import Sightings, Starter
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.models.vehicles.measurements import distance_of
from dzobs_ros.numerics import Array, Number, anywhere, maximum, repeat
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign.base import STUBBORN, Memories, Memory, Stage
from dzobs_ros.redesign.correction import Correction
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.jumps import Dissent, Evidence, Jump, JumpDetector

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
    inputs: Inputs  # as last received
    driven: int | None  # when that was, or else the first stamp
    memories: Memories
    heard: Mapping[int, int]  # each channel's latest stamp
    dissents: Memory[Dissent]
    sightings: Sightings | None = None  # while looking for a start, and until its review
    doubt: Number = None  # in m, while settling after a jump

    def postponed(self, step: int) -> "Track":
        """The same track, on a clock that has been set forward."""
        stamp, driven = (
            None if each is None else each + step for each in (self.stamp, self.driven)
        )
        heard = {channel: then + step for channel, then in self.heard.items()}
        return self._replace(stamp=stamp, driven=driven, heard=heard)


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
        silence: Silence | None = None,
    ) -> None:
        self.model = model
        self.observer = observer
        self.channels = channels
        self.stages = stages
        self.size = size
        self._start = start
        self._silence = silence
        self._heights = None
        if isinstance(model, Vehicle) and model.height_limits:
            self._heights = HeightKeeper(model, model.height_limits, channels)

    @property
    def stages(self) -> Sequence[Stage[Any]]:
        return self._stages

    @stages.setter
    def stages(self, stages: Sequence[Stage[Any]]) -> None:
        self._stages = stages
        self._blank: Memories = {stage.role: {} for stage in stages}
        self._detector = None
        for stage in stages:
            if isinstance(stage, GuardedLaw) and stage.role == STUBBORN:
                self._detector = JumpDetector(stage, self.channels)

    def begin(self) -> Track:
        _, inputs = self.model.operating_point()
        blank = Track(None, None, inputs, None, self._blank, {}, {})
        if isinstance(self._start, Starter):
            return blank._replace(sightings=self._start.begin())
        return self.place(blank, *self._start)

    def place(self, track: Track, state: Array, covariance: Array) -> Track:
        """The track at a given state, with its levels as new. Either may be batched already."""
        belief = self.observer.start(
            state if state.ndim == 2 else repeat(state, self.size),
            covariance if covariance.ndim == 3 else repeat(covariance, self.size),
        )
        return Track(track.stamp, belief, track.inputs, track.driven, self._blank, {}, {})

    def step(self, track: Track, event: Event) -> tuple[Track, Sequence[Innovation]]:
        after, innovations = self._advanced(track, event)
        if track.sightings and track.belief is not None:
            after = self._review_start(track, after, event.readings)
        return after, innovations

    def _advanced(self, track: Track, event: Event) -> tuple[Track, Sequence[Innovation]]:
        stamp, readings, new_inputs = event
        _, _, inputs, driven, memories, heard, dissents, _, doubt = track
        if new_inputs is not None:
            inputs, driven = _updated(inputs, new_inputs), stamp
        elif driven is None:
            driven = stamp
        if track.belief is None:
            return self._look_for_start(track, event)._replace(inputs=inputs, driven=driven), ()
        belief = self._predicted(track, stamp)
        if not readings:
            return Track(stamp, belief, inputs, driven, memories, heard, dissents, None, doubt), ()
        correction = Correction(self._stages, memories, heard, stamp)
        belief = self.observer.correct(belief, readings, inputs, correction)
        memories, innovations = correction.advanced(), correction.innovations
        jumps: Sequence[Jump] = ()
        if detector := self._detector:
            dissents = detector.noted(dissents, memories[STUBBORN], innovations)
            if len(dissents) >= detector.fewest_dissents:
                evidence = Evidence(dissents, memories[STUBBORN])
                jumps, evidence = detector.jumps(evidence, correction, innovations)
                dissents, memories[STUBBORN] = evidence
        if jumps or doubt is not None:
            belief, doubt = self._settle(belief, doubt, jumps)
        if self._heights:
            belief = self._heights.kept(self.observer, belief)
        heard = dict(heard)
        for reading in readings:
            heard[reading.channel.index] = stamp
        after = Track(stamp, belief, inputs, driven, memories, heard, dissents, None, doubt)
        return after, innovations

    def _predicted(self, track: Track, stamp: int) -> Any:
        before, belief, inputs, driven = track.stamp, track.belief, track.inputs, track.driven
        if before is None or driven is None or stamp <= before:
            return belief
        if self._silence and stamp - driven > self._silence.timeout:
            corrected = max(track.heard.values(), default=driven)
            return self._silence.predict(
                self.observer, belief, inputs, (before, stamp), driven, corrected
            )
        return self.observer.predict(belief, inputs, (stamp - before) / 1e9)

    def _settle(self, belief: Any, doubt: Number, jumps: Sequence[Jump]) -> tuple[Any, Number]:
        if not isinstance(self.model, Vehicle):
            return belief, None
        doubt = 0.0 if doubt is None else doubt
        for channel, size in jumps:
            distance = distance_of(channel.measurement, size, self.observer.state(belief))
            doubt = maximum(doubt, distance)
        belief = self.observer.widen(belief, self.model.scatter(doubt))
        doubt = _DOUBT_KEPT * doubt * (doubt > _LEAST_DOUBT)
        return belief, doubt if anywhere(doubt > 0.0) else None

    def _look_for_start(self, track: Track, event: Event) -> Track:
        assert isinstance(self._start, Starter)
        assert track.sightings is not None
        dt = 0.0 if track.stamp is None else (event.stamp - track.stamp) / 1e9
        sightings, found = self._start.step(track.sightings, track.inputs, dt, event.readings)
        track = track._replace(stamp=event.stamp, sightings=sightings)
        return track if found is None else self.place(track, *found)._replace(sightings=sightings)

    def _review_start(self, before: Track, after: Track, readings: Sequence[Reading]) -> Track:
        assert isinstance(self._start, Starter)
        assert before.sightings is not None
        dt = ((after.stamp or 0) - (before.stamp or 0)) / 1e9
        sightings, found = self._start.review(
            before.sightings, before.inputs, dt, readings, self.state(after)
        )
        return after._replace(sightings=sightings) if found is None else self.place(after, *found)

    def is_coasting(self, track: Track) -> bool:
        """Whether the input has been silent for so long that it is unknown."""
        if self._silence is None or track.stamp is None or track.driven is None:
            return False
        return track.stamp - track.driven > self._silence.timeout

    def inputs(self, track: Track) -> Inputs:
        """Those in force."""
        return self._silence.inputs if self._silence and self.is_coasting(track) else track.inputs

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
