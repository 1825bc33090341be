"""A commented parameter file, drafted from what a bag holds."""

import re
from collections.abc import Sequence
from typing import Any

from dzobs_ros.bags.reader import Bag
from dzobs_ros.drafting.topic_guess import Guess, guess_topic, unit_of
from dzobs_ros.errors import InputError
from dzobs_ros.parameters import render_parameters
from dzobs_ros.parameters.checking import BLANK

_TRUTH = re.compile(r"truth|mocap|vicon|optitrack|vrpn|(^|[/_])gt($|[/_])", re.I)
# The path to the twist, in the order of trust: measured before commanded.
_TWISTS = {
    "nav_msgs/msg/Odometry": "twist.twist.",
    "geometry_msgs/msg/TwistWithCovarianceStamped": "twist.twist.",
    "geometry_msgs/msg/TwistStamped": "twist.",
    "geometry_msgs/msg/Twist": "",
}
_FIXES = {
    "geometry_msgs/msg/PointStamped": "point",
    "geometry_msgs/msg/PoseStamped": "pose.position",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position",
}
_STDS = {"range": 0.1, "bearing": 0.03}
_TUNABLE = "A guess; `dzobs tune` fits it."


def _telling_parts(topics: Sequence[str]) -> list[str]:
    """Each topic's name without the parts that all of them share."""
    parts = [topic.strip("/").split("/") for topic in topics]
    shared = set.intersection(*map(set, parts))
    short = ["_".join(part for part in own if part not in shared) for own in parts]
    is_usable = all(short) and len(set(short)) == len(short)
    return short if is_usable else ["_".join(own) for own in parts]


