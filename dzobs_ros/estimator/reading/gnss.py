"""The world coordinates of a sensor_msgs/NavSatFix, or of any message with a latitude and a
longitude."""

import math
from typing import Any

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.reading.earth import Earth, is_on_earth
from dzobs_ros.estimator.reading.fields import MISSING, FieldPath, FieldsOf, FieldType
from dzobs_ros.estimator.reading.quantities import Quantity, UnusableError, check_number
from dzobs_ros.numerics import Number
from dzobs_ros.settings import Values

_NO_FIX = -1  # NavSatStatus. Its -2 only means that the driver does not set it
_VERTICAL = 2.0  # times the horizontal deviation, as all satellites are overhead
_OPTIMISM = 2.0  # a receiver's own deviation leaves out reflections


class GnssAxis(Quantity):
    key = "latitude"

    def __init__(self, axis: int, values: Values, setting: str, earth: Earth) -> None:
        super().__init__("xyz"[axis], {**values, "offset": 0.0}, setting)
        self._axis, self._earth = axis, earth
        self._longitude = FieldPath(values["longitude"], f"{setting}.longitude")
        self._altitude = FieldPath(values.get("altitude", "altitude"), f"{setting}.altitude")
        self._needs_altitude = axis == 2 or "altitude" in values
        self._altitude_scale = values["altitude_scale"]
        self._factor = _VERTICAL**2 if axis == 2 else 1.0
        self.configured_variance = self._factor * values["std"] ** 2 if "std" in values else None
        self._setting = setting

    def check_type(self, item: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
        super().check_type(item, fields_of, arrays=False)
        for path in (self._longitude, *[self._altitude] * self._needs_altitude):
            check_number(path, item, fields_of, arrays=False)
        states_noise = self.variance_path or "position_covariance" in fields_of(item.name)
        if self.configured_variance is None and not states_noise:
            raise InputError(f"{self._setting}.std: missing, and {item.name} has no covariance")

    def value(self, item: Any, position: int | None = None) -> float:
        if getattr(getattr(item, "status", None), "status", None) == _NO_FIX:
            raise UnusableError("no_fix", "its status is -1")
        latitude, longitude = (self._degrees(path, item) for path in (self.path, self._longitude))
        if not math.isfinite(latitude + longitude):
            raise UnusableError("not_finite", f"it is at {latitude}, {longitude}")
        if not is_on_earth(latitude, longitude):
            raise UnusableError("out_of_limits", f"{latitude:g}, {longitude:g} are no degrees")
        if latitude == longitude == 0.0:
            raise UnusableError("no_fix", "it is at 0, 0")
        try:
            altitude = float(self._altitude.get(item)) * self._altitude_scale
        except MISSING:
            altitude = math.nan
        if self._axis == 2 and not abs(altitude) < 1e7:
            raise UnusableError("not_finite", f"{self._altitude.text} is {altitude}")
        self.variance(item, position)  # a fix that cannot be used must not become the datum
        return self._earth.to_world(latitude, longitude, altitude)[self._axis]

    def _degrees(self, path: FieldPath, item: Any) -> float:
        try:
            return float(path.get(item) * self._scale)
        except MISSING:
            raise UnusableError("missing_field", path.text) from None

    def variance(self, item: Any, position: int | None) -> Number:
        """`std` is the least, so that a receiver may still say when it has lost RTK."""
        stated = self._stated(item)
        if self.configured_variance is None:
            if stated is None:
                raise UnusableError("bad_variance", "the fix states no covariance")
            return _OPTIMISM**2 * stated
        return stated if stated and stated > self.configured_variance else self.configured_variance

    def _stated(self, item: Any) -> float | None:
        try:
            if self.variance_path:
                variance = self._factor * float(self.variance_path.get(item))
            elif getattr(item, "position_covariance_type", True):  # 0 is "unknown"
                variance = float(item.position_covariance[4 * self._axis])
            else:
                return None
        except MISSING:
            return None
        return variance if 1e-12 < variance < 1e12 else None
