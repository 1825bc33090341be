"""Which of a vehicle's inputs still hold, and how it goes on without the others."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, Number, anywhere, first, maximum, minimum, sqrt
from dzobs_ros.observers.base import Observer

# With no input it may be moving this fast, or as fast as it last did.
_SPEED, _YAW_RATE = 1.0, 0.5  # m/s, rad/s
_STEADY_TIME = 1.0  # s for which it keeps a course
_CREEPING = 0.05  # m/s
_ANY_ANGLE = math.pi**2 / 3  # the variance of an angle that is uniform on the circle


class Received(NamedTuple):
    """The latest value of each input."""

    values: Inputs
    stamps: tuple[int, ...] = ()  # or the first stamp of all; empty before that

    def updated(self, stamp: int, new: Inputs | None) -> "Received":
        """An entry of None keeps that input as it is."""
        values, stamps = list(self.values), list(self.stamps) or [stamp] * len(self.values)
        for place, value in enumerate(new or ()):
            if value is not None:
                values[place], stamps[place] = value, stamp
        return Received(tuple(values), tuple(stamps))


class Slot(NamedTuple):
    """Where one of a vehicle's inputs comes from."""

    source: str
    timeout: float  # s; may be infinite
    blank: float | None  # its value before any message


class Leg(NamedTuple):
    """A stretch of time between two events."""

    start: int
    end: int
    received: Received
    corrected: int  # the stamp of the latest reading


class Drive:
    """An input is unknown from its timeout on. What that means is left to the model."""

    def __init__(self, vehicle: Vehicle, slots: Sequence[Slot]) -> None:
        self._vehicle, self.slots = vehicle, slots
        self._timeouts = [round(min(slot.timeout, 1e10) * 1e9) for slot in slots]
        self._places = {slot.source: place for place, slot in reversed(list(enumerate(slots)))}
        self.blank: Inputs = tuple(slot.blank for slot in slots)

    def silent(self, received: Received, stamp: int) -> dict[str, bool]:
        expiries = self._expiries(received)
        return {source: stamp > expiries[place] for source, place in self._places.items()}

    def current(self, received: Received, stamp: int) -> Inputs:
        timed = zip(received.values, self._expiries(received), strict=True)
        return tuple([value if stamp <= expiry else None for value, expiry in timed])

    def blind_variances(self, inputs: Inputs, dt: float) -> Array:
        """What each state gains over dt for want of the inputs that are None, beside Q."""
        return np.zeros(len(self._vehicle.states))

    def _expiries(self, received: Received) -> list[int]:
        return [then + wait for then, wait in zip(received.stamps, self._timeouts, strict=True)]

    def predict(self, observer: Observer[Any], belief: Any, leg: Leg) -> Any:
        start, end, received, _ = leg
        inputs = self.current(received, end)
        if all(each is not None for each in inputs):
            return observer.predict(belief, inputs, (end - start) / 1e9)
        cuts = {each for each in self._expiries(received) if start < each < end}
        for before, after in pairwise([start, *sorted(cuts), end]):
            belief = self._coast(observer, belief, leg._replace(start=before, end=after))
        return belief

    def _coast(self, observer: Observer[Any], belief: Any, leg: Leg) -> Any:
        """Over a leg in which no input expires."""
        inputs = self.current(leg.received, leg.end)
        return observer.predict(belief, inputs, (leg.end - leg.start) / 1e9)


class WheelDrive(Drive):
    """With an unknown input the estimate stands still, and its covariance covers any motion."""

    def blind_variances(self, inputs: Inputs, dt: float) -> Array:
        turning = len(self._vehicle.inputs) - 1
        position = _SPEED**2 * any(each is None for each in inputs[:turning])
        yaw = _YAW_RATE**2 * all(each is None for each in inputs[turning:])
        return self._vehicle.gradient(position, position, 0.0, yaw) * (_STEADY_TIME * dt)

    def _coast(self, observer: Observer[Any], belief: Any, leg: Leg) -> Any:
        inputs, turning = self.current(leg.received, leg.end), len(self._vehicle.inputs) - 1
        *speeds, yaw_rate = self._vehicle.in_force(leg.received.values)
        speed = sqrt(sum(each * each for each in speeds))
        position = yaw = 0.0
        if any(each is None for each in inputs[:turning]):
            position = maximum(speed, _SPEED) ** 2 * self._growth(leg, range(turning))
        if all(each is None for each in inputs[turning:]):
            growth = self._growth(leg, range(turning, len(inputs)))
            yaw = maximum(abs(yaw_rate), _YAW_RATE) ** 2 * growth
        belief = observer.predict(belief, inputs, (leg.end - leg.start) / 1e9)
        return widened(observer, belief, self._vehicle, position, yaw)

    def _growth(self, leg: Leg, places: range) -> float:
        """Of the variance of the way gone at unit speed, while these inputs are unknown."""
        received = leg.received
        known = max(leg.corrected, *(received.stamps[place] for place in places))
        known = min(known, leg.start)
        # On expiry, the way gone on the stale value is in doubt too.
        is_new = leg.start in [self._expiries(received)[place] for place in places]
        return _spread(leg.end, known) - (0.0 if is_new else _spread(leg.start, known))


def is_rolling(vehicle: Vehicle, inputs: Inputs) -> bool:
    """Whether its wheels turn fast enough for an unknown heading to matter."""
    speeds = vehicle.in_force(inputs)[:-1] if vehicle.has_odometry else ()
    return math.hypot(*map(first, speeds)) > _CREEPING


def widened(
    observer: Observer[Any], belief: Any, vehicle: Vehicle, position: Number, yaw: Number
) -> Any:
    """With these variances added, but the yaw no less known than any angle."""
    covariance, row = observer.covariance(belief), vehicle.states.index("yaw")
    assert covariance is not None
    yaw = minimum(yaw, maximum(_ANY_ANGLE - covariance[row, row], 0.0))
    if not anywhere(position + yaw > 0.0):
        return belief
    return observer.widen(belief, vehicle.gradient(position, position, 0.0, yaw))


def _spread(stamp: int, known: int) -> float:
    """The variance of the way gone at unit speed, since the pose was last known."""
    seconds = (stamp - known) / 1e9
    return seconds * (_STEADY_TIME + seconds)
