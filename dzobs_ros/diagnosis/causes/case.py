"""The beginning of a recording with its parameters, and the same as other settings read it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, islice
from typing import Any, TypeAlias

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.estimator.build import Assembly, build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, decoding_of, record_events
from dzobs_ros.estimator.thinning import thinned
from dzobs_ros.models.base import Vehicle
from dzobs_ros.parameters import check_parameters, flatten, with_values
from dzobs_ros.settings import Values

Message: TypeAlias = tuple[str, int, Any]  # topic, arrival time, and the message itself
Messages: TypeAlias = Callable[[], Iterable[Message]]  # from the recording's start

_MOST_MESSAGES = 20_000
_MOST_READINGS = 3000
_MOST_STEPS = 40_000  # events times states, as an inertial model's are dearer
# Readings closer in time than this mostly repeat each other's errors. Each is in s.
_READING_PERIODS = (0.2, 0.5)
_VAIN_STARTS = (100_000_000, 2_750_000_000)  # ns after the first reading


def decoded(messages: Iterable[Message], parameters: Values) -> EventLog:
    return record_events(messages, parameters, Counters(lambda text: None))


@dataclass(frozen=True)
class Case:
    parameters: Values
    messages: list[Message]
    log: EventLog  # of all those
    is_hurried: bool = False  # without the readings on which a start is tried again and again

    @classmethod
    def opened(cls, parameters: Values, messages: Messages) -> "Case":
        first = list(islice(messages(), _MOST_MESSAGES))
        return cls(parameters, first, decoded(first, parameters))

    def changed(self, changes: Values) -> "Case":
        parameters = with_values(self.parameters, changes)
        is_read_alike = decoding_of(parameters) == decoding_of(self.parameters)
        log = self.log if is_read_alike else decoded(self.messages, parameters)
        return replace(self, parameters=parameters, log=log)

    @cached_property
    def flat(self) -> Values:
        return flatten(self.parameters)

    @cached_property
    def plain_parameters(self) -> Values:
        """For a filter that trims outliers and learns nothing, so hides nothing."""
        usual = check_parameters({"model": {"type": "unicycle"}, "redesign": {"type": "stubborn"}})
        changes = {key: usual[key] for key in ("redesign", "calibration")}
        for name, slow in self.flat.items():
            section, _, key = name.rpartition(".")
            if key == "slow_std":
                changes[name] = 0.0
                if std := self.flat.get(f"{section}.std"):
                    changes[f"{section}.std"] = float(np.hypot(std, slow))
        return with_values(self.parameters, changes)

    @cached_property
    def assembly(self) -> Assembly:
        return build(self.plain_parameters)

    @property
    def channels(self) -> list[Channel]:
        return list(self.assembly.tracker.channels)

    @property
    def vehicle(self) -> Vehicle:
        model = self.assembly.tracker.model
        assert isinstance(model, Vehicle)
        return model

    @cached_property
    def events(self) -> EventLog:
        """A thinned stretch of the longest run."""
        if not self.log:
            return []
        longest = Counter(event.run for event in self.log).most_common(1)[0][0]
        own = [event for event in self.log if event.run == longest]
        for period in _READING_PERIODS:
            kept = thinned(own, period, self.vehicle)
            kept = kept[: _MOST_STEPS // max(len(self.vehicle.states), 8)]
            counts = list(accumulate(len(event.readings) for event in kept))
            if counts[-1] <= _MOST_READINGS:
                break
        kept = kept[: np.searchsorted(counts, _MOST_READINGS, "right")]
        if self.is_hurried:
            first = next((event.stamp for event in kept if event.readings), 0)
            low, high = (first + each for each in _VAIN_STARTS)
            return [each for each in kept if not (each.readings and low < each.stamp < high)]
        return kept

    @property
    def is_whole(self) -> bool:
        """Whether `events` have all the recording's readings."""
        examined, given = (sum(len(e.readings) for e in log) for log in (self.events, self.log))
        return len(self.messages) < _MOST_MESSAGES and examined == given
