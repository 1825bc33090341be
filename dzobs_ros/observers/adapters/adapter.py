"""An observer round another."""

from typing import Any

from dzobs_ros.channels import Channel
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.observers.base import Belief, Observer


class Adapter(Observer[Belief]):
    def __init__(self, inner: Observer[Any], model: Linear) -> None:
        self._inner, self._model = inner, model
        self.is_kalman = inner.is_kalman  # type: ignore[misc]
        self.members, self.max_period = inner.members, inner.max_period
        self.warnings = inner.warnings
        # The estimator sets our `notify` later, so look it up at each call.
        inner.notify = lambda key, message: self.notify(key, message)

    def longest_period(self, channel: Channel) -> float:
        return self._inner.longest_period(channel)
