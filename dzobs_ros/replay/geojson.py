"""estimate.geojson: the path on the earth, as RFC 7946 has it."""

import math
from collections.abc import Sequence
from typing import TextIO

from dzobs_ros.decoding.earth import Earth, Geodetic
from dzobs_ros.estimator.odometry import geodetic_of
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.replay.chunks import Chunk

_SPACING = 0.05  # m; a map has no use for a hundred points a second of a body at rest
_LINE = (
    '\n{"type": "Feature", "properties": {"name": "estimate"}, '
    '"geometry": {"type": "LineString", "coordinates": [\n'
)


class GeoJsonSink:
    """One LineString, and a new one beyond the date line or when time starts again."""

    def __init__(self, file: TextIO, vehicle: Vehicle, earth: Earth) -> None:
        self._file, self._vehicle, self._earth = file, vehicle, earth
        self._run = self._lines = 0
        self._last: Geodetic | None = None  # of the line that is open
        self._marked: Sequence[float] = ()  # the same in the world
        self._latest: Array | None = None  # state
        file.write('{"type": "FeatureCollection", "features": [')

    def take(self, chunk: Chunk) -> None:
        if self._earth.datum is None:
            return
        if chunk.run != self._run:
            self._run = chunk.run
            self._end_pass()
        states = chunk.settled.states
        for state, place in zip(
            states, states[:, : self._vehicle.dimensions].tolist(), strict=True
        ):
            if self._last is None or math.dist(place, self._marked) >= _SPACING:
                self._marked = place
                self._extend(state)
        self._latest = states[-1]

    def close(self) -> None:
        self._end_pass()
        self._file.write("]}\n")

    def _end_pass(self) -> None:
        if self._last is not None and self._latest is not None:
            self._extend(self._latest)  # which also gives every line two points
            self._end_line()

    def _extend(self, state: Array) -> None:
        last, point = self._last, geodetic_of(self._vehicle, self._earth, state)
        if not math.isfinite(sum(point)):
            return
        if last is not None and abs(point.longitude - last.longitude) > 180.0:
            edge = math.copysign(180.0, last.longitude)
            gone, whole = edge - last.longitude, point.longitude + 2.0 * edge - last.longitude
            share = gone / whole if whole else 0.0
            crossing = Geodetic(*(a + share * (b - a) for a, b in zip(last, point, strict=True)))
            self._write(crossing._replace(longitude=edge))
            self._end_line()
            self._write(crossing._replace(longitude=-edge))
        self._write(point)

    def _write(self, point: Geodetic) -> None:
        lead = ",\n"
        if self._last is None:
            lead = f",{_LINE}" if self._lines else _LINE
            self._lines += 1
        height = f", {point.altitude:.3f}" if self._vehicle.dimensions == 3 else ""
        self._file.write(f"{lead}[{point.longitude:.8f}, {point.latitude:.8f}{height}]")
        self._last = point

    def _end_line(self) -> None:
        self._file.write("]}}")
        self._last = None
