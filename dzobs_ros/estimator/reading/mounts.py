"""Which frame each sensor's messages are in, and where static transforms put that frame."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

from transforms3d.euler import mat2euler

from dzobs_ros.channels import IMU
from dzobs_ros.estimator.reading.frame_tree import FrameTree
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.sensors import SENSORS
from dzobs_ros.sensors.base.setup import per_topic
from dzobs_ros.settings import Values

_ORIGIN = [0.0] * 6


def static_topics(topics_by_sensor: Iterable[Sequence[str]]) -> list[str]:
    """/tf_static, and that of each namespace that holds all of a sensor's topics; the nearest
    last. Several robots may share their frames' names, and keep them apart so."""
    found = {"/tf_static"}
    for topics in topics_by_sensor:
        above = [set(PurePosixPath("/", topic).parents) for topic in topics]
        found |= {str(shared / "tf_static") for shared in set.intersection(*above or [set()])}
    return sorted(found, key=lambda topic: (topic.count("/"), topic))


class Mounts:
    """Until a mount is known the sensor is at the origin: nothing waits."""

    def __init__(self, parameters: Values, found: Callable[[str], None] | None = None) -> None:
        """`found` is told of each new mount, in words."""
        self.tree = FrameTree()  # call `look_up` after adding to it
        self._tell = found
        self._body, self._world = (parameters["frames"][k].lstrip("/") for k in ("body", "world"))
        self._sensors = _mountable(parameters)
        self.named = {
            name: values["frame"].lstrip("/")
            for name, values in self._sensors.items()
            if "frame" in values and "mount" not in values
        }
        # Some drivers put the anchor's id in the header.
        self.awaited = {
            (name, topic)
            for name, values in self._sensors.items()
            if values.get("id") != "header.frame_id"
            for topic in values["topics"]
        }
        self._headers: dict[str, dict[str, str]] = {name: {} for name in self._sensors}
        self.described: list[str] = []  # the mounts that have been found

    @property
    def needs_transforms(self) -> bool:
        return bool(self.named) or any(
            "mount" not in self._sensors[name] or _is_fix_placed_by_header(self._sensors[name])
            for name, _ in self.awaited
        )

    def note_frame(self, sensor: Source, topic: str, message: Any) -> None:
        """A topic's first message that names a frame tells the topic's."""
        if (sensor.name, topic) in self.awaited:
            frame = getattr(getattr(message, "header", None), "frame_id", "")
            if frame and sensor.is_meant(message):
                self.awaited.remove((sensor.name, topic))
                self._headers[sensor.name][topic] = frame.lstrip("/")
                self.look_up()

    def hear_static(self, topic: str, message: Any) -> None:
        """A message on one of the `static_topics`."""
        self.tree.add_message(message, static=True, rank=topic.count("/"))
        self.look_up()

    def look_up(self) -> None:
        """Tell of what is new."""
        before = self.described
        self.described = [text for each in self._sensors.items() for text in self._describe(*each)]
        for text in self.described:
            if self._tell and text not in before:
                self._tell(text)

    def applied_to(self, parameters: Values) -> Values:
        """With the `mount` and `position.origin` that the frames give."""
        sensors = {name: dict(values) for name, values in _mountable(parameters).items()}
        for name, values in sensors.items():
            mounts = [self._mount(name, values, topic) for topic in values["topics"]]
            if any(mounts):
                given = per_topic(values.get("mount", _ORIGIN), values["topics"])
                values["mount"] = _joined([a or b for a, b in zip(mounts, given, strict=True)])
            origins = [self._origin(name, values, topic) for topic in values["topics"]]
            if any(origins) and (key := _fix_kind(values)):
                origin = _joined([each or _ORIGIN for each in origins])
                values[key] = {**values[key], "origin": origin}
        applied = dict(parameters)
        if IMU in parameters:
            applied[IMU] = {key: each for key, each in sensors.pop(IMU).items() if key != "topics"}
        return {**applied, "sensors": {**parameters["sensors"], **sensors}}

    def problems(self) -> dict[str, str]:
        found = {}
        for name, values in self._sensors.items():
            frames = {self._frame(name, values, topic) for topic in values["topics"]} - {""}
            loose = sorted(each for each in frames if not self.tree.chain(self._body, each))
            # A driver's frame is often in no tree. Beside one that is, that is an oversight.
            if loose and "mount" not in values and (name in self.named or len(frames) > len(loose)):
                found[f"mount {name}"] = (
                    f"/tf_static does not lead from {self._body} to {', '.join(loose)}, "
                    f"so {name} is taken to be at the origin"
                )
            for frame in self._headers[name].values() if _is_fix_placed_by_header(values) else ():
                if not self.tree.chain(self._world, frame):
                    found[f"frame {name}"] = (
                        f"the fixes of {name} are in {frame}, and /tf_static does not lead there "
                        f"from {self._world}, so the two are taken to be one. Set frames.world, or "
                        f"sensors.{name}.{_fix_kind(values)}.origin to six zeros if they are"
                    )
        return found

    def _header(self, name: str, topic: str) -> str:
        """A topic that has not named its frame is taken to be like the first that has."""
        headers = self._headers[name]
        return headers.get(topic) or next(iter(headers.values()), "")

    def _frame(self, name: str, values: Values, topic: str) -> str:
        """The sensor's own frame. A fix's header names the world's instead."""
        header = "" if _fix_kind(values) else self._header(name, topic)
        return str(values.get("frame", header)).lstrip("/")

    def _placement(self, parent: str, frame: str) -> list[float] | None:
        chain = self.tree.chain(parent, frame) if frame not in ("", parent) else None
        if chain is None:
            return None
        place = chain.at()
        return [float(each) for each in (*place[:3, 3], *mat2euler(place))]

    def _mount(self, name: str, values: Values, topic: str) -> list[float] | None:
        """None if the frames add nothing to the file."""
        frame = self._frame(name, values, topic)
        looked_up = None if "mount" in values else self._placement(self._body, frame)
        given = per_topic(values.get("mount", _ORIGIN), values["topics"])
        mount = looked_up or given[values["topics"].index(topic)]
        for key, kind in SENSORS.items():
            if key in values and (own := kind.mount_in(frame, values[key], mount, bool(looked_up))):
                return own
        return looked_up

    def _origin(self, name: str, values: Values, topic: str) -> list[float] | None:
        if not _is_fix_placed_by_header(values):
            return None
        return self._placement(self._world, self._header(name, topic))

    def _describe(self, name: str, values: Values) -> Iterator[str]:
        """Whatever changes `applied_to` changes these words too."""
        mounts, origins = {}, {}
        for topic in values["topics"]:
            frame, header = self._frame(name, values, topic), self._header(name, topic)
            if mount := self._mount(name, values, topic):
                is_linked = "mount" not in values and self.tree.chain(self._body, frame)
                why = f"from {self._body} → {frame} in /tf_static"
                why = why if is_linked else f"since {frame} is an optical frame"
                mounts[topic] = f"mount [{_shown(mount)}], {why}"
            if origin := self._origin(name, values, topic):
                why = f"from {self._world} → {header} in /tf_static"
                origins[topic] = f"{_fix_kind(values)}.origin [{_shown(origin)}], {why}"
        for found in (mounts, origins):
            for text in dict.fromkeys(found.values()):
                topics = [topic for topic in found if found[topic] == text]
                some = "" if len(topics) == len(values["topics"]) else f" on {', '.join(topics)}"
                yield f"{name}{some}: {text}"


def _mountable(parameters: Values) -> dict[str, Values]:
    """A vehicle's sensors, and its IMU in the form of one."""
    found = {name: each for name, each in parameters["sensors"].items() if "outputs" not in each}
    if IMU in parameters:
        found[IMU] = {**parameters[IMU], "topics": [parameters[IMU]["topic"]]}
    return found


def _joined(placements: Sequence[list[float]]) -> list[float]:
    are_alike = all(each == placements[0] for each in placements)
    return placements[0] if are_alike else [number for each in placements for number in each]


def _fix_kind(values: Values) -> str | None:
    """The sensor's kind whose header names a frame in the world, and not the sensor's own."""
    kinds = (key for key, kind in SENSORS.items() if kind.header_names == "world")
    return next((key for key in kinds if key in values), None)


def _is_fix_placed_by_header(values: Values) -> bool:
    """An `origin` or an `offset` is the file's own word on where the fixes' frame is."""
    key = _fix_kind(values)
    if key is None or "origin" in values[key]:
        return False
    offset = values[key]["offset"]
    return not (any(offset) if isinstance(offset, list) else offset)


def _shown(placement: Sequence[float]) -> str:
    return ", ".join(f"{round(each, 9) + 0.0:.4g}" for each in placement)
