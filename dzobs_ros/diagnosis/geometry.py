"""What the anchors' layout cannot show, however good the ranges are."""

from collections.abc import Iterator

import numpy as np

from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.diagnosis.tally import Course, Tally
from dzobs_ros.models.vehicles.layout import plane_of
from dzobs_ros.numerics import Array
from dzobs_ros.sensors.base.kind import is_distance
from dzobs_ros.settings import Values

_WEAK = 8.0  # position error over range error
_MOST_PLACES = 50


def geometry(parameters: Values, tally: Tally) -> Iterator[Finding]:
    course = tally.course
    heard = [channel for channel in tally.tracker.channels if tally.of(channel).samples]
    are_differences = all(each.reference for each in heard)
    if course is None or course.duration < 2.0:
        return
    if not (are_differences or all(map(is_distance, heard))):
        return
    axes = course.vehicle.dimensions
    names = dict.fromkeys(name for channel in heard for name in channel.anchors)
    anchors = np.array([parameters["anchors"][name][:axes] for name in names])
    # Odometry makes up for a poor layout.
    if (course.vehicle.inputs and not course.vehicle.tilts) or len(anchors) < axes:
        return
    plane = plane_of(anchors)
    if plane and plane.is_level:
        if "height_limits" not in parameters["model"]:
            yield _mirrored_height(anchors)
    elif plane and "initial" not in parameters:
        yield Finding(
            "geometry",
            "anchors",
            f"The anchors lie nearly in one {'plane' if axes == 3 else 'line'}, so the mirror "
            "image on its other side fits the ranges as well. Move one anchor well out of it, or "
            "give initial.state on the right side.",
        )
    else:
        yield from _dilution(anchors, course, are_differences)


def _mirrored_height(anchors: Array) -> Finding:
    height = float(anchors[:, 2].mean())
    side = (height, height + 5.0) if height < 1.0 else (0.0, height)
    return Finding(
        "geometry",
        "anchors",
        f"The anchors lie nearly in one plane, at z = {height:.2f} m, so the mirror image on its "
        "other side fits the ranges as well. Set model.height_limits to the side where the body "
        f"is, such as [{side[0]:.2f}, {side[1]:.2f}], or move one anchor well out of the plane.",
    )


def _dilution(anchors: Array, course: Course, are_differences: bool) -> Iterator[Finding]:
    poses = course.poses
    places = poses[:: 1 + len(poses) // _MOST_PLACES, None, : anchors.shape[1]]
    lines = places - anchors
    lines /= np.linalg.norm(lines, axis=-1, keepdims=True) + 1e-9
    if are_differences:  # what all lines of sight share is lost
        lines -= lines.mean(axis=1, keepdims=True)
    weakest = np.linalg.eigvalsh(lines.swapaxes(1, 2) @ lines)[:, 0]
    dilution = float(np.median(np.maximum(weakest, 1e-6) ** -0.5))
    if dilution > _WEAK:
        yield Finding(
            "geometry",
            "anchors",
            f"The anchors are seen in nearly the same directions, so an error in a range grows "
            f"{dilution:.0f} times in the position. Spread the anchors round the area that the "
            "body moves in, or add odometry as `input`.",
        )
