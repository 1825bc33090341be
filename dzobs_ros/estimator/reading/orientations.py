"""Headings and planar poses, from quaternions or angles."""

import math
from collections.abc import Sequence
from typing import Any

from transforms3d.euler import euler2quat
from transforms3d.quaternions import qconjugate, qmult

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.reading.fields import MISSING, FieldPath, FieldsOf, FieldType
from dzobs_ros.estimator.reading.quantities import Quantity, UnusableError, check_number
from dzobs_ros.numerics import wrap
from dzobs_ros.settings import Values

_POSE_FORMS = ({"position", "orientation"}, {"translation", "rotation"}, {"x", "y", "theta"})


def yaw_of(w: float, x: float, y: float, z: float) -> float:
    """NaN unless it is nearly a unit quaternion."""
    if not 0.8 < w * w + x * x + y * y + z * z < 1.2:
        return math.nan
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


class HeadingQuantity(Quantity):
    """The body's yaw in the world, from the orientation of a sensor on it."""

    def __init__(
        self,
        values: Values,
        setting: str,
        needs_noise: bool,
        mount: Sequence[float],
        origin: Sequence[float],
    ) -> None:
        """`origin` places the frame of the orientation in the world."""
        super().__init__("heading", values, setting, needs_noise)
        self._frame, self._unmount = euler2quat(*origin[3:]), qconjugate(euler2quat(*mount[3:]))
        self._turn = origin[5] - mount[5]

    def check_type(self, item: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
        found = self.path.type_in(item, fields_of)
        if (
            "/" not in found.name
            or found.is_array
            or not fields_of(found.name).keys() >= set("xyzw")
        ):
            check_number(self.path, item, fields_of, arrays=False)
        if self.variance_path:
            check_number(self.variance_path, item, fields_of, arrays=False)

    def value(self, item: Any, position: int | None = None) -> float:
        try:
            turn = self.path.get(item)
        except MISSING:
            raise UnusableError("missing_field", self.path.text) from None
        # So does sensor_msgs/Imu say that it has no orientation.
        if getattr(item, f"{self.path.text}_covariance", (0.0,))[0] == -1.0:
            raise UnusableError("no_reading", f"{self.path.text}_covariance is -1")
        if not hasattr(turn, "w"):
            return float(wrap(super().value(item) + self._turn))
        body = qmult(qmult(self._frame, (turn.w, turn.x, turn.y, turn.z)), self._unmount)
        yaw = yaw_of(*body.tolist())
        if math.isnan(yaw):
            raise UnusableError("not_finite", f"{self.path.text} is no unit quaternion")
        return float(wrap(yaw * self._scale + self._offset))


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
