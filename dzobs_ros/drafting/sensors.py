"""From the topics that measure anchors to sensors."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from dzobs_ros.decoding import optical
from dzobs_ros.drafting.finders.sightings import DIFFERENCE, Sightings, angle_unit, length_unit
from dzobs_ros.drafting.frames import Frames, frame_of
from dzobs_ros.drafting.section import TUNABLE, Section
from dzobs_ros.drafting.series import percentile, rows_by, white_noise

# Real errors last, and the scatter hides that.
_LEAST_STDS = {"range": 0.1, "bearing": 0.03, DIFFERENCE: 0.2}


@dataclass
class AnchorSensor:
    """Topics of one kind, from one tag."""

    parts: Sequence[Sightings]
    ids: Sequence[str]  # one for each topic, if the topic is what names the anchor
    others: Sequence[str]  # the topics of other tags

    @property
    def topics(self) -> list[str]:
        return [part.topic for part in self.parts]

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in _LEAST_STDS if kind in self.parts[0].values]

    @property
    def heard(self) -> list[str]:
        return list(dict.fromkeys(self.ids or [name for part in self.parts for name in part.heard]))

    @property
    def slots(self) -> list[str]:
        """The array positions up to the last that is used, if they are what names the anchor."""
        if self.ids or self.parts[0].id:
            return []
        return [str(slot) for slot in range(1 + max(map(int, self.heard)))]

    def places(self) -> dict[str, list[float]]:
        """Those that the messages give."""
        if not self.ids:
            return {name: place for part in self.parts for name, place in part.places().items()}
        own = zip(self.ids, (part.places() for part in self.parts), strict=True)
        return {name: places["0"] for name, places in own if places}

    def section(self, kinds: Sequence[str], frames: Frames) -> Section:
        first, section = self.parts[0], Section()
        section.note(
            "", "If it sits off the body's origin, add mount: [x, y, z, roll, pitch, yaw]."
        )
        section.set("topics", self.topics)
        if self.others:
            choice = f"seem to be another tag's, and are left out: {', '.join(self.others[:8])}"
            choice += ", ..." * (len(self.others) > 8)
            section.note("topics", f"These topics {choice}")
            section.warnings.append(f"these topics {choice}")
        section.values |= {"type": first.table.sample.type, "items": first.layout.items}
        if self.ids:
            section.set("ids", list(self.ids), "The anchor of each topic.")
        elif self.slots:
            section.set("ids", self.slots, "The anchor at each position of the array.")
        else:
            section.set("id", first.id)
        if first.reference_id:
            comment = "The value is the distance to `id` less that to this. `dzobs check` tries it."
            section.set("reference_id", first.reference_id, comment)
        section.extend(first.section)
        if first.layout.point:
            self._turn_to_optical(section, frames)
        for kind in kinds:
            section.add(kind, self._quantity(kind))
        return section

    def _quantity(self, kind: str) -> Section:
        layout, quantity = self.parts[0].layout, Section()
        path = layout.point.path if layout.point else layout.paths[kind]
        assert path is not None
        quantity.set("point" if layout.point else "field", path)
        std = _LEAST_STDS[kind]
        if kind == "range" or not layout.point:
            values = np.concatenate([part.values[kind] for part in self.parts])
            if kind != "bearing":
                scale, unit = length_unit(path, percentile(np.abs(values), 50))
                scatters = [
                    white_noise(p.table.times, p.values[kind], p.channels) for p in self.parts
                ]
                std = max(std, float(f"{scale * percentile(scatters, 50):.2g}"))
            else:
                scale, unit = angle_unit(path, values)
            extremes = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g}"
            quantity.set("scale", scale, f"The values run from {extremes}; taken as {unit}.")
        quantity.set("std", std, f"Noise of one sample, in SI units. {TUNABLE}")
        return quantity

    def _turn_to_optical(self, section: Section, frames: Frames) -> None:
        """Detectors give optical axes even where their header names the camera's link."""
        first = self.parts[0]
        assert first.layout.point is not None
        frame, (x, _, z) = frame_of(first.table), first.table.points(first.layout.point).T
        mount = frames.mount(frame)
        is_known = optical.has_optical_axes(mount) if mount else optical.is_named_optical(frame)
        # What a camera sees is ahead of it, and on both sides.
        if not is_known and percentile(z, 1) > 0.0 > percentile(x, 5):
            comment = f"The points have z ahead and y down, though '{frame}' does not say so."
            section.set(
                "mount", [round(each, 6) for each in optical.optical_of(mount or [0.0] * 6)]
            )
            section.note("mount", comment)


def sensors_of(found: Iterable[Sightings], frames: Frames) -> Iterator[AnchorSensor]:
    alike: dict[str, list[Sightings]] = {}
    for each in found:
        layout, is_single = each.layout, not each.id and len(set(each.anchors)) == 1
        key = (each.table.sample.type, layout.paths, layout.items, each.id, is_single, *each.values)
        alike.setdefault(repr(key), []).append(each)
    for parts in alike.values():
        if parts[0].id or len(set(parts[0].anchors)) > 1:
            yield from _of_one_body(parts, frames)
        elif len(parts) > 1:  # the distance to a single thing is an altimeter's or a sonar's
            yield _by_topic(parts)


def _of_one_body(parts: Sequence[Sightings], frames: Frames) -> Iterator[AnchorSensor]:
    """A second topic with the same anchors is another tag, unless TF puts both on the body."""
    kept: list[Sightings] = []
    for part in sorted(parts, key=lambda part: -len(part.heard)):
        rivals = [each for each in kept if set(each.heard) & set(part.heard)]
        named = [frame_of(each.table) for each in (part, *rivals)]
        if not rivals or (len(set(named)) == len(named) and all(map(frames.mount, named))):
            kept.append(part)
    topics = [part.topic for part in kept]
    others = [part.topic for part in parts if part.topic not in topics]
    # Each keeps its own conditions, and array positions cannot be shared.
    if kept[0].id and all(part.section.values == kept[0].section.values for part in kept):
        yield AnchorSensor(kept, (), others)
    else:
        yield from (AnchorSensor([part], (), others * (part is kept[0])) for part in kept)


def _by_topic(parts: Sequence[Sightings]) -> AnchorSensor:
    """One topic for each anchor. Where two parts of the names vary, the first is the tag."""
    paths = [PurePosixPath(part.topic).parts for part in parts]
    shared = set.intersection(*map(set, paths))
    telling = [[word for word in path if word not in shared] for path in paths]
    ids = ["_".join(own) for own in telling]
    if not all(ids) or len(set(ids)) < len(ids):
        ids = ["_".join(re.findall(r"\w+", part.topic)) for part in parts]
    kept = list(range(len(parts)))
    if all(len(own) == 2 for own in telling):
        tag, count = Counter(own[0] for own in telling).most_common(1)[0]
        kept = rows_by([own[0] for own in telling])[tag] if count > 1 else kept
    others = [part.topic for row, part in enumerate(parts) if row not in kept]
    return AnchorSensor([parts[row] for row in kept], [ids[row] for row in kept], others)
