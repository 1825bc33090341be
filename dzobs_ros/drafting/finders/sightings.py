"""Finds ranges, bearings or detected points to anchors in a topic."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dzobs_ros.decoding.fields import FieldType
from dzobs_ros.drafting import names
from dzobs_ros.drafting.finders import filters
from dzobs_ros.drafting.sample import NUMBER, Leaves, Point, Sample, Table, points_in
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile, rows_by
from dzobs_ros.numerics import Array

DIFFERENCE = "range_difference"
_NO_RANGE = (2.0**16 - 1, 2.0**31 - 1, 2.0**32 - 1)
_TOGETHER = 0.3  # s within which two sightings are from about one place
_LEAST_PAIRS = 20
_RIGID = 0.12  # how far two anchors may seem to move apart, as a share of their range


class Layout(NamedTuple):
    """Where in a message the readings may be."""

    fields: Leaves  # all that a row can reach
    paths: dict[str, str]  # of each kind
    items: str | None = None
    point: Point | None = None  # in place of `paths`
    pick: tuple[str, Sequence[str]] | None = None  # the path that picks a tag, and all tags


@dataclass
class Sightings:
    """A topic that measures anchors."""

    layout: Layout
    table: Table
    section: Section
    id: str | None
    anchors: list[str]  # of each row
    values: dict[str, Array]  # of each row, by kind, in the driver's unit
    reference_id: str | None = None  # of a range_difference

    @property
    def topic(self) -> str:
        return self.table.sample.topic

    @property
    def heard(self) -> list[str]:
        rows = np.flatnonzero(np.isfinite(list(self.values.values())).any(axis=0))
        found = {self.anchors[row] for row in rows}
        found.update(self.table.labels(self.reference_id) if self.reference_id else ())
        return sorted(found - {""}, key=lambda name: (len(name), name))

    @property
    def channels(self) -> list[str]:
        """Of each row: its anchor, or its pair."""
        if not self.reference_id:
            return self.anchors
        pairs = zip(self.anchors, self.table.labels(self.reference_id), strict=True)
        return [" ".join(pair) for pair in pairs]

    def places(self) -> dict[str, list[float]]:
        """A point that stands still for each anchor, and differs between them, is its place."""
        for point in () if self.reference_id else points_in(self.layout.fields):
            points, rows = self.table.points(point), rows_by(self.anchors)
            places = {name: points[own[0]].round(4).tolist() for name, own in rows.items()}
            stands_still = all((points[own] == points[own[0]]).all() for own in rows.values())
            if stands_still and points.any() and len(np.unique(points, axis=0)) == len(rows):
                return places
        return {}


def find_sightings(sample: Sample) -> Sightings | None:
    if names.TO_OBSTACLES.fits(sample.topic):
        return None
    scopes = [
        (items, _reachable(inner, sample.leaves)) for items, inner in sample.lists(sample.leaves)
    ]
    for items, fields in [*scopes, (None, sample.leaves)]:
        if found := _differences(sample, items, fields):
            return found
    return next(filter(None, (_tried(sample, each) for each in _layouts(sample))), None)


def _differences(sample: Sample, items: str | None, fields: Leaves) -> Sightings | None:
    """TDoA: a difference by its own name or its topic's, with the ids of two anchors."""
    numbers = sorted((path for path in fields if fields[path].name == "number"), key=len)
    named = list(filter(names.DIFFERENCE.fits_field, numbers))
    if "tdoa" in f"{sample.topic} {sample.type}".lower():
        named += filter(names.VALUE.fits_field, numbers)
    if not named:
        return None
    is_listed = not items and fields[named[0]].is_array
    table, section = sample.table(items, named[0] if is_listed else None), Section()
    pair = filters.pair_ids(table, fields)
    if pair is None:
        return None
    tags = {path: fields[path] for path in fields if names.OF_TAG.fits_field(path)}
    table = filters.of_one_tag(table, tags, pair[0], section)
    values = {DIFFERENCE: table.numbers(named[0])}
    if not np.nan_to_num(values[DIFFERENCE]).any():
        return None
    layout = Layout(fields, {DIFFERENCE: named[0]}, items)
    return Sightings(layout, table, section, pair[0], table.labels(pair[0]), values, pair[1])


def _named(leaves: Leaves) -> dict[str, str]:
    """Of several candidates the plainest: `range` before `range_calibrated`."""
    numbers = sorted((path for path in leaves if leaves[path].name == "number"), key=len)
    return {
        kind: found[0]
        for kind, meaning in (("range", names.RANGE), ("bearing", names.BEARING))
        if (found := list(filter(meaning.fits_field, numbers)))
    }


def _reachable(item: Leaves, message: Leaves) -> Leaves:
    """An item's own array of ids, as of a marker bundle, counts by its first."""
    own = {
        f"{path}[0]" if found.is_array and names.ID.fits_field(path) else path: found
        for path, found in item.items()
    }
    hidden = {path.partition(".")[0] for path in item}
    outer = {path: found for path, found in message.items() if path.split(".")[0] not in hidden}
    return {**own, **outer}


def _direct_layouts(sample: Sample, leaves: Leaves) -> Iterator[Layout]:
    for items, inner in sample.lists(leaves):
        if paths := _named({path: found for path, found in inner.items() if found == NUMBER}):
            yield Layout(_reachable(inner, leaves), paths, items)
    if paths := _named(leaves):
        yield Layout(leaves, paths)


