"""Messages in, estimates out. The node and the replay are two shells round this class."""

import logging
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Innovation, Inputs, member_name
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.agreement import Agreement
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.history import History
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.estimator.timing.intake import Intake
from dzobs_ros.estimator.timing.timeline import Verdict
from dzobs_ros.estimator.track import Event, Track
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.filtering.faults import Fault
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values

_SLOW_START = 5.0  # s of readings with no start, before that is worth a warning
_SILENT = {
    "input": "input: silent beyond input.timeout, so what it gave is unknown. "
    "If it is sent only on change, set input.when_silent: hold",
    "imu": "imu: silent beyond imu.timeout, so the estimate goes on without it",
}


class Estimate(NamedTuple):
    """The estimate after one message."""

    stamp: int  # ns. After a late message it is still the latest stamp
    state: Array
    covariance: Array | None  # None for observers that have none
    inputs: Inputs
    innovations: Sequence[Innovation]  # of this message
    adapted: Mapping[str, float]  # what the observer learns or adapts
    is_lost: bool = False  # most recent readings are far from it, and the covariance admits that
    faults: Collection[Fault] = ()  # what is likeliest to be wrong at present
    predicted: Array | None = None  # a plant's outputs, before the readings of this moment


class Estimator:
    """Runs on stamps alone: the caller gives each message's arrival time, in nanoseconds."""

    def __init__(self, parameters: Values, warn: Callable[[str], None] | None = None) -> None:
        """`parameters` come from `read_parameters` or `check_parameters`."""
        self.parameters = parameters
        self.counters = Counters(warn or logging.getLogger("dzobs_ros").warning)
        self._warnings: Sequence[str] = ()
        self.earth: Earth | None = None
        tracker, self.sources = self._build(parameters)
        self._span = round(parameters["time"]["history"] * 1e9)
        self._begin(tracker)
        self._intake = Intake(self.sources, parameters, self.counters)

    @property
    def tracker(self) -> Tracker:
        return self._history.tracker

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.tracker.model.states

    @property
    def channel_names(self) -> list[str]:
        """Every name that an innovation can have."""
        members = range(self.tracker.observer.members)
        return [
            member_name(channel, member) for channel in self.tracker.channels for member in members
        ]

    @property
    def topics(self) -> dict[str, str]:
        """The message type of each topic, by its name in the parameters."""
        return {topic: source.type for source in self.sources for topic in source.topics}

    def process(self, topic: str, message: Any, arrival: int) -> list[Estimate]:
        """Usually one estimate; none before the start or for an unusable message, and several
        when messages with doubtful stamps were held until this one."""
        return self.process_all([(topic, arrival, message)])

    @np.errstate(all="ignore")  # what overflows is counted as `diverged`
    def process_all(self, messages: Sequence[tuple[str, int, Any]]) -> list[Estimate]:
        """The same for many, as a bag gives them. Each stage then stays in the CPU's cache."""
        admitted = [
            (topic, self._intake.admit(topic, message, arrival))
            for topic, arrival, message in messages
        ]
        estimates = []
        for topic, verdicts in admitted:
            found = self._use(verdicts)
            # Several sources may read one topic; their message still gives one estimate.
            estimates += (
                _merged(found) if len(found) > 1 and self._intake.is_shared(topic) else found
            )
        return estimates

    @np.errstate(all="ignore")
    def poll(self, arrival: int) -> list[Estimate]:
        """Call this now and then, so that a held message need not wait for the next."""
        return self._use(self._intake.poll(arrival))

    @np.errstate(all="ignore")
    def flush(self) -> list[Estimate]:
        """Call this when no more messages will come."""
        return self._use(self._intake.flush())

    @np.errstate(all="ignore")
    def predict(self, arrival: int) -> Estimate | None:
        """The estimate carried forward to this arrival time. It changes nothing."""
        track = self._history.track
        if track.belief is None or track.stamp is None:
            return None
        ahead = History(self.tracker, 0, track)
        ahead.insert(Event(max(self._intake.time_at(arrival), track.stamp)))
        return self._estimate(ahead.track, ())

    def reset(self) -> None:
        """Forget the estimate and the time, and start as configured."""
        self.counters.notices = {warning: warning for warning in self._warnings}
        self._begin(self.tracker)
        self._intake = Intake(self.sources, self.parameters, self.counters)

    def set_state(self, state: Array, covariance: Array) -> None:
        """Go on from this state, at the latest stamp, with what has been learnt."""
        track = self.tracker.place(self._history.track, state, covariance, keeps_learnt=True)
        if not self.tracker.is_finite(track):
            raise InputError("the state or its covariance is not finite")
        self._begin(self.tracker, track)

    def retune(self, parameters: Values) -> None:
        """Take new noise, level or mount settings and keep the estimate. All or nothing.
        Mounts that give a sensor's topics channels of their own make it start again."""
        tracker, sources = self._build(parameters)
        if [each.name for each in tracker.channels] != [
            each.name for each in self.tracker.channels
        ]:
            self._begin(tracker)
        self.parameters, self.sources, self._history.tracker = parameters, sources, tracker
        self._intake.rewire(sources)

    def _begin(self, tracker: Tracker, track: Track | None = None) -> None:
        self._history = History(tracker, self._span, track)
        self._agreement = Agreement()

    def _build(self, parameters: Values) -> tuple[Tracker, Sequence[Source]]:
        tracker, sources, warnings, self.earth = build(parameters, earth=self.earth)
        for mended in set(self._warnings) - set(warnings):
            self.counters.notices.pop(mended, None)
        self._warnings = warnings
        for warning in warnings:
            self.counters.notice(warning, warning)
        tracker.model.notify = tracker.observer.notify = self.counters.notice
        return tracker, sources

    def _use(self, verdicts: Sequence[Verdict]) -> list[Estimate]:
        estimates = []
        for time, parcel, restart in verdicts:
            if parcel.step:
                self._begin(self.tracker, self._history.track.postponed(parcel.step))
            elif restart:
                self._begin(self.tracker)
            history, source = self._history, parcel.stream.source
            if not history.reaches(time):
                self.counters.skip(source, "late", parcel.stream.topic, parcel.samples)
                continue
            innovations = history.insert(Event(time, parcel.readings, parcel.inputs))
            track = history.track
            if innovations is None:
                self._diverged(source, time, parcel.samples)
            elif track.belief is not None:
                if history.tracker.observer.max_period < math.inf:
                    self._check_periods(innovations)
                if innovations and history.tracker.observer.is_kalman:
                    self._agreement.note(track.stamp or 0, innovations, track.components[0].faults)
                if track.received.values:
                    self._check_input(track)
                estimates.append(self._estimate(track, innovations))
            elif track.sightings and track.sightings.time > _SLOW_START:
                self.counters.notice(
                    "no start",
                    "the readings so far do not fix the position: more anchors must be heard, "
                    "or `initial` given",
                )
        if estimates and self.counters.notices:
            self.counters.notices.pop("no start", None)
        return estimates

    def _diverged(self, source: str, time: int, samples: int) -> None:
        self.counters.skip(source, "diverged", samples=samples)
        latest = self._history.track.stamp
        # If no event has gone through for the whole history, the estimate itself is to blame.
        if latest is not None and time - latest > self._span:
            self._begin(self.tracker)
            self.counters.restart("the estimate grew without bound")

    def _check_input(self, track: Track) -> None:
        for name, is_silent in self._history.tracker.silent(track).items():
            if is_silent:
                self.counters.notice(f"silent {name}", _SILENT[name])
            else:
                self.counters.notices.pop(f"silent {name}", None)

    def _check_periods(self, innovations: Sequence[Innovation]) -> None:
        for each in innovations:
            longest = self._history.tracker.observer.longest_period(each.channel)
            if each.interval > longest:
                self.counters.notice(
                    f"slow {each.channel.sensor}",
                    f"{each.channel.name}: a sample came after {each.interval:.3g} s, but the "
                    f"gain is good only for periods up to {longest:.3g} s",
                )

    def _estimate(self, track: Track, innovations: Sequence[Innovation]) -> Estimate:
        tracker = self._history.tracker
        state, covariance = tracker.state(track), tracker.covariance(track)
        is_lost = self._agreement.is_lost
        if is_lost and covariance is not None:
            covariance = self._agreement.admitted(tracker.model, state, covariance)
        inputs, adapted = tracker.inputs(track), tracker.adapted(track)
        predicted = tracker.predicted_outputs(track)
        stamp, faults = track.stamp or 0, tuple(track.components[0].faults)
        return Estimate(
            stamp, state, covariance, inputs, innovations, adapted, is_lost, faults, predicted
        )


def _merged(estimates: list[Estimate]) -> list[Estimate]:
    merged: list[Estimate] = []
    for estimate in estimates:
        earlier = merged.pop().innovations if merged and merged[-1].stamp == estimate.stamp else ()
        merged.append(estimate._replace(innovations=[*earlier, *estimate.innovations]))
    return merged
