"""Whether anchors lie in one plane, so that ranges fit the body's mirror image as well."""

from typing import NamedTuple

import numpy as np

from dzobs_ros.numerics import Array, Number

_FLAT = 0.05  # their RMS distance from the plane, over that from their centre within it
_LEVEL = 0.7  # the cosine of the steepest plane that has an above and a below


class Plane(NamedTuple):
    """In 2-D, a line."""

    centre: Array
    normal: Array
    radius: float  # the anchors' RMS distance from the centre

    @property
    def is_level(self) -> bool:
        return len(self.normal) == 3 and bool(abs(self.normal[2]) > _LEVEL)

    def height_at(self, x: Number, y: Number) -> Number:
        (cx, cy, cz), (nx, ny, nz) = self.centre.tolist(), self.normal.tolist()
        return cz - (nx * (x - cx) + ny * (y - cy)) / nz


def plane_of(places: Array) -> Plane | None:
    """By total least squares, from a row for each anchor. None if they are not in one."""
    if not len(places):
        return None
    centre = places.mean(axis=0)
    scatter = (places - centre).T @ (places - centre) / len(places)
    # Many planes hold anchors that are in a line. This picks the most level.
    scatter[:2, :2] += 1e-9 * np.eye(2)
    (across, *along), axes = np.linalg.eigh(scatter)
    is_flat = across <= _FLAT**2 * sum(along)
    return Plane(centre, axes[:, 0], float(np.sqrt(sum(along)))) if is_flat else None
