"""A bag decoded once, as events in order, to run batches of filters on."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Innovation, Reading
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.intake import Intake
from dzobs_ros.estimator.sources import Sensor
from dzobs_ros.estimator.timeline import Verdict
from dzobs_ros.estimator.tracker import Event, Track
from dzobs_ros.evaluation.bag_reader import Bag
from dzobs_ros.numerics import Number
from dzobs_ros.settings import Values


class Frame(NamedTuple):
    """An event in plain numbers, free of any one set of parameters."""

    run: int  # how often time has started again
    stamp: int
    # Channel index, value, and the variance if the message gave it.
    readings: Sequence[tuple[int, float, float | None]]
    inputs: tuple[float | None, ...] | None


Tape = list[Frame]


def record(bag: Bag, parameters: Values, counters: Counters) -> Tape:
    routes = bag.route(build(parameters).sources)
    messages = (
        (routes[topic], arrival, message) for topic, arrival, message in bag.messages(routes)
    )
    return record_messages(messages, parameters, counters)


def record_messages(
    messages: Iterable[tuple[str, int, Any]], parameters: Values, counters: Counters
) -> Tape:
    """From topic, arrival time and message."""
    assembly = build(parameters)
    configured = _variances(assembly)
    intake = Intake(assembly.sources, parameters, counters)

    def verdicts() -> Iterator[Verdict]:
        for topic, arrival, message in messages:
            yield from intake.admit(topic, message, arrival)
        yield from intake.timeline.flush()

    tape: Tape = []
    run = 0
    for time, parcel, restart in verdicts():
        run += restart and bool(tape)
        readings = [
            (channel.index, value, None if variance is configured[channel.index] else variance)
            for channel, value, variance in parcel.readings
        ]
        tape.append(Frame(run, time, readings, parcel.inputs))
    return sorted(tape, key=lambda frame: frame[:2])


def _variances(assembly: Assembly) -> dict[int, Number]:
    return {
        channel.index: quantity.configured_variance
        for source in assembly.sources
        if isinstance(source, Sensor)
        for quantity in source.quantities
        for channel in source.channels
        if channel.kind == quantity.kind
    }


def run_tape(
    tape: Tape, assembly: Assembly, start: Track | None = None
) -> Iterator[tuple[int, Track, Sequence[Innovation]]]:
    """The frame's index, the track and the innovations, for each frame after the start."""
    tracker, variances = assembly.tracker, _variances(assembly)
    channels, step = tracker.channels, tracker.step
    track, current = start or tracker.begin(), tape[0].run if tape else 0
    for index, (run, stamp, numbers, inputs) in enumerate(tape):
        if run != current:
            track, current = tracker.begin(), run
        readings = [
            Reading(channels[channel], value, variances[channel] if variance is None else variance)
            for channel, value, variance in numbers
        ]
        track, innovations = step(track, Event(stamp, readings, inputs))
        if track.belief is not None:
            yield index, track, innovations
