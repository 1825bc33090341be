"""Keeps a 3-D estimate within its height limits, and so on the right side of the anchors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.measurements import Range
from dzobs_ros.numerics import Number, anywhere, components, maximum, minimum, sqrt, where
from dzobs_ros.observers.base import Observer

_FLAT = 0.05  # anchors this close to a plane, as a share of their spread, are in it


class Plane(NamedTuple):
    slope_x: float
    slope_y: float
    height: float

    def height_at(self, x: Number, y: Number) -> Number:
        return self.slope_x * x + self.slope_y * y + self.height


def _plane_of(ranges: Sequence[Range]) -> Plane | None:
    """The heights of the body at which its sensors are in the anchors' plane, if they have one."""
    if not ranges:
        return None
    places = np.array([np.subtract(each.anchor, (0.0, 0.0, each.mount.height)) for each in ranges])
    middle = places.mean(axis=0)
    ground, heights = (places - middle)[:, :2], (places - middle)[:, 2]
    slopes = np.linalg.lstsq(ground, heights, rcond=None)[0]
    if np.std(heights - ground @ slopes) > _FLAT * np.sqrt(np.square(ground).sum(axis=1).mean()):
        return None
    return Plane(float(slopes[0]), float(slopes[1]), float(middle[2] - slopes @ middle[:2]))


class HeightKeeper:
    """Ranges to anchors in one plane fit the body's mirror image as well as the body.

    An estimate that leaves the limits has then followed the image, and is mirrored back. Held at
    the limit instead, it would stay there.
    """

    def __init__(
        self, vehicle: Vehicle, limits: tuple[float, float], channels: Sequence[Channel]
    ) -> None:
        self._low, self._high = limits
        self._z, self._vz = vehicle.states.index("z"), vehicle.states.index("vz")
        ranges = [each.measurement for each in channels if isinstance(each.measurement, Range)]
        is_measured = any(each.kind == "z" for each in channels)
        self._plane = None if is_measured else _plane_of(ranges)

    def kept(self, observer: Observer[Any], belief: Any) -> Any:
        state, covariance = observer.state(belief), observer.covariance(belief)
        x, y, z = components(state)[:3]
        nearest = minimum(maximum(z, self._low), self._high)
        if covariance is None or not anywhere(z != nearest):
            return belief
        state, signs = state.copy(), np.ones(state.shape)
        if self._plane is None:
            is_leaving = (z - nearest) * state[self._vz] > 0.0
            state[self._z], state[self._vz] = nearest, where(is_leaving, 0.0, state[self._vz])
        else:
            image = 2.0 * self._plane.height_at(x, y) - z
            # Noise alone takes a body that rests at a limit a little beyond it.
            is_out = abs(z - nearest) > sqrt(abs(covariance[self._z, self._z]))
            is_image = is_out & (self._low <= image) & (image <= self._high)
            signs[[self._z, self._vz]] = where(is_image, -1.0, 1.0)
            state[self._z] = where(is_image, image, where(is_out, nearest, z))
            state[self._vz] *= where(is_image, -1.0, where(is_out, 0.0, 1.0))
        return observer.move(belief, state, signs)
