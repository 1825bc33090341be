"""Keeps a 3-D estimate within its height limits, and so on the right side of the anchors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.layout import Plane, plane_of
from dzobs_ros.numerics import anywhere, components, maximum, minimum, sqrt, where
from dzobs_ros.observers.base import Observer
from dzobs_ros.sensors.base.kind import kind_of


def _plane_of(channels: Sequence[Channel]) -> Plane | None:
    """Where the body is while its sensors are in the anchors' plane, if that has two sides."""
    kinds = [kind_of(each) for each in channels]
    if any(kind.axis == 2 for kind in kinds):
        return None
    ranges = [kind for kind in kinds if kind.is_distance]
    places = [np.subtract(each.anchors[0], (0.0, 0.0, each.mount.place[2])) for each in ranges]
    plane = plane_of(np.array(places))
    return plane if plane and plane.is_level else None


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
        self._plane = _plane_of(channels)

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
