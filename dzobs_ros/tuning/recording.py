"""A bag, as tuning sees it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.bags.reader import Route
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import EventLog, record_events
from dzobs_ros.replay.run import silent
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.search_space import with_values

STRETCHES, HELD_OUT = 6, (2, 5)


class Recording(NamedTuple):
    """Its bag stays open: scales, offsets and delays act as it is decoded, so that is repeated."""

    route: Route
    mounts: Values  # from its own /tf_static, by dotted name
    truth: Truth | None

    def parameters(self, given: Values, changes: Values) -> dict[str, Any]:
        return with_values(given, {**changes, **self.mounts})

    def events(self, parameters: Values) -> EventLog:
        return record_events(self.route.messages(), parameters, Counters(silent))


def stretches(first: int, end: int) -> list[range]:
    """The events from `first` on, in equal parts. Those numbered HELD_OUT judge the fit."""
    edges = np.linspace(first, end, STRETCHES + 1).astype(int).tolist()
    return [range(*pair) for pair in pairwise(edges)]