class Draft:
    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._topics = [topic for topic in sorted(bag.types) if bag.counts[topic]]
        self.uses = {topic: "truth, for --truth?" for topic in self._topics if _TRUTH.search(topic)}
        self._comments = {
            "frames": "The frame of the anchors, and the frame to track.",
            "redesign": "stubborn is against outliers; `dzobs compare` tries the others.",
            "anchors": "x, y or x, y, z in the world frame, in m. Delete ids that are no anchors.",
        }
        self._anchors: dict[str, Sequence[Any]] = {}
        self._sensors: dict[str, Any] = {}
        groups: dict[tuple[Any, ...], list[Guess]] = {}
        for guess in filter(None, map(self._guess, self._topics)):
            groups.setdefault((guess.type, guess.id, *guess.paths), []).append(guess)
        for guesses in groups.values():
            self._add_sensor(guesses)
        if not self._sensors:
            self._add_fix()
        self._motion = self._choose_motion()

    def _guess(self, topic: str) -> Guess | None:
        try:
            return None if topic in self.uses else guess_topic(self._bag, topic)
        except InputError:
            self.uses[topic] = "no definition: give --msg-path"
            return None

    def _name(self, topics: Sequence[str]) -> str:
        words = re.findall(r"[A-Za-z]\w*", topics[0]) or ["sensor"]
        name = words[-1] if len(topics) == 1 else words[0]
        return f"{name}_{len(self._sensors) + 1}" if name in (*self._sensors, "input") else name

    def _add_sensor(self, guesses: Sequence[Guess]) -> None:
        first, topics = guesses[0], [guess.topic for guess in guesses]
        name = self._name(topics)
        sensor: dict[str, Any] = {"topics": topics, "type": first.type, "items": first.items}
        anchors = [anchor for guess in guesses for anchor in guess.anchors]
        places = {anchor: place for guess in guesses for anchor, place in guess.places.items()}
        if first.id:
            sensor["id"] = first.id
        elif len(anchors) == len(topics):
            anchors = _telling_parts(topics)
            places = {a: g.places["0"] for a, g in zip(anchors, guesses, strict=True) if g.places}
            sensor["ids"] = anchors
            self._comments[f"sensors.{name}.ids"] = (
                "One for each topic. Keep only the topics of the tag to track."
            )
        else:
            sensor["ids"] = anchors = list(dict.fromkeys(anchors))
            self._comments[f"sensors.{name}.ids"] = "One for each array position."
        for kind, path in first.paths.items():
            values = [
                v for guess in guesses for series in guess.values[kind].values() for v in series
            ]
            scale, unit = unit_of(kind, path, values)
            sensor[kind] = {"field": path, "scale": scale, "std": _STDS[kind]}
            span = f"{min(values):.4g} to {max(values):.4g}"
            self._comments[f"sensors.{name}.{kind}.scale"] = (
                f"The values run from {span}; taken as {unit}."
            )
            self._comments[f"sensors.{name}.{kind}.std"] = (
                f"Noise of one sample, in SI units. {_TUNABLE}"
            )
        self._comments[f"sensors.{name}"] = (
            "If it sits off the body's origin, add mount: [x, y, z, roll, pitch, yaw]."
        )
        self._sensors[name] = sensor
        for anchor in anchors:
            self._anchors[anchor] = (
                places.get(anchor) or self._anchors.get(anchor) or [BLANK, BLANK]
            )
        self.uses.update(dict.fromkeys(topics, " and ".join(first.paths)))

    def _add_fix(self) -> None:
        for topic in self._topics:
            kind = self._bag.types[topic]
            if kind in _FIXES and topic not in self.uses:
                position = {"field": _FIXES[kind], "std": 0.3}
                self._sensors[self._name([topic])] = {
                    "topics": [topic],
                    "type": kind,
                    "position": position,
                }
                self.uses[topic] = "position fix"
                return
        quantity = {"field": BLANK, "std": _STDS["range"]}
        self._sensors["sensor"] = {"topics": [BLANK], "type": BLANK, "id": BLANK, "range": quantity}
        self._anchors["1"] = [BLANK, BLANK]
        self._comments["sensors"] = "No topic looked like ranges, bearings or position fixes."

    def _choose_motion(self) -> dict[str, Any]:
        found = [
            t
            for kind in _TWISTS
            for t in self._topics
            if self._bag.types[t] == kind and t not in self.uses
        ]
        has_bearings = any("bearing" in sensor for sensor in self._sensors.values())
        rivals = [topic for topic in found if self._bag.types[topic] == self._bag.types[found[0]]]
        self.uses.update(dict.fromkeys(found, "could drive a unicycle"))
        # With several robots in a bag, there is no telling whose odometry goes with the ranges.
        if not found or (len(rivals) > 1 and not has_bearings):
            self._comments["model.height"] = (
                "z of the tag, in m. It matters if the anchors have a z."
            )
            self._comments["model.acceleration_density"] = f"In m^2/s^3. {_TUNABLE}"
            model = {
                "type": "constant_velocity",
                "dimensions": 2,
                "height": 0.0,
                "acceleration_density": 0.3,
            }
            return {"model": model}
        topic = min(rivals, key=len)
        kind = self._bag.types[topic]
        self.uses[topic] = "input"
        self._comments["model.position_density"] = f"Drift of dead reckoning, in m^2/s. {_TUNABLE}"
        self._comments["model.yaw_density"] = f"In rad^2/s. {_TUNABLE}"
        self._comments["input"] = "Forward speed and yaw rate."
        fields = [f"{_TWISTS[kind]}linear.x", f"{_TWISTS[kind]}angular.z"]
        return {
            "model": {
                "type": "unicycle",
                "height": 0.0,
                "position_density": 1e-3,
                "yaw_density": 1e-3,
            },
            "input": {"topic": topic, "type": kind, "fields": fields},
        }

    def topic_rows(self) -> list[tuple[str, str, str, int]]:
        bag = self._bag
        return [(t, bag.types[t], self.uses.get(t, ""), bag.counts[t]) for t in sorted(bag.types)]

    def text(self) -> str:
        parameters = {
            "format_version": 1,
            "frames": {"world": "map", "body": "base_link"},
            **self._motion,
            "observer": {"type": "ekf"},
            "redesign": {"type": "stubborn"},
            "anchors": self._anchors,
            "sensors": self._sensors,
        }
        topics = [
            f"{topic} ({kind}, {count} messages){f': {use}' if use else ''}"
            for topic, kind, use, count in self.topic_rows()
        ]
        header = [f"Drafted from {self._bag.path.resolve().name}, which holds:", *topics]
        text = render_parameters(parameters, "\n".join(header), self._comments)
        if f'"{BLANK}"' not in text:
            return text
        return (
            f"# Replace each {BLANK} below, then run `dzobs check` with --bag.\n#\n"
            + text.replace(f'"{BLANK}"', BLANK)
        )
