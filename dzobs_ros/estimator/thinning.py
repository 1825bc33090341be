"""An event log with fewer events, for runs that need only be like a replay."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dzobs_ros.estimator.event_log import EventLog, LoggedEvent
from dzobs_ros.estimator.input_series import series_of
from dzobs_ros.models.base import Vehicle

_INPUT_PERIOD = 0.1  # s
_JITTER = 0.95  # a stream of exactly the wanted period keeps all its messages


def thinned(events: EventLog, reading_period: float, vehicle: Vehicle) -> EventLog:
    """With at least these seconds between a channel's readings, and with merged inputs."""
    input_period = min(_INPUT_PERIOD, vehicle.longest_step)
    driving: defaultdict[tuple[int, str], EventLog] = defaultdict(list)
    for event in events:
        if event.inputs is not None:
            driving[event.run, event.source].append(event)
    kept = list(_readings(events, round(_JITTER * reading_period * 1e9)))
    for own in driving.values():
        kept += _merged_inputs(own, round(_JITTER * input_period * 1e9))
    return sorted(kept, key=lambda event: (event.run, event.stamp, bool(event.readings)))


def _readings(events: EventLog, period: int) -> Iterator[LoggedEvent]:
    due: dict[tuple[int, int], int] = {}
    for event in events:
        run, stamp = event.run, event.stamp
        if readings := [each for each in event.readings if stamp >= due.get((run, each[0]), stamp)]:
            due.update(((run, index), stamp + period) for index, _, _ in readings)
            yield event._replace(readings=readings, inputs=None)


def _merged_inputs(given: EventLog, period: int) -> Iterator[LoggedEvent]:
    """Each holds the mean of those that it stands for, so the distance driven stays the same."""
    kept, start = given[:1], given[0].stamp
    for event in given:
        if event.stamp - kept[-1].stamp >= period:
            kept.append(event)
    edges = (np.array([*(each.stamp for each in kept), given[-1].stamp + period]) - start) / 1e9
    places = (series_of(given, place, start) for place in range(len(given[0].inputs or ())))
    columns = [
        each.means(edges).tolist() if len(each.times) else [None] * len(kept) for each in places
    ]
    for event, means in zip(kept, zip(*columns, strict=True), strict=True):
        yield event._replace(readings=(), inputs=means)
