"""One sensor's parameters, as a kind of sensor needs them to set up its channels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from dzobs_ros.decoding.earth import Earth
from dzobs_ros.decoding.fields import anchor_key
from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.measurements import VehicleMeasurement
from dzobs_ros.settings import Values

Placement: TypeAlias = tuple[float, ...]  # x, y, z, roll, pitch, yaw
ORIGIN = (0.0,) * 6


class Connection(NamedTuple):
    """One channel: what it measures, and how each topic is read for it."""

    measurement: VehicleMeasurement
    quantity: Quantity  # its name is the channel's, and its paths are checked against the type
    readers: Mapping[str, Quantity]  # by topic
    label: str = ""  # tells it from the channel of another mount
    anchors: tuple[str, ...] = ()


class Site(NamedTuple):
    """A mount, with the topics that have it."""

    label: str  # the first of them, if the sensor has several mounts
    placement: Placement
    topics: list[str]


@dataclass(frozen=True)
class Setup:
    name: str
    key: str  # of the kind, in `SENSORS`
    sensor: Values  # all under `sensors.<name>`
    vehicle: Vehicle
    anchors: Mapping[str, Sequence[float]]
    earth: Earth
    needs_noise: bool

    @property
    def values(self) -> Values:
        """The kind's own section."""
        section: Values = self.sensor[self.key]
        return section

    @property
    def setting(self) -> str:
        return f"sensors.{self.name}.{self.key}"

    def mounts(self) -> dict[str, Placement]:
        return self._placements(self.sensor, "mount", f"sensors.{self.name}")

    def origins(self) -> dict[str, Placement]:
        """Where each topic's frame is in the world, if a section of the sensor has an `origin`."""
        sections = (each for each in self.sensor.values() if isinstance(each, Mapping))
        given: Values = next((each for each in sections if "origin" in each), {})
        return self._placements(given, "origin", self.setting)

    def _placements(self, values: Values, key: str, setting: str) -> dict[str, Placement]:
        numbers, topics = values.get(key, ORIGIN), self.sensor["topics"]
        if len(numbers) not in (6, 6 * len(topics)):
            each = f", or {6 * len(topics)} with six for each topic" if len(topics) > 1 else ""
            raise InputError(f"{setting}.{key}: expected 6 values{each}, found {len(numbers)}")
        return dict(zip(topics, map(tuple, per_topic(numbers, topics)), strict=True))

    def sites(self, anchor: str | None = None) -> Iterator[Site]:
        """Topics share a channel unless they are mounted in different places."""
        mounts, ids = self.mounts(), ids_by_topic(self.sensor)
        if anchor is not None and ids:
            mounts = {topic: mounts[topic] for topic in mounts if ids[topic] == anchor_key(anchor)}
        distinct = dict.fromkeys(mounts.values())
        for mount in distinct:
            topics = [topic for topic in mounts if mounts[topic] == mount]
            yield Site(topics[0] if len(distinct) > 1 else "", mount, topics)

    def anchors_heard(self, prefix: str = "") -> list[str]:
        """Those that `<prefix>id` or `<prefix>ids` can name."""
        setting, values, anchors = f"sensors.{self.name}", self.sensor, self.anchors
        if not anchors:
            raise InputError(f"anchors: missing. {setting} needs the anchors' positions")
        path, ids = f"{prefix}id", f"{prefix}ids"
        if (path in values) == (ids in values):
            raise InputError(
                f"{setting}: give one of `{path}`, the path to the anchor's id, "
                f"and `{ids}`, one id for each topic or array position"
            )
        if path in values:
            return list(anchors)
        names = {anchor_key(name): name for name in anchors}
        for anchor in values[ids]:
            if anchor_key(anchor) not in names:
                hint = suggestion(anchor, anchors)
                raise InputError(f"{setting}.{ids}: '{anchor}' is not among the anchors; {hint}")
        return list(dict.fromkeys(names[anchor_key(each)] for each in values[ids]))

    def place_of(self, anchor: str) -> Sequence[float]:
        place = self.anchors[anchor]
        if len(place) < self.vehicle.dimensions:
            raise InputError(
                f"anchors.{anchor}: a 3-D model needs x, y and z. If the anchors have no height, "
                "set model.dimensions: 2"
            )
        return place


def per_topic(placements: Sequence[float], topics: Sequence[str]) -> list[list[float]]:
    """Six numbers for each topic, from six for all or six for each."""
    rows = [list(placements[start : start + 6]) for start in range(0, len(placements), 6)]
    return rows * len(topics) if len(rows) == 1 else rows


def ids_by_topic(values: Values) -> dict[str, str]:
    """Each topic's anchor, if a sensor's `ids` name one for each."""
    ids, topics = values.get("ids", ()), values["topics"]
    return dict(zip(topics, map(anchor_key, ids), strict=True)) if len(ids) == len(topics) else {}
