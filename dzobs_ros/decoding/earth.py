"""Between latitude, longitude and altitude on WGS 84, and the world: east, north, up at a datum."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dzobs_ros.errors import InputError

_RADIUS = 6.371e6  # m; only for a first guess


class Geodetic(NamedTuple):
    latitude: float  # degrees
    longitude: float
    altitude: float  # m


class Earth:
    """With no datum given, the first place that it is asked about becomes the datum."""

    def __init__(self, datum: Sequence[float] | None = None) -> None:
        self.datum: Geodetic | None = None
        self._altitude = 0.0  # the latest that was heard
        self._transformer: Any = None
        if datum is not None:
            if not is_on_earth(*datum[:2]):
                raise InputError(
                    "datum: expected a latitude within ±90 and then a longitude, in degrees, "
                    f"found {datum[0]:g}, {datum[1]:g}"
                )
            self._settle(Geodetic(*[*datum, 0.0][:3]))

    def _settle(self, datum: Geodetic) -> None:
        from pyproj import Transformer  # slow to import, and most robots are indoors

        self.datum, self._altitude = datum, datum.altitude
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
            "+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={datum.latitude!r} +lon_0={datum.longitude!r} +h_0={datum.altitude!r}"
        )

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Sequence[float]:
        """An altitude of NaN stands for the latest that was known."""
        if abs(altitude) < 1e7:
            self._altitude = altitude
        if self.datum is None:
            self._settle(Geodetic(latitude, longitude, self._altitude))
        place: Sequence[float] = self._transformer.transform(longitude, latitude, self._altitude)
        return place

    def to_geodetic(self, x: float, y: float, z: float | None = None) -> Geodetic:
        """With no z, at the latest altitude: far from the datum the ground curves away."""
        assert self.datum is not None
        if z is not None:
            longitude, latitude, altitude = self._transformer.transform(
                x, y, z, direction="INVERSE"
            )
            return Geodetic(latitude, longitude, altitude)
        z = self._altitude - self.datum.altitude - (x * x + y * y) / (2.0 * _RADIUS)
        return self.to_geodetic(x, y, z + self._altitude - self.to_geodetic(x, y, z).altitude)


def is_on_earth(latitude: float, longitude: float) -> bool:
    return math.fabs(latitude) <= 90.0 and -180.0 <= longitude <= 360.0
