"""A satellite fix: a sensor_msgs/NavSatFix, or any message with a latitude and a longitude."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from dzobs_ros.decoding.earth import Earth, is_on_earth
from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldsOf, FieldType
from dzobs_ros.decoding.quantities import Quantity, UnusableError, check_number
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import Mount
from dzobs_ros.numerics import Array, Number
from dzobs_ros.sensors.base.hypotheses import EVIDENT, POSSIBLE, Heard, Hypothesis
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.sensors.positions import Coordinate
from dzobs_ros.settings import Entry, Setting, Values

_NO_FIX = -1  # NavSatStatus. Its -2 only means that the driver does not set it
_VERTICAL = 2.0  # times the horizontal deviation, as all satellites are overhead
_OPTIMISM = 2.0  # a receiver's own deviation leaves out reflections
_UNITS = {1.0: "degrees", 1e-7: "1e-7 degrees", math.degrees(1.0): "radians"}
_FIXES = 200  # whose median is the place of a recording
_FAR = 300e3  # m from the datum
_STILL = 5.0  # times as far as the fixes, that the wheels go


class Gnss(Coordinate):
    doc = "A latitude and a longitude. A NavSatFix needs none of these keys."
    settings: ClassVar[Mapping[str, Entry]] = {
        "std": Setting(
            "real",
            "The whole horizontal error, in m; a receiver that states more is believed. "
            "Default: twice what the receiver states.",
            positive=True,
            live=True,
            tuned="std",
        ),
        "latitude": Setting("text", "Path to it.", "latitude"),
        "longitude": Setting("text", "Path to it.", "longitude"),
        "altitude": Setting("text", "Path to it. Default: `altitude`, if there is one."),
        "scale": Setting("real", "Degrees in a unit of those two: 1e-7 for u-blox.", 1.0),
        "altitude_scale": Setting("real", "Metres in a unit of the altitude.", 1.0),
        "variance_field": Setting(
            "text", "Path to the horizontal variance, in m². Default: position_covariance."
        ),
        "slow_share": Setting(
            "real", "The share of the variance that lasts.", 0.95, minimum=0.0, maximum=0.999
        ),
        "slow_time": Setting("real", "How long it lasts, in s.", 30.0, positive=True),
    }
    excludes = ("position",)
    implied_by = ("/NavSatFix", {"latitude": "latitude"})
    mount_prior = 0.3
    patience, level_opens = 10.0, False
    is_joint = is_global = True
    absorbs_blunders = True  # its slow error does
    working_bias = 2.0
    burst_advice = "Reflections do that near walls and trees; see that its antenna has a clear sky."

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        axes = range(setup.vehicle.dimensions)
        readers = [GnssAxis(axis, setup.values, setup.setting, setup.earth) for axis in axes]
        for label, placement, topics in setup.sites():
            for axis, reader in enumerate(readers):
                measurement = cls(Mount(setup.vehicle, placement), axis)
                measurement.noise_factor = _VERTICAL if axis == 2 else 1.0
                yield Connection(measurement, reader, dict.fromkeys(topics, reader), label)

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        """Each other way to read the two numbers that gives a place. It is evident if the file's
        way gives none, or one far from the datum, or one that stays behind the wheels."""
        values, datum = heard.values, heard.parameters.get("datum")
        if (numbers := _usual_numbers(heard)) is None:
            return
        given = values["scale"] * numbers
        is_astray = not _is_near(given, datum)
        for scale in dict.fromkeys([values["scale"], *_UNITS]):
            for is_swapped in (False, True):
                place = scale * (numbers[::-1] if is_swapped else numbers)
                if (place != given).any() and np.abs(place).sum() >= 0.1 and _is_near(place, datum):
                    if is_astray or (scale > values["scale"] and _stands_still(heard)):
                        yield _misread(heard, scale, is_swapped, EVIDENT)
                    elif heard.distance_driven is not None:
                        yield _misread(heard, scale, is_swapped, POSSIBLE)
        if datum and is_astray and is_on_earth(datum[1], datum[0]):
            mended = [datum[1], datum[0], *datum[2:]]
            if _is_near(given, mended):
                text = f"datum: the latitude comes first, by the fixes. Set datum: {mended}."
                yield Hypothesis({"datum": mended}, "frame", "datum", text, EVIDENT)


def _misread(heard: Heard, scale: float, is_swapped: bool, margin: float) -> Hypothesis:
    values, own, faults = heard.values, {}, []
    if is_swapped:
        own = {"latitude": values["longitude"], "longitude": values["latitude"]}
        faults.append("swapped")
    if scale != values["scale"]:
        own["scale"] = float(f"{scale:.10g}")
        faults.append(f"in {_UNITS[scale]}")
    changes = {f"{heard.setting}.{key}": value for key, value in own.items()}
    # YAML takes 1e-07 for a text.
    advice = " and ".join(f"{name}: {value}" for name, value in changes.items())
    advice = advice.replace(": 1e-", ": 1.0e-")
    text = f"{heard.sensor}: latitude and longitude are {' and '.join(faults)}. Set {advice}."
    return Hypothesis(changes, "frame" if is_swapped else "unit", heard.sensor, text, margin)


def _usual_numbers(heard: Heard) -> Array | None:
    paths = [FieldPath(heard.values[key], key) for key in ("latitude", "longitude")]
    rows = []
    for message in heard.messages():
        with suppress(*MISSING):
            row = [float(path.get(message)) for path in paths]
            rows += [row] if 0.0 < math.hypot(*row) < math.inf else []
        if len(rows) >= _FIXES:
            break
    return np.asarray(np.median(rows, axis=0)) if rows else None


def _is_near(place: Array, datum: Sequence[float] | None) -> bool:
    if not is_on_earth(*place):
        return False
    return not datum or math.hypot(*Earth(datum).to_world(place[0], place[1], 0.0)) < _FAR


def _stands_still(heard: Heard) -> bool:
    east, north = (
        np.diff([value for _, channel, value in heard.readings if channel.kind == axis])
        for axis in "xy"
    )
    if heard.distance_driven is None or not len(east) or len(east) != len(north):
        return False
    return bool(heard.distance_driven > _STILL * np.hypot(east, north).sum())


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
