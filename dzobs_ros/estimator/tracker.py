"""An observer with its redesign: a pure step from one track to the next."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Channel, Innovation, Inputs, Reading
from dzobs_ros.estimator.vehicle.drive import Drive, Leg, Received, WheelDrive, widened
from dzobs_ros.estimator.vehicle.heading import Trail, extended
from dzobs_ros.estimator.vehicle.height import HeightKeeper
from dzobs_ros.estimator.vehicle.start import Sightings, Starter
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.numerics import Array, Number, anywhere, first, maximum, repeat
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign.base import STUBBORN, Memories, Memory, Stage
from dzobs_ros.redesign.correction import Correction
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.jumps import Dissent, Evidence, Jump, JumpDetector
from dzobs_ros.sensors.base.kind import is_global, kind_of

# After a jump the covariance is widened by its size, and then at each message by this share of
# the last widening. Once would not do: the first corrections are linearised at the wrong place,
# and would leave the filter sure of a position that is still metres off.
_DOUBT_KEPT = 0.7
_LEAST_DOUBT = 0.05  # m
_OUTAGE = 1_000_000_000  # ns
_SECOND_LOOK = 1.0  # s that a suspect estimate has to come back by itself


class Event(NamedTuple):
    """What one message brought."""

    stamp: int  # ns
    readings: Sequence[Reading] = ()
    inputs: Inputs | None = None  # an entry of None keeps that input's value


class Track(NamedTuple):
    """All that is known at one time. Never changed in place, so an old one is a snapshot."""

    stamp: int | None
    belief: Any  # None until a start is found
    received: Received
    memories: Memories
    heard: Mapping[int, int]  # each channel's latest stamp
    dissents: Memory[Dissent]
    sightings: Sightings | None = None  # while looking for a start, and until a review
    doubt: Number = None  # in m, while settling after a jump
    trail: Trail | None = None  # while the heading is unknown
    prior: Any = None  # the belief before any reading of this moment

    def postponed(self, step: int) -> "Track":
        """The same track, on a clock that has been set forward."""
        stamp = None if self.stamp is None else self.stamp + step
        received = self.received._replace(
            stamps=tuple(each + step for each in self.received.stamps)
        )
        heard = {channel: then + step for channel, then in self.heard.items()}
        return self._replace(stamp=stamp, received=received, heard=heard)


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
        drive: Drive | None = None,
    ) -> None:
        self.model = model
        self.observer = observer
        self.channels = channels
        self.stages = stages
        self.size = size
        self._start = start
        self.drive = drive
        # Fixes from afar are too coarse for the filter to find a heading by itself.
        self._seeks_heading = (
            isinstance(drive, WheelDrive)
            and any(map(is_global, channels))
            and not any(kind_of(each).shows_heading for each in channels)
        )
        self._starter = Starter(model) if isinstance(model, Vehicle) else None
        # An IMU can carry the estimate so far off that no linearised step leads back.
        self._may_run_off = isinstance(model, Vehicle) and model.tilts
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
        inputs = self.drive.blank if self.drive else self.model.operating_point()[1]
        blank = Track(None, None, Received(inputs), self._blank, {}, {})
        if isinstance(self._start, Starter):
            return blank._replace(sightings=self._start.begin())
        return self.place(blank, *self._start)

    def place(
        self, track: Track, state: Array, covariance: Array, keeps_learnt: bool = False
    ) -> Track:
        """The track at a given state, with its levels as new. Either may be batched already."""
        state = state if state.ndim == 2 else repeat(state, self.size)
        covariance = covariance if covariance.ndim == 3 else repeat(covariance, self.size)
        if keeps_learnt and track.belief is not None:
            belief = self.observer.restart(track.belief, state, covariance)
        else:
            belief = self.observer.start(state, covariance)
        return Track(track.stamp, belief, track.received, self._blank, {}, {})

    def step(self, track: Track, event: Event) -> tuple[Track, Sequence[Innovation]]:
        stamp, readings, inputs = event
        received = track.received
        if received.values and (inputs is not None or not received.stamps):
            received = received.updated(stamp, inputs)
        if track.belief is None:
            return self._look_for_start(track, event)._replace(received=received), ()
        after, innovations = self._advanced(track, stamp, readings, received)
        if track.sightings:
            after = self._review(track, after, readings)
        elif self._may_run_off and readings and _is_suspect(track, stamp):
            assert self._starter is not None
            after = after._replace(sightings=self._starter.begin(wait=_SECOND_LOOK))
        if self._seeks_heading:
            after = self._seek_heading(track, after, readings)
        return after, innovations

    def _advanced(
        self, track: Track, stamp: int, readings: Sequence[Reading], received: Received
    ) -> tuple[Track, Sequence[Innovation]]:
        _, _, _, memories, heard, dissents, _, doubt, _, prior = track
        belief = self._predicted(track, stamp)
        if prior is None or not (belief is track.belief or self.observer.is_mid_step(belief)):
            prior = belief
        if not readings:
            rest = dissents, None, doubt, None, prior
            return Track(stamp, belief, received, memories, heard, *rest), ()
        correction = Correction(self._stages, memories, heard, stamp)
        belief = self.observer.correct(belief, readings, received.values, correction)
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
        rest = dissents, None, doubt, None, prior
        return Track(stamp, belief, received, memories, heard, *rest), innovations

    def _predicted(self, track: Track, stamp: int) -> Any:
        before, belief, received = track.stamp, track.belief, track.received
        if before is None or stamp <= before:
            return belief
        if self.drive is None:
            return self.observer.predict(belief, received.values, (stamp - before) / 1e9)
        corrected = max(track.heard.values(), default=min(received.stamps))
        leg = Leg(before, stamp, received, corrected, track.trail is None)
        return self.drive.predict(self.observer, belief, leg)

    def _settle(self, belief: Any, doubt: Number, jumps: Sequence[Jump]) -> tuple[Any, Number]:
        if not isinstance(self.model, Vehicle):
            return belief, None
        doubt = 0.0 if doubt is None else doubt
        for channel, size in jumps:
            distance = channel.measurement.displacement(size, self.observer.state(belief))
            doubt = maximum(doubt, distance)
        belief = self.observer.widen(belief, self.model.scatter(doubt))
        doubt = _DOUBT_KEPT * doubt * (doubt > _LEAST_DOUBT)
        return belief, doubt if anywhere(doubt > 0.0) else None

    def _look_for_start(self, track: Track, event: Event) -> Track:
        assert isinstance(self._start, Starter)
        assert track.sightings is not None
        dt = 0.0 if track.stamp is None else (event.stamp - track.stamp) / 1e9
        sightings, found = self._start.step(
            track.sightings, track.received.values, dt, event.readings
        )
        track = track._replace(stamp=event.stamp, sightings=sightings)
        if found is None:
            return track
        track = self.place(track, *found)._replace(sightings=sightings)
        return self._disoriented(track) if self._seeks_heading else track

    def _review(self, before: Track, after: Track, readings: Sequence[Reading]) -> Track:
        assert self._starter is not None
        assert before.sightings is not None
        dt = _seconds(before, after)
        sightings, found = self._starter.review(
            before.sightings, before.received.values, dt, readings, self.state(after)
        )
        if found is None:
            return after._replace(sightings=sightings)
        # What was learnt from a wrong start is wrong too.
        return self.place(after, *found, keeps_learnt=not before.sightings.is_first)

    def _seek_heading(self, before: Track, after: Track, readings: Sequence[Reading]) -> Track:
        assert isinstance(self.model, Vehicle)
        if before.trail is None:
            # Whatever carried it off may have turned it too.
            has_jumped = before.doubt is None and after.doubt is not None and first(after.doubt) > 0
            return self._disoriented(after) if has_jumped else after
        inputs, dt = self.inputs(before), _seconds(before, after)
        trail, found = extended(before.trail, self.model, inputs, dt, readings)
        after = self._disoriented(after)
        if found is None:
            return after._replace(trail=trail)
        belief = self.observer.assume(after.belief, self.model.states.index("yaw"), *found)
        return after._replace(belief=belief, trail=None, doubt=None)

    def _disoriented(self, track: Track) -> Track:
        assert isinstance(self.model, Vehicle)
        belief = widened(self.observer, track.belief, self.model, 0.0, math.inf)
        return track._replace(belief=belief, trail=Trail())

    def current(self, track: Track) -> Inputs:
        """The inputs as received, with None for any that has been silent for too long."""
        if self.drive is None or track.stamp is None:
            return track.received.values
        return self.drive.current(track.received, track.stamp)

    def silent(self, track: Track) -> dict[str, bool]:
        """For each source that drives a vehicle, whether it has timed out."""
        return self.drive.silent(track.received, track.stamp or 0) if self.drive else {}

    def inputs(self, track: Track) -> Inputs:
        """The model's inputs, as calibrated."""
        if not track.received.values:
            return ()
        return self.model.in_force(self.observer.calibrated(track.belief, self.current(track)))

    def state(self, track: Track) -> Array:
        return self.model.normalize(self.observer.state(track.belief))

    def predicted_outputs(self, track: Track) -> Array | None:
        """A plant's, from before the readings of this moment."""
        if not isinstance(self.model, Plant):
            return None
        prior = track.belief if track.prior is None else track.prior
        return self.model.output(self.observer.whole_state(prior), track.received.values)

    def is_finite(self, track: Track) -> bool:
        """For a single filter. The bound leaves room for the next step to square its numbers."""
        if track.belief is None:
            return True
        numbers = self.observer.state(track.belief).tolist()
        covariance = self.observer.covariance(track.belief)
        if covariance is not None:
            numbers += covariance.diagonal().tolist()
        return math.hypot(*numbers) < 1e150


def _is_suspect(track: Track, stamp: int) -> bool:
    """After an outage, or while most channels disagree with it."""
    if not track.heard:
        return False
    has_coasted = stamp - max(track.heard.values()) > _OUTAGE
    dissenting = sum(first(each.n) > 0.0 for each in track.dissents.values())
    return has_coasted or 2 * dissenting > len(track.heard)


def _seconds(before: Track, after: Track) -> float:
    return ((after.stamp or 0) - (before.stamp or 0)) / 1e9
