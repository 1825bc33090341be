"""An observer with its redesign: a pure step from one track to the next."""

import math
from collections.abc import Sequence
from typing import Any

from dzobs_ros.channels import Channel, Innovation, Inputs, Reading
from dzobs_ros.estimator.hypotheses.branching import Branching
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.hypotheses.mixture import Mixture
from dzobs_ros.estimator.hypotheses.monitor import REACH, Monitor
from dzobs_ros.estimator.hypotheses.patience import Patience
from dzobs_ros.estimator.hypotheses.yaw import YawSearch
from dzobs_ros.estimator.stepping import Stepper, guarded_saturation
from dzobs_ros.estimator.track import Component, Event, Track
from dzobs_ros.estimator.vehicle.drive import Drive, Received
from dzobs_ros.estimator.vehicle.start import Starter
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.numerics import Array, Number, first, repeat
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign.base import Memories, Stage

_OUTAGE = 1_000_000_000  # ns
_MOST_PAST, _MOST_PAST_OF_A_BATCH = 1000, 50  # events, to bound the memory
_SECOND_LOOK = 1.0  # s that a suspect estimate has to come back by itself


class Tracker:
    """Runs one filter, or with `size` a batch of them, over events in the order of their stamps.
    A vehicle's filter is a Gaussian sum, which has one component while all is well."""

    def __init__(
        self,
        model: Model,
        observer: Observer[Any],
        stages: Sequence[Stage[Any]],
        channels: Sequence[Channel],
        start: tuple[Array, Array] | Starter,
        size: int | None = None,
        drive: Drive | None = None,
        filters: Filters | None = None,
    ) -> None:
        self.model, self.observer, self.channels = model, observer, channels
        self.size, self.drive = size, drive
        self._most_past = _MOST_PAST_OF_A_BATCH if size else _MOST_PAST
        self._start, self._filters = start, filters
        self._starter = Starter(model) if isinstance(model, Vehicle) else None
        # An IMU can carry the estimate so far off that no linearised step leads back.
        self._may_run_off = (
            isinstance(model, Vehicle) and model.tilts and any(each.anchor for each in channels)
        )
        self.stages = stages

    @property
    def stages(self) -> Sequence[Stage[Any]]:
        return self._stages

    @stages.setter
    def stages(self, stages: Sequence[Stage[Any]]) -> None:
        model, channels, filters = self.model, self.channels, self._filters
        self._stages = stages
        self._blank: Memories = {stage.role: {} for stage in stages}
        self._stepper = stepper = Stepper(
            model, self.observer, stages, channels, self.drive, filters
        )
        self._yaw_search: YawSearch | None = None
        self._branching: Branching | None = None
        if isinstance(model, Vehicle) and filters:
            self._mixture = Mixture(model, channels, filters)
            if model.has_heading:
                self._yaw_search = YawSearch(model, channels, self._mixture, stepper.filter_of)
            monitor = Monitor(model, channels, self.drive, filters)
            if (law := guarded_saturation(stages)) and monitor.can_alarm:
                patience = Patience(filters, law.patience)
                self._branching = Branching(
                    model, channels, filters, self._mixture, monitor, patience, stepper.advanced
                )

    def begin(self) -> Track:
        inputs = self.drive.blank if self.drive else self.model.operating_point()[1]
        blank = Track(None, (), Received(inputs), {})
        if isinstance(self._start, Starter):
            return blank._replace(sightings=self._start.begin())
        return self.place(blank, *self._start)

    def place(
        self, track: Track, state: Array, covariance: Array, keeps_learnt: bool = False
    ) -> Track:
        """The track at a given state, with its levels as new. Either may be batched already."""
        state = state if state.ndim == 2 else repeat(state, self.size)
        covariance = covariance if covariance.ndim == 3 else repeat(covariance, self.size)
        if keeps_learnt and track.components:
            belief = self.observer.restart(track.belief, state, covariance)
        else:
            belief = self.observer.start(state, covariance)
        return Track(track.stamp, [Component(belief, self._blank, {})], track.received, {})

    def step(self, track: Track, event: Event) -> tuple[Track, Sequence[Innovation]]:
        stamp, readings, inputs = event
        _, components, received, heard, sightings, watch, _, _, _, depth = track
        if received.values and (inputs is not None or not received.stamps):
            received = received.updated(stamp, inputs)
        if not components:
            return self._look_for_start(track, event)._replace(received=received), ()
        if len(components) == 1:
            best, innovations = self._stepper.advanced(components[0], track, event, received, False)
            components = [best]
        else:
            components, innovations = self._weighed(track, event, received)
        if readings:
            heard = dict(heard)
            for reading in readings:
                heard[reading.channel.index] = stamp
        if self._branching and self._branching.is_needed(components):
            after = Track(
                stamp,
                components,
                received,
                heard,
                None,
                watch,
                track,
                event,
                innovations,
                depth + 1,
            )
            after, innovations = self._branching.reviewed(after)
            if after.depth > 2 * self._most_past:
                after = after.shortened(stamp - REACH, self._most_past)
        else:
            after = Track(stamp, components, received, heard, None, watch)
        if sightings:
            after = self._review(track, after, readings)
        elif self._may_run_off and readings and _is_suspect(track, stamp):
            assert self._starter is not None
            after = after._replace(sightings=self._starter.begin(wait=_SECOND_LOOK))
        if self._yaw_search:
            after = self._yaw_search.continued(after)
        return after, innovations

    def _weighed(
        self, track: Track, event: Event, received: Received
    ) -> tuple[Sequence[Component], Sequence[Innovation]]:
        """The components after the event, and the innovations of the likeliest."""
        steps = [
            self._stepper.advanced(each, track, event, received, True) for each in track.components
        ]
        components = [component for component, _ in steps]
        if not event.readings:
            return components, ()
        if self._yaw_search:
            components = self._yaw_search.weighed(track.components, components, event.readings)
        kept = self._mixture.pruned(components)
        own = (found for c, (_, found) in zip(components, steps, strict=True) if c is kept[0])
        return kept, next(own)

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
        return self._started(self.place(track, *found))._replace(sightings=sightings)

    def _started(self, track: Track) -> Track:
        return self._yaw_search.started(track) if self._yaw_search else track

    def _review(self, before: Track, after: Track, readings: Sequence[Reading]) -> Track:
        assert self._starter is not None
        assert before.sightings is not None
        dt = ((after.stamp or 0) - (before.stamp or 0)) / 1e9
        sightings, found = self._starter.review(
            before.sightings, before.received.values, dt, readings, self.state(after)
        )
        if found is None:
            return after._replace(sightings=sightings)
        # What was learnt from a wrong start is wrong too.
        return self._started(self.place(after, *found, keeps_learnt=not before.sightings.is_first))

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
        observer = self._stepper.filter_of(track.components[0])
        return self.model.in_force(observer.calibrated(track.belief, self.current(track)))

    def state(self, track: Track) -> Array:
        """As it is published."""
        return self.model.normalize(self.unwrapped_state(track))

    def unwrapped_state(self, track: Track) -> Array:
        if len(track.components) > 1:
            return self._mixture.state(track.components)
        best = track.components[0]
        return self._stepper.filter_of(best).state(best.belief)

    def covariance(self, track: Track) -> Array | None:
        """It covers the doubt between the hypotheses too."""
        best = track.components[0]
        if len(track.components) == 1 and not best.faults:
            return self.observer.covariance(best.belief)
        return self._mixture.covariance(track.components)

    def adapted(self, track: Track) -> dict[str, Number]:
        return self._stepper.filter_of(track.components[0]).adapted(track.belief)

    def predicted_outputs(self, track: Track) -> Array | None:
        """A plant's, from before the readings of this moment."""
        if not isinstance(self.model, Plant):
            return None
        prior = track.belief if track.components[0].prior is None else track.components[0].prior
        return self.model.output(self.observer.whole_state(prior), track.received.values)

    def is_finite(self, track: Track) -> bool:
        """For a single filter. The bound leaves room for the next step to square its numbers."""
        numbers: list[float] = []
        for each in track.components:
            observer = self._stepper.filter_of(each)
            numbers += observer.state(each.belief).tolist()
            if (covariance := observer.covariance(each.belief)) is not None:
                numbers += covariance.diagonal().tolist()
        return math.hypot(*numbers) < 1e150


def _is_suspect(track: Track, stamp: int) -> bool:
    """After an outage, or while most channels disagree with it."""
    if not track.heard:
        return False
    has_coasted = stamp - max(track.heard.values()) > _OUTAGE
    dissenting = sum(first(each.n) > 0.0 for each in track.components[0].dissents.values())
    return has_coasted or 2 * dissenting > len(track.heard)
