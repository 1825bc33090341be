"""One number of a message, with its unit conversion, limits and noise."""

import math
from collections.abc import Callable
from typing import Any

from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldsOf, FieldType, is_array
from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Number
from dzobs_ros.settings import Values

# Drivers send 1e200 or the largest float32 for "no value". No physical reading is this large.
LARGEST_VALUE = 1e15
_VARIANCES = (1e-30, 1e30)
# What drivers write for "no range": zero, or an integer with all its bits set.
_NO_RANGE = frozenset((0.0, 2.0**16 - 1, 2.0**31 - 1, 2.0**32 - 1))


class UnusableError(Exception):
    """A sample cannot be used. The arguments are the reason and an example."""


def element(value: Any, position: int | None) -> Any:
    """The value, or its entry at `position` if it is one of several parallel arrays."""
    return value[position] if position is not None and is_array(value) else value


class Quantity:
    key = "field"  # the setting that gives its path
    obeys_own_limits = True  # those beside a field called `range`, as in sensor_msgs/Range

    def __init__(
        self,
        kind: str,
        values: Values,
        setting: str,
        needs_noise: bool = False,
        is_distance: bool = False,
    ) -> None:
        self.kind = kind
        self.path = FieldPath(values[self.key], f"{setting}.{self.key}")
        self._read: Callable[[Any], Any] = self.path.get
        self.variance_path = (
            FieldPath(values["variance_field"], f"{setting}.variance_field")
            if "variance_field" in values
            else None
        )
        self._scale, self._offset = values["scale"], values["offset"]
        if self._scale == 0.0:
            raise InputError(f"{setting}.scale: must not be zero")
        self._placeholders = _NO_RANGE if is_distance else frozenset()
        # Drivers also report "no range" as a negative one.
        self._minimum = values.get("minimum", 0.0 if is_distance else -math.inf)
        self._maximum = values.get("maximum", math.inf)
        if self._minimum > self._maximum:
            raise InputError(f"{setting}: minimum is above maximum")
        self.configured_variance = values["std"] ** 2 if "std" in values else None
        if self.configured_variance is None and self.variance_path is None:
            if needs_noise:
                raise InputError(
                    f"{setting}.std: missing. Give the noise of one sample, in SI units"
                )
            self.configured_variance = 1.0  # this observer and law never look at it
        self._has_own_limits = self.obeys_own_limits and self.path.text == "range"

    def check_type(self, item: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
        """`arrays` allows a field to be one of several parallel arrays."""
        for path in filter(None, (self.path, self.variance_path)):
            check_number(path, item, fields_of, arrays)

    def value(self, item: Any, position: int | None = None) -> float:
        try:
            raw = self._read(item)
            raw = float(raw if position is None else element(raw, position))
        except MISSING:
            raise UnusableError("missing_field", self.path.text) from None
        value: float = raw * self._scale + self._offset
        if not -LARGEST_VALUE < value < LARGEST_VALUE:
            raise UnusableError("not_finite", f"{self.path.text} is {raw}")
        is_beyond = self._has_own_limits and _outside_own_limits(item, raw)
        if raw in self._placeholders and not is_beyond:
            raise UnusableError("no_reading", f"{self.path.text} is {raw:.0f}")
        if is_beyond or not self._minimum <= value <= self._maximum:
            raise UnusableError("out_of_limits", f"{self.path.text} is {raw:g}")
        return value

    def is_blank(self, item: Any, position: int | None) -> bool:
        """Whether the field holds what a driver writes for "no range"."""
        try:
            return float(element(self._read(item), position)) in _NO_RANGE
        except MISSING:
            return False

    def variance(self, item: Any, position: int | None) -> Number:
        if self.variance_path is None:
            return self.configured_variance
        try:
            variance = float(element(self.variance_path.get(item), position))
        except MISSING:
            variance = math.nan
        if _VARIANCES[0] < variance < _VARIANCES[1]:
            return variance * self._scale**2
        if self.configured_variance is None:
            raise UnusableError("bad_variance", f"{self.variance_path.text} is {variance}")
        return self.configured_variance


def check_number(path: FieldPath, root: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
    found = path.type_in(root, fields_of)
    if found.name != "number":
        inside = f"; its fields: {', '.join(fields_of(found.name))}" if "/" in found.name else ""
        raise InputError(f"{path.setting}: '{path.text}' is a {found.name}, not a number{inside}")
    if found.is_array and not arrays:
        raise InputError(f"{path.setting}: '{path.text}' is an array; give an index, as in [0]")


def _outside_own_limits(item: Any, raw: float) -> bool:
    """As in sensor_msgs/Range. A limit of zero is one that the driver did not fill in."""
    low, high = getattr(item, "min_range", 0.0), getattr(item, "max_range", 0.0)
    return bool(raw < low or 0.0 < high < raw)
