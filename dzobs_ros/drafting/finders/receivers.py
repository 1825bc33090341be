"""Finds a latitude and a longitude in a topic."""

from dataclasses import dataclass

import numpy as np

from dzobs_ros.decoding.earth import is_on_earth
from dzobs_ros.drafting import names
from dzobs_ros.drafting.finders import filters
from dzobs_ros.drafting.sample import NUMBER, Sample, Table
from dzobs_ros.drafting.section import TUNABLE, Section
from dzobs_ros.drafting.series import percentile

NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
_LEAST_FIXES = 3
_CHORD = 5.0  # s
_METRES_PER_DEGREE = 111e3
_USUAL_STD = 3.0  # m, of a receiver with no corrections
_MOST_DEGREES = 1e5  # beyond even NMEA's dddmm.mm, so in the 1e-7 degrees of u-blox and MAVLink
_HIGHEST = 9000.0  # m; more is in millimetres


@dataclass
class Receiver:
    table: Table  # of the good fixes
    section: Section
    paths: dict[str, str]  # of the latitude, the longitude and, if there is one, the altitude
    scale: float  # to degrees

    @property
    def topic(self) -> str:
        return self.table.sample.topic

    @property
    def merit(self) -> tuple[bool, bool, int]:
        is_standard = self.table.sample.type == NAV_SAT_FIX
        return not names.ESTIMATED.fits(self.topic), is_standard, len(self.table.rows)

    @property
    def has_altitude(self) -> bool:
        return "altitude" in self.paths

    @property
    def top_speed(self) -> float:
        """In m/s, over some seconds at a time, so that the fixes' errors do not count."""
        north, east = (
            self.scale * self.table.numbers(self.paths[key]) for key in ("latitude", "longitude")
        )
        places = _METRES_PER_DEGREE * (east * np.cos(np.radians(north[0])) + 1j * north)
        times = self.table.times
        later = np.minimum(np.searchsorted(times, times + _CHORD), len(times) - 1)
        return percentile(
            np.abs(places[later] - places) / np.maximum(times[later] - times, _CHORD), 90
        )

    def sensor(self) -> Section:
        sensor = Section({"topics": [self.topic], "type": self.table.sample.type})
        first = [self.scale * self.table.numbers(self.paths[key])[0] for key in self.paths]
        sensor.note(
            "",
            "x is east and y north of the first fix. To keep that origin from run to run, add "
            f"datum: [{first[0]:.7f}, {first[1]:.7f}] beside `sensors`.\n"
            "If the antenna sits off the body's origin, add mount: [x, y, z, 0, 0, 0].",
        )
        sensor.extend(self.section)
        gnss = Section(dict(self.paths))
        if self.scale != 1.0:
            gnss.set("scale", self.scale, "Degrees in one unit.")
        if self.has_altitude and self._is_in_millimetres():
            gnss.set("altitude_scale", 1e-3, "It is taken as mm.")
        if self._states_its_error():
            gnss.note("", "Its own covariance is used, doubled in deviation. Or give `std`, in m.")
        else:
            gnss.set("std", _USUAL_STD, f"The whole horizontal error, in m. {TUNABLE}")
        sensor.add("gnss", gnss)
        return sensor

    def _is_in_millimetres(self) -> bool:
        path = self.paths["altitude"]
        is_whole = self.scale != 1.0 and all(isinstance(x, int) for x in self.table.column(path))
        return is_whole or percentile(np.abs(self.table.numbers(path)), 50) > _HIGHEST

    def _states_its_error(self) -> bool:
        kinds = self.table.numbers("position_covariance_type")
        is_stated = (self.table.numbers("position_covariance[0]") > 0.0) & (kinds != 0.0)
        return bool(is_stated.all())


def find_receiver(sample: Sample) -> Receiver | None:
    numbers = sorted((path for path, found in sample.leaves.items() if found == NUMBER), key=len)
    paths = {
        key: found[0]
        for key, meaning in names.GEODETIC.items()
        if (found := list(filter(meaning.fits_field, numbers)))
    }
    if not paths.keys() >= {"latitude", "longitude"} or names.NO_MEASUREMENT.fits(sample.topic):
        return None
    table, section = sample.table(), Section()
    if sample.type == NAV_SAT_FIX:
        table = table.where(table.numbers("status.status") != -1.0)
    else:
        table = filters.trustworthy(table, sample.leaves, None, paths["latitude"], section)
    latitudes, longitudes = (table.numbers(paths[key]) for key in ("latitude", "longitude"))
    is_fix = np.abs(latitudes) + np.abs(longitudes) > 0.0
    if is_fix.sum() < _LEAST_FIXES:
        return None
    table, place = table.where(is_fix), np.median([latitudes[is_fix], longitudes[is_fix]], axis=1)
    if "altitude" in paths and not np.isfinite(table.numbers(paths["altitude"])).any():
        del paths["altitude"]
    scale = 1e-7 if np.abs(place).max() > _MOST_DEGREES else 1.0
    return Receiver(table, section, paths, scale) if is_on_earth(*(scale * place)) else None
