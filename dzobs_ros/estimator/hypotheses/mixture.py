"""A Gaussian sum p(x) = Σ wᵢ N(xᵢ, Pᵢ): its moments, and how it is kept small.

A batch goes by its first filter in choosing among the components.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.track import Component
from dzobs_ros.filtering.faults import Kind
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, diagonal, first, wrap
from dzobs_ros.sensors.base.kind import kind_of

UNLIKELY = -7.0  # the logarithm of a weight, over the likeliest's, at which a component is dropped
_BEHIND = 3.0  # in the logarithm of the weight
_RETRIED = {
    Kind.MANOEUVRE,
    Kind.NOISE,
    Kind.SLIP,
    Kind.REVERSED,
}  # what the next alarm would find as well
_MOST_COMPONENTS = 8
_ALIKE = 0.25  # rad between two yaws, and the share by which two offsets differ
# One EKF that starts half a turn off may never come round. Beyond this variance, a yaw is split.
_LOST_YAW, _LOST_YAW_ON_WHEELS = 0.6, 2.0  # rad²
GUESS_VARIANCE = 0.5**2
_GUESSES = 4


class Mixture:
    def __init__(self, vehicle: Vehicle, channels: Sequence[Channel], filters: Filters) -> None:
        self._vehicle, self._filters = vehicle, filters
        fixes = (kind_of(each) for each in channels if kind_of(each).axis is not None)
        self._antenna = next((each.mount.place for each in fixes), None)
        names = vehicle.states
        self._angles = [names.index(each) for each in ("roll", "pitch", "yaw") if each in names]
        self._path = slice(min(self._angles, default=len(names)))

    def state_of(self, component: Component) -> Array:
        return self._filters.of(component.faults).state(component.belief)

    def covariance_of(self, component: Component) -> Array:
        covariance = self._filters.of(component.faults).covariance(component.belief)
        assert covariance is not None
        return covariance

    def state(self, components: Sequence[Component]) -> Array:
        """The likeliest's, but for a path that is the mean over its guesses of the yaw. A mean
        over rival faults would be right under none of them."""
        states, weights = self._weighed(_guesses(components))
        state: Array = states[0]
        state[self._path] = (states.T @ weights).T[self._path]
        return state

    def covariance(self, components: Sequence[Component]) -> Array:
        """That of the likeliest component, and how far the others are from it."""
        return self.covariance_of(components[0]) + diagonal(self._spread(components))

    def _spread(self, components: Sequence[Component]) -> Array:
        states, weights = self._weighed(components)
        apart = states - states[0]
        apart[:, self._angles] = wrap(apart[:, self._angles])
        return np.asarray((np.square(apart).T @ weights).T)

    def _weighed(self, components: Sequence[Component]) -> tuple[Array, Array]:
        """A row for each component's state, and the components' probabilities."""
        weights = np.exp([each.log_weight - components[0].log_weight for each in components])
        return np.array([self.state_of(each) for each in components]), weights / weights.sum()

    def likeliest(self, components: Sequence[Component]) -> Component:
        """With a covariance that covers its other guesses of the yaw, to stand for them all."""
        best, *others = guesses = _guesses(components)
        if not others:
            return best
        belief = self._filters.of(best.faults).widen(best.belief, self._spread(guesses))
        return best._replace(belief=belief)

    def has_lost_yaw(self, component: Component) -> bool:
        if not self._angles:
            return False
        row, most = self._angles[-1], _LOST_YAW if self._vehicle.tilts else _LOST_YAW_ON_WHEELS
        return component.is_unoriented or first(self.covariance_of(component)[row, row]) > most

    def split(self, component: Component) -> list[Component]:
        """Guesses of its yaw, a quarter turn apart."""
        turns = np.arange(_GUESSES) * math.tau / _GUESSES
        component = component._replace(is_unoriented=False)
        return [component._replace(belief=self.turned(component, each)) for each in turns]

    def turned(self, component: Component, turn: float, variance: float = GUESS_VARIANCE) -> Any:
        """Its belief, with the body turned about the antenna, whose place the fixes have given."""
        kalman, row, vehicle = self._filters.of(component.faults), self._angles[-1], self._vehicle
        before = kalman.state(component.belief)
        belief = kalman.assume(component.belief, row, wrap(before[row] + turn), variance)
        if self._antenna is None:
            return belief
        after = kalman.state(belief).copy()
        for axis in (0, 1):
            after[axis] += vehicle.to_world(before, self._antenna)[axis]
            after[axis] -= vehicle.to_world(after, self._antenna)[axis]
        return kalman.move(belief, after, np.ones(after.shape))

    def pruned(self, components: Iterable[Component]) -> list[Component]:
        """The likeliest first, and without those that are unlikely or like a likelier one."""
        ranked = sorted(components, key=_rank, reverse=True)
        kept = ranked[:1]
        for each in ranked[1:]:
            is_likely = each.log_weight - kept[0].log_weight > UNLIKELY
            if is_likely and not any(self._are_alike(each, other) for other in kept):
                kept.append(each)
        return kept[:_MOST_COMPONENTS]

    def _are_alike(self, one: Component, other: Component) -> bool:
        """`other` is the likelier. A fault that changes little can be tried again at an alarm."""
        more = {each.kind for each in one.faults.keys() - other.faults.keys()}
        is_idle = other.log_weight - one.log_weight > _BEHIND and more <= _RETRIED
        is_same = one.faults.keys() == other.faults.keys()
        if not (is_same or (is_idle and one.faults.keys() > other.faults.keys())):
            return False
        if bool(one.probation) != bool(other.probation):
            return False
        offsets, others = self._filters.offsets(one), self._filters.offsets(other)
        if math.dist(offsets.values(), [others[i] for i in offsets]) > _ALIKE * math.hypot(
            *others.values()
        ):
            return False
        apart = self.state_of(one) - self.state_of(other)
        if self._angles and abs(wrap(first(apart[self._angles[-1]]))) > _ALIKE:
            return False
        if one.branch == other.branch:
            return True
        P = self.covariance_of(other)
        return all(first(apart[i] ** 2 - P[i, i]) < 0.0 for i in range(self._vehicle.dimensions))


def _guesses(components: Sequence[Component]) -> list[Component]:
    return [each for each in components if each.branch == components[0].branch]


def _rank(component: Component) -> float:
    return -math.inf if math.isnan(component.log_weight) else component.log_weight
