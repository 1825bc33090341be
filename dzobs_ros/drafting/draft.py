"""A commented parameter file, drafted from what a bag holds."""

import re
from collections.abc import Sequence
from typing import Any

from dzobs_ros.bags.reader import Bag
from dzobs_ros.drafting import names
from dzobs_ros.drafting.finders.fixes import find_positions
from dzobs_ros.drafting.finders.imus import IMU_TYPE, Imu, Verdict, nearest_first
from dzobs_ros.drafting.finders.inputs import Twists, choose_input, find_twists
from dzobs_ros.drafting.finders.receivers import find_receiver
from dzobs_ros.drafting.finders.sightings import find_sightings
from dzobs_ros.drafting.finders.stamps import add_stamp
from dzobs_ros.drafting.frames import Frames
from dzobs_ros.drafting.model import free_model, inertial_model, wheeled_model
from dzobs_ros.drafting.plant.hint import JOINT_TYPES, plant_hint
from dzobs_ros.drafting.sample import Sample
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.sensors import AnchorSensor, sensors_of
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.input_series import Series
from dzobs_ros.parameters import render_parameters
from dzobs_ros.parameters.checking import BLANK

# Their ranges and points are of no anchor, or they are too bulky to sample.
_IGNORED = re.compile(
    r"sensor_msgs/msg/(?!Range$|JointState$|NavSatFix$|Imu$)|nav_msgs/msg/(?!Odometry$)|"
    r"(tf2|rcl|rosgraph|diagnostic|visualization|gazebo|nav2)_\w+/|.*/(srv|action)/"
)
_ENOUGH_FOR_3D = 5  # anchors: three to fix a point, and two to outvote a wrong one


