"""How a vehicle goes on when its input has fallen silent."""

import math
from typing import Any

from dzobs_ros.channels import Inputs
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Number, maximum, minimum, sqrt
from dzobs_ros.observers.base import Observer

# It may be moving this fast, or as fast as it last did.
_SPEED, _YAW_RATE = 1.0, 0.5  # m/s, rad/s
_STEADY_TIME = 1.0  # s for which it keeps a course
_ANY_ANGLE = math.pi**2 / 3  # the variance of an angle that is uniform on the circle


class Silence:
    """After the timeout the estimate stands still, and its covariance covers any motion."""

    def __init__(self, vehicle: Vehicle, timeout: float) -> None:
        self._vehicle = vehicle
        self.timeout = round(timeout * 1e9)
        self.inputs: Inputs = (0.0,) * len(vehicle.inputs)

    def predict(
        self,
        observer: Observer[Any],
        belief: Any,
        last_inputs: Inputs,
        interval: tuple[int, int],
        driven: int,
        corrected: int,
    ) -> Any:
        """Over an interval that ends after the timeout. The stamps of the latest input and the
        latest reading are `driven` and `corrected`."""
        start, end = interval
        expiry, known = driven + self.timeout, max(driven, corrected)
        if start < expiry:
            belief = observer.predict(belief, last_inputs, (expiry - start) / 1e9)
        belief = observer.predict(belief, self.inputs, (end - max(start, expiry)) / 1e9)
        growth = _spread(end - known) - (_spread(start - known) if start > expiry else 0.0)
        *velocity, yaw_rate = self._vehicle.twist(observer.state(belief), last_inputs)
        speed = maximum(sqrt(sum(each * each for each in velocity)), _SPEED)
        position, yaw = speed**2 * growth, maximum(abs(yaw_rate), _YAW_RATE) ** 2 * growth
        covariance, row = observer.covariance(belief), self._vehicle.states.index("yaw")
        assert covariance is not None
        room: Number = maximum(_ANY_ANGLE - covariance[row, row], 0.0)
        return observer.widen(
            belief, self._vehicle.gradient(position, position, 0.0, minimum(yaw, room))
        )


def _spread(nanoseconds: int) -> float:
    """The variance of the way gone at unit speed, since the pose was last known."""
    seconds = nanoseconds / 1e9
    return seconds * (_STEADY_TIME + seconds)