def _layouts(sample: Sample) -> Iterator[Layout]:
    """The likeliest first."""
    leaves = sample.leaves
    yield from _direct_layouts(sample, leaves)
    # A base station's message has a list of tags, each with its own ranges.
    for path, inner in sample.lists(leaves):
        keys = [key for key in inner if names.ID.fits_field(key) and key != "role"]
        if keys and any(_direct_layouts(sample, inner)):
            tags = list(rows_by(sample.table(path).labels(keys[0])))
            for pick in (f"{path}[{keys[0]}={tag}]" for tag in tags if tag.isalnum()):
                own = {f"{pick}.{key}": found for key, found in inner.items()}
                for layout in _direct_layouts(sample, own):
                    yield layout._replace(pick=(pick, tags))
    scopes: list[tuple[str | None, Leaves]] = [*sample.lists(leaves), (None, leaves)]
    for items, inner in scopes:
        for point in points_in(inner):
            if point.path and _is_detector(sample):
                yield Layout(_reachable(inner, leaves) if items else leaves, {}, items, point)
    # Generic containers say what they hold only through their topic's name.
    if names.ABOUT_ANCHORS.fits(sample.topic):
        kind = "bearing" if names.BEARING.fits_field(sample.topic.split("/")[-1]) else "range"
        if sample.type == "sensor_msgs/msg/JointState":
            yield Layout(leaves, {"bearing": "velocity", kind: "position"})
        elif leaves.get("data", FieldType("")).name == "number":
            yield Layout(leaves, {kind: "data"})


def _is_detector(sample: Sample) -> bool:
    """A radio's tag has positions too, but in the world's frame."""
    frames = sample.table().labels("header.frame_id")[:1] if "tag" in sample.type.lower() else []
    return names.DETECTOR.fits(" ".join([sample.topic, sample.type, *frames]))


def _tried(sample: Sample, layout: Layout) -> Sightings | None:
    fields, paths = layout.fields, layout.paths
    lead = layout.point.axes[0] if layout.point else paths.get("range") or paths["bearing"]
    is_listed = not layout.items and fields[lead].is_array
    table, section = sample.table(layout.items, lead if is_listed else None), Section()
    if not table.rows:
        return None
    id_field = filters.anchor_id(table, fields)
    if layout.point and not id_field:
        return None
    table = filters.of_one_tag(table, fields, id_field, section)
    table = filters.trustworthy(table, fields, id_field, lead, section)
    anchors = filters.anchors_of(table, id_field)
    values = _read(table, layout)
    found = Sightings(layout, table, section, id_field, anchors, values)
    if not values or (layout.point and found.places()):  # a map of the markers, and no detection
        return None
    if not layout.point and len(values) == 2 and not _are_bearings(found):
        del values["bearing"]
        section.note("", f"{paths['bearing']} is left out: it is no bearing of the anchors.")
    if layout.pick and len(layout.pick[1]) > 1:
        choice = f"the ids are {', '.join(layout.pick[1])}. The draft follows {layout.pick[0]}"
        section.note("", f"Of several tags, {choice}; put in the one to track.")
        section.warnings.append(f"{sample.topic} holds several tags: {choice}")
    return found


def _read(table: Table, layout: Layout) -> dict[str, Array]:
    """Only the kinds that the driver fills in, with NaN for no reading."""
    if layout.point:
        points = table.points(layout.point)
        values = {"range": np.linalg.norm(points, axis=1), "bearing": points[:, 0]}
    else:
        values = {kind: table.numbers(path) for kind, path in layout.paths.items()}
    if "range" in values:
        is_blank = ~(values["range"] > 0.0) | np.isin(values["range"], _NO_RANGE)
        if not is_blank.all():
            values = {kind: np.where(is_blank, np.nan, each) for kind, each in values.items()}
        else:
            del values["range"]
    return {kind: each for kind, each in values.items() if np.nan_to_num(each).any()}


def _are_bearings(found: Sightings) -> bool:
    """Range and bearing to two anchors give the distance between those, which cannot change.

    An attitude or a heading beside the ranges fails that, whatever it is called.
    """
    anchors, times, ranges = np.array(found.anchors), found.table.times, found.values["range"]
    scale, _ = angle_unit(found.layout.paths["bearing"], found.values["bearing"])
    seen = ranges * np.exp(1j * scale * found.values["bearing"])
    rows = np.flatnonzero(np.isfinite(seen))
    first, second = rows[:-1], rows[1:]
    is_pair = (anchors[first] != anchors[second]) & (times[second] - times[first] < _TOGETHER)
    first, second = first[is_pair], second[is_pair]
    if len(first) < _LEAST_PAIRS:
        return True
    distances = np.abs(seen[second] - seen[first])
    pairs = [f"{a} {b}" for a, b in zip(anchors[first], anchors[second], strict=True)]
    for own in rows_by(pairs).values():
        distances[own] -= np.median(distances[own])
    is_rigid = percentile(np.abs(distances), 50) < _RIGID * percentile(ranges, 50)
    return is_rigid and percentile(np.abs(np.angle(seen[second] / seen[first])), 75) > 0.05


def angle_unit(path: str, values: Array) -> tuple[float, str]:
    """The scale to radians, and the unit's name."""
    is_named = {"deg", "degrees"} & set(names.words(path))
    is_degrees = is_named or percentile(np.abs(values), 90) > math.tau
    return (math.pi / 180, "degrees") if is_degrees else (1.0, "rad")


def length_unit(path: str, typical: float) -> tuple[float, str]:
    """The scale to metres, and the unit's name, from the name or else a typical range."""
    units = {"m": 1.0, "cm": 0.01, "mm": 0.001}
    by_size = "mm" if typical > 1000.0 else "cm" if typical > 100.0 else "m"
    unit = next((word for word in names.words(path) if word in units), by_size)
    return units[unit], unit
