"""A bag, as tuning sees it."""

from collections.abc import Callable
from typing import Any

from dzobs_ros.bags.reader import Route
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, decoding_of, record_events
from dzobs_ros.parameters import with_values
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values


class Recording:
    """Its bag stays open: scales, offsets and delays act as it is decoded, so that is repeated."""

    def __init__(self, route: Route, mounts: Values, truth: Truth | None) -> None:
        """`mounts` are those of its own /tf_static, by dotted name."""
        self.route, self.mounts, self.truth = route, mounts, truth
        self._logs: dict[str, EventLog] = {}

    def parameters(self, given: Values, changes: Values) -> dict[str, Any]:
        return with_values(given, {**changes, **self.mounts})

    def events(self, parameters: Values, warn: Callable[[str], None] = silent) -> EventLog:
        if (key := decoding_of(parameters)) not in self._logs:
            self._logs[key] = record_events(self.route.messages(), parameters, Counters(warn))
        return self._logs[key]
