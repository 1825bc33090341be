"""Yaws and planar poses, from the usual types of message."""

import math
from typing import Any

from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldsOf, FieldType
from dzobs_ros.decoding.quantities import UnusableError
from dzobs_ros.errors import InputError

_POSE_FORMS = ({"position", "orientation"}, {"translation", "rotation"}, {"x", "y", "theta"})


def yaw_of(w: float, x: float, y: float, z: float) -> float:
    """NaN unless it is nearly a unit quaternion."""
    if not 0.8 < w * w + x * x + y * y + z * z < 1.2:
        return math.nan
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


class PosePath:
    """The path to a geometry_msgs/Pose or Transform, or to x, y and theta."""

    def __init__(self, text: str, setting: str) -> None:
        self._path = FieldPath(text, setting)

    def check_type(self, root: FieldType, fields_of: FieldsOf) -> None:
        found = self._path.type_in(root, fields_of)
        inside = fields_of(found.name) if "/" in found.name and not found.is_array else {}
        if not any(inside.keys() >= form for form in _POSE_FORMS):
            listing = f"; its fields: {', '.join(inside)}" if inside else ""
            raise InputError(
                f"{self._path.setting}: '{self._path.text}' is a {found.name}, not a pose{listing}"
            )

    def planar(self, message: Any) -> tuple[float, float, float]:
        try:
            pose = self._path.get(message)
            if hasattr(pose, "theta"):
                found = pose.x, pose.y, pose.theta
            else:
                is_pose = hasattr(pose, "position")
                point = pose.position if is_pose else pose.translation
                turn = pose.orientation if is_pose else pose.rotation
                found = point.x, point.y, yaw_of(turn.w, turn.x, turn.y, turn.z)
        except MISSING:
            raise UnusableError("missing_field", self._path.text) from None
        if not all(abs(each) < 1e15 for each in found):
            raise UnusableError("not_finite", f"{self._path.text} is no pose")
        return found
