"""Messages decoded once, as events in order, to run batches of filters on."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Innovation, Inputs, Reading
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.sources import Sensor
from dzobs_ros.estimator.timing.intake import Intake
from dzobs_ros.estimator.timing.timeline import Verdict
from dzobs_ros.estimator.track import Event, Track
from dzobs_ros.numerics import Number
from dzobs_ros.settings import Values


class LoggedEvent(NamedTuple):
    """An event in plain numbers, free of any one set of parameters."""

    run: int  # how often time has started again
    stamp: int
    # Channel index, value, and the variance if the message gave it.
    readings: Sequence[tuple[int, Number, float | None]]
    inputs: Inputs | None
    source: str = ""
    clock: int = 0  # ns by which the clock has been set forward in this run


EventLog = list[LoggedEvent]


def record_events(
    messages: Iterable[tuple[str, int, Any]], parameters: Values, counters: Counters
) -> EventLog:
    """From topic, arrival time and message."""
    assembly = build(parameters)
    configured = configured_variances(assembly)
    intake = Intake(assembly.sources, parameters, counters)

    def verdicts() -> Iterator[Verdict]:
        for topic, arrival, message in messages:
            yield from intake.admit(topic, message, arrival)
        yield from intake.flush()

    events: EventLog = []
    run = clock = 0
    for time, parcel, restart in verdicts():
        if parcel.step:
            clock += parcel.step
        elif restart:
            run, clock = run + bool(events), 0
        readings = [
            (channel.index, value, None if variance is configured[channel.index] else variance)
            for channel, value, variance in parcel.readings
        ]
        events.append(LoggedEvent(run, time, readings, parcel.inputs, parcel.stream.source, clock))
    return sorted(events, key=lambda event: event[:2])


def decoding_of(parameters: Values) -> str:
    """It is the same for two sets of parameters that would record the same events."""
    unread = ("model", "observer", "redesign", "calibration", "initial", "anchors")
    return repr({key: value for key, value in parameters.items() if key not in unread})


def configured_variances(assembly: Assembly) -> dict[int, Number]:
    return {
        channel.index: quantity.configured_variance
        for source in assembly.sources
        if isinstance(source, Sensor)
        for quantity in source.quantities
        for channel in source.channels
        if channel.kind == quantity.kind
    }


def run_events(
    events: EventLog, assembly: Assembly, start: Track | None = None
) -> Iterator[tuple[int, Track, Sequence[Innovation]]]:
    """The event's index, the track and the innovations, for each event after the start."""
    tracker, variances = assembly.tracker, configured_variances(assembly)
    channels, step = tracker.channels, tracker.step
    track = start or tracker.begin()
    current, current_clock = (events[0].run, events[0].clock) if events else (0, 0)
    for index, (run, stamp, numbers, inputs, _, clock) in enumerate(events):
        if run != current:
            track, current, current_clock = tracker.begin(), run, clock
        elif clock > current_clock:
            track, current_clock = track.postponed(clock - current_clock), clock
        readings = [
            Reading(channels[channel], value, variances[channel] if variance is None else variance)
            for channel, value, variance in numbers
        ]
        track, innovations = step(track, Event(stamp, readings, inputs))
        if track.belief is not None:
            yield index, track, innovations