class Draft:
    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self.uses: dict[str, str] = {}
        self.undefined: set[str] = set()  # types
        self._samples = {sample.topic: sample for sample in self._readable()}
        self._frames = Frames(bag)
        measured = [each for each in self._samples.values() if not names.TRUTH.fits(each.topic)]
        self._imus = [Imu(each, self._frames) for each in measured if each.type == IMU_TYPE]
        receivers = filter(None, map(find_receiver, measured))
        self._receivers = sorted(receivers, key=lambda each: each.merit, reverse=True)
        taken = {each.topic for each in self._receivers}
        self.uses |= dict.fromkeys(taken, "could be a gnss sensor")
        taken |= {each.sample.topic for each in self._imus}
        measured = [each for each in measured if each.topic not in taken]
        sightings = list(filter(None, map(find_sightings, measured)))
        self._anchored = list(sensors_of(sightings, self._frames))
        taken |= {each.topic for each in sightings}
        rest = [each for each in self._samples.values() if each.topic not in taken]
        self._positions = list(filter(None, map(find_positions, rest)))
        self._twists = list(filter(None, map(find_twists, measured)))
        fixes = [p for p in self._positions if p.is_fix and not names.TRUTH.fits(p.topic)]
        self._fixes = sorted(fixes, key=lambda each: each.merit, reverse=True)
        self.uses |= {each.topic: "could be a position fix" for each in fixes}
        self._file = self._drafted()

    @property
    def warnings(self) -> list[str]:
        return self._file.warnings

    @property
    def has_sensor(self) -> bool:
        return bool(self._sensor_topic)

    @property
    def may_be_vehicle(self) -> bool:
        unknown = {each for each in self.undefined if not each.endswith(JOINT_TYPES)}
        return bool(self.has_sensor or self._twists or self._imus or unknown)

    @property
    def plant_hint(self) -> str:
        return plant_hint(self._bag, self._samples)

    def _readable(self) -> list[Sample]:
        samples = []
        for topic, kind in sorted(self._bag.types.items()):
            if self._bag.counts[topic] and names.TRUTH.fits(topic):
                self.uses[topic] = "truth, for --truth?"
            if self._bag.counts[topic] and not _IGNORED.match(kind):
                try:
                    samples.append(Sample(self._bag, topic))
                except InputError:
                    self.uses[topic] = "no definition: give --msg-path"
                    self.undefined.add(kind)
        return samples

    def _drafted(self) -> Section:
        why_flying, places = self._sign_of_flight(), self._places()
        twists, gyro = (None, None) if why_flying else self._drive()
        sensors = self._sensors(twists)
        file = Section({"format_version": 1})
        frames = {"world": self._frames.world, "body": self._frames.body}
        file.set("frames", frames, "The frame of the anchors, and the frame to track.")
        why_3d = "" if twists else self._why_3d(why_flying, places)
        if twists:
            file.add("model", wheeled_model(twists, gyro is not None, bool(self._receivers)))
            source = twists.section()
            add_stamp(source, twists.table.sample, is_alone=False)
            file.add("input", source)
            if gyro:
                gyro.note("", "Gives the yaw rate. Its bias is learnt.")
                file.add("imu", gyro)
        else:
            file.extend(self._free_body(why_3d, places, sensors))
        file.set("observer", {"type": "ekf"})
        comment = "stubborn is against outliers; `dzobs compare` tries the others."
        file.set("redesign", {"type": "stubborn"}, comment)
        comment = "Learns the offset and scale of ranges, and the errors of odometry."
        file.set("calibration", {"online": True}, comment)
        comment = "The odometry's stamps never repeat or go back."
        file.set("output", {"increasing_stamps": True}, comment)
        file.add("anchors", self._anchors(places, 3 if why_3d else 2))
        file.add("sensors", sensors)
        return file

    @property
    def _sensor_topic(self) -> str:
        topics = [each.topics[0] for each in self._anchored]
        topics += [each.topic for each in self._receivers] + [each.topic for each in self._fixes]
        return topics[0] if topics else ""

    def _drive(self) -> tuple[Twists | None, Section | None]:
        """The wheels, and a gyro that agrees with them."""
        alive = [each for each in self._twists if each.is_alive]
        self.uses |= {each.topic: "no input: its twist stays zero" for each in self._twists}
        self.uses |= {each.topic: "could be the input" for each in alive}
        has_bearings = any("bearing" in each.kinds for each in self._anchored)
        chosen = choose_input(alive, self._sensor_topic or "/", must=has_bearings)
        if chosen is None:
            return None, None
        verdict = self._imu(chosen.table.sample, chosen.series("turn"), is_planar=True)
        gyro = verdict.section if verdict and not verdict.objection else None
        if not gyro and "turn" not in chosen.speeds:
            self.uses[chosen.topic] = "no input: a speed alone needs a gyro"
            return None, None
        self.uses[chosen.topic] = "input"
        return chosen, gyro

    def _imu(self, beside: Sample, wheels: Series | None, is_planar: bool) -> Verdict | None:
        """On the first that will do, or else on the nearest."""
        verdicts = []
        for imu in nearest_first(self._imus, beside.topic):
            verdicts.append(imu.tried(beside, wheels, is_planar))
            objection = verdicts[-1].objection
            self.uses[imu.sample.topic] = f"left out: {objection}" if objection else "imu"
            if not objection:
                return verdicts[-1]
        return next(iter(verdicts), None)

    def _free_body(self, why_3d: str, places: dict[str, list[float]], sensors: Section) -> Section:
        """The model, and the IMU if that drives it."""
        part, has_anchors = Section(), bool(self._anchored)
        # An IMU shares no device's own clock.
        is_own_clock = any("time_offset" in each for each in sensors.values.values())
        verdict = None
        if why_3d and not is_own_clock:
            verdict = self._imu(self._samples[self._sensor_topic], None, is_planar=False)
        if verdict and not verdict.objection:
            part.add("model", inertial_model(why_3d, places, has_anchors))
            verdict.section.note("", "`dzobs tune` finds whether its stamps are late.")
            part.add("imu", verdict.section)
            return part
        speed = max((each.top_speed for each in self._receivers), default=0.0)
        part.add("model", free_model(why_3d, places, has_anchors, speed))
        if verdict:
            settings = ", ".join(f"{key}: {each}" for key, each in verdict.section.values.items())
            part.note(
                "model",
                f"The IMU is left out: {verdict.objection}. To try it, for attitude or outages, "
                f"replace this section by\nmodel: {{type: inertial}}\nimu: {{{settings}}}",
            )
        return part

    def _sign_of_flight(self) -> str:
        """In words; empty if there is none."""
        if twists := next((each for each in self._twists if each.flies), None):
            return f"{twists.topic} has a vertical speed"
        if any(each.is_alive for each in self._twists):  # wheels climb slopes too
            return ""
        for each in self._positions:
            if (each.is_fix or names.TRUTH.fits(each.topic)) and each.climb:
                return f"z varies by {each.climb:.1f} m on {each.topic}"
        return next(
            (f"{t} is a flyer's topic" for t in self._bag.types if names.FLYING.fits(t)), ""
        )

    def _why_3d(self, why_flying: str, places: dict[str, list[float]]) -> str:
        if any(len(place) < 3 for place in places.values()):
            return ""
        if not self._anchored and self._receivers:
            return why_flying if self._receivers[0].has_altitude else ""
        if not self._anchored:
            return why_flying if self._fixes and len(self._fixes[0].point.axes) == 3 else ""
        ranged = [each for each in self._anchored if "bearing" not in each.kinds]
        count = len({name for each in ranged for name in each.heard})
        if why_flying or count < _ENOUGH_FOR_3D or any(each.is_alive for each in self._twists):
            return why_flying
        return f"ranges to {count} anchors can show the height too"

    def _places(self) -> dict[str, list[float]]:
        """Of all the anchors, from the readings' messages or a topic for each; or else none."""
        places = {name: at for each in self._anchored for name, at in each.places().items()}
        heard = [name for each in self._anchored for name in each.heard]
        for each in self._positions:
            named = [name for name in heard if name.split("_")[-1] in each.topic.split("/")]
            if each.place and len(named) == 1:
                places.setdefault(named[0], each.place)
                self.uses[each.topic] = "an anchor's place"
        return places if places.keys() >= set(heard) else {}

    def _anchors(self, places: dict[str, list[float]], dimensions: int) -> Section:
        anchors = Section()
        form = "x, y, z" if dimensions == 3 else "x, y or x, y, z"
        anchors.note("", f"{form} in the world frame, in m. Delete ids that are no anchors.")
        for sensor in self._anchored:
            for name in sensor.slots or sensor.heard:
                if name in sensor.heard:
                    anchors.set(name, places.get(name, [BLANK] * dimensions))
                else:
                    anchors.set(name, [0.0] * dimensions, "Never heard: it only holds its place.")
        if not self.has_sensor:
            anchors.set("1", [BLANK, BLANK])
        return anchors

    def _sensors(self, twists: Twists | None) -> Section:
        """Of one kind alone, as nothing tells how the frames of several lie to each other."""
        sensors, has_heading = Section(), twists is not None
        sections = [self._anchored_sensor(each, has_heading) for each in self._anchored]
        if not sections and self._receivers:
            sections = [self._receivers[0].sensor()]
            self.uses[self._sensor_topic] = "gnss"
        elif not sections and self._fixes:
            sections = [
                self._fixes[0].sensor(self._frames, twists.series("forward") if twists else None)
            ]
            has_yaw = "heading" in sections[0].values
            self.uses[self._sensor_topic] = "position fix" + " and heading" * has_yaw
        for section in sections:
            topics = section.values["topics"]
            is_alone = len(sections) == len(topics) == 1 and not has_heading
            add_stamp(section, self._samples[topics[0]], is_alone)
            sensors.add(_name(topics, taken=[*sensors.values, "input"]), section)
        if not sections:
            blank: dict[str, Any] = {"topics": [BLANK], "type": BLANK, "id": BLANK}
            sensors.set("sensor", {**blank, "range": {"field": BLANK, "std": 0.1}})
            sensors.note("", "No topic looked like ranges, bearings, markers or position fixes.")
        return sensors

    def _anchored_sensor(self, sensor: AnchorSensor, has_heading: bool) -> Section:
        kinds = sensor.kinds if has_heading else sensor.kinds[:1]
        section = sensor.section(kinds, self._frames)
        if kinds != sensor.kinds:
            section.note("", "Its bearings are left out: without odometry there is no heading.")
        self.uses |= dict.fromkeys(sensor.others, "another tag's?")
        self.uses |= dict.fromkeys(sensor.topics, " and ".join(kinds))
        return section

    def topic_rows(self) -> list[tuple[str, str, str, int]]:
        bag = self._bag
        return [(t, bag.types[t], self.uses.get(t, ""), bag.counts[t]) for t in sorted(bag.types)]

    def text(self) -> str:
        topics = [
            f"{topic} ({kind}, {count} messages){f': {use}' if use else ''}"
            for topic, kind, use, count in self.topic_rows()
        ]
        header = [f"Drafted from {self._bag.path.resolve().name}, which holds:", *topics]
        text = render_parameters(self._file.values, "\n".join(header), self._file.comments)
        if f'"{BLANK}"' not in text:
            return text
        return (
            f"# Replace each {BLANK} below, then run `dzobs check` with --bag.\n#\n"
            + text.replace(f'"{BLANK}"', BLANK)
        )


def _name(topics: Sequence[str], taken: Sequence[str]) -> str:
    words = re.findall(r"[A-Za-z]\w*", topics[0]) or ["sensor"]
    name = words[-1] if len(topics) == 1 else words[0]
    return f"{name}_{len(taken)}" if name in taken else name
