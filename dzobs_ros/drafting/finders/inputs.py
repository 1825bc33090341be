"""Finds the speeds that can drive a wheeled model, and picks among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from dzobs_ros.diagnosis.twist_frame import ODOMETRY, is_in_world_frame
from dzobs_ros.drafting import names
from dzobs_ros.drafting.sample import NUMBER, Sample, Table
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile, smoothed
from dzobs_ros.estimator.input_series import Series
from dzobs_ros.numerics import Array

_AT_REST = 0.01  # m/s or rad/s
_SIDEWAYS = 0.15  # of the forward speed; less is slip, or a reference point off the axle
_CLIMBING = 0.15  # m/s
_SILENCE = 2.0  # s, the default of input.timeout
_CHORD = 0.2  # s
_POSE = "pose.pose"
_TWIST = {"forward": "linear.x", "left": "linear.y", "up": "linear.z", "turn": "angular.z"}
_WORDS = {"forward": "forward speed", "left": "speed to the left", "turn": "yaw rate"}


@dataclass
class Twists:
    table: Table
    speeds: dict[str, Array]  # of each row: forward, and where there are any, left, up and turn
    paths: dict[str, str]  # of each of those
    pose: str | None = None  # in place of `paths`
    why_pose: str = ""

    @property
    def topic(self) -> str:
        return self.table.sample.topic

    def _peak(self, name: str) -> float:
        """What it keeps up for half a second, so that neither noise nor a spike counts."""
        if name not in self.speeds:
            return 0.0
        return percentile(np.abs(smoothed(self.table.times, self.speeds[name], 0.5)), 98)

    @property
    def is_alive(self) -> bool:
        return max(map(self._peak, ("forward", "left", "turn"))) > _AT_REST

    @property
    def flies(self) -> bool:
        return self._peak("up") > _CLIMBING

    @property
    def moves_sideways(self) -> bool:
        return self._peak("left") > max(5 * _AT_REST, _SIDEWAYS * self._peak("forward"))

    @property
    def is_command(self) -> bool:
        return names.COMMANDED.fits(self.topic)

    def series(self, name: str) -> Series | None:
        return Series(self.table.times, self.speeds[name]) if name in self.speeds else None

    def merit(self, sensor_topic: str) -> tuple[int, bool, bool, bool, bool]:
        """The sensor's own robot first; then speeds that are whole, given, measured and raw."""
        is_whole = min(self._peak("forward"), self._peak("turn")) > _AT_REST
        is_raw = not names.ESTIMATED.fits(self.topic)
        kinship = self.table.sample.kinship(sensor_topic)
        return kinship, is_whole, not self.pose, not self.is_command, is_raw

    def section(self) -> Section:
        section = Section({"topic": self.topic, "type": self.table.sample.type})
        if self.pose:
            section.set("pose", self.pose, f"{self.why_pose}, so the pose's changes are used.")
            return section
        used = [name for name in _WORDS if name in self.paths]
        used = [name for name in used if name != "left" or self.moves_sideways]
        section.set("fields", [self.paths[name] for name in used])
        section.note("", f"{', '.join(_WORDS[name] for name in used).capitalize()}.")
        if self.is_command and self._holds_through_silences(used):
            section.set("when_silent", "hold", "It pauses only while its last command holds.")
        return section

    def _holds_through_silences(self, used: Sequence[str]) -> bool:
        """It is sent only on change, or it falls silent only after a stop."""
        speeds = np.column_stack([self.speeds[name] for name in used])
        last_words = speeds[:-1][np.diff(self.table.times) > _SILENCE]
        repeats = np.mean((speeds[1:] == speeds[:-1]).all(axis=1)) if len(last_words) else 1.0
        is_on_change = repeats < 0.5 and len(last_words) > 1
        return len(last_words) > 0 and (is_on_change or not last_words.any())


def find_twists(sample: Sample) -> Twists | None:
    paths = _speed_paths(sample)
    if not paths:
        return None
    table = sample.table()
    twists = Twists(table, {name: table.numbers(path) for name, path in paths.items()}, paths)
    if sample.type != ODOMETRY:
        return twists
    places, yaws = _planar(table, _POSE)
    if not twists.is_alive:
        moved = _of_poses(table, "Its twist stays zero")
        return moved if moved.is_alive else twists
    if is_in_world_frame(
        table.times, places, yaws, twists.speeds["forward"] + 1j * twists.speeds["left"]
    ):
        return _of_poses(table, "Its twist is in the world's frame")
    return twists


def _speed_paths(sample: Sample) -> dict[str, str]:
    numbers = [path for path, found in sample.leaves.items() if found == NUMBER]
    for stem in (path.removesuffix("linear.x") for path in numbers if path.endswith("linear.x")):
        if f"{stem}angular.z" in numbers and "accel" not in names.words(f"{sample.type} {stem}"):
            return {name: f"{stem}{end}" for name, end in _TWIST.items()}
    speeds = list(filter(names.SPEED.fits_field, numbers))
    turns = list(filter(_is_yaw_rate, numbers))
    if speeds and turns:
        return {"forward": speeds[0], "turn": turns[0]}
    # A speed alone, which takes a gyro beside it.
    alone = speeds or [path for path in numbers if path == "data"]
    return {"forward": alone[0]} if alone and names.SPEEDOMETER.fits(sample.topic) else {}


def _planar(table: Table, path: str) -> tuple[Any, Array]:
    places = table.numbers(f"{path}.position.x") + 1j * table.numbers(f"{path}.position.y")
    return places, table.yaws(f"{path}.orientation")


def _of_poses(table: Table, why: str) -> Twists:
    places, yaws = _planar(table, _POSE)
    headings = np.exp(1j * yaws)
    # Over some messages, as their arrival times jitter.
    later = np.minimum(np.searchsorted(table.times, table.times + _CHORD), len(places) - 1)
    seconds = np.maximum(table.times[later] - table.times, _CHORD)
    turns = np.angle(headings[later] * headings.conj())
    velocities = (places[later] - places) * (headings * np.exp(0.5j * turns)).conj() / seconds
    speeds = {"forward": velocities.real, "left": velocities.imag, "turn": turns / seconds}
    return Twists(table, speeds, {}, _POSE, why)


def _is_yaw_rate(path: str) -> bool:
    words = names.words(path)
    return words in (["w"], ["yaw", "rate"]) or names.YAW_RATE.fits(path)


def choose_input(alive: Sequence[Twists], sensor_topic: str, must: bool) -> Twists | None:
    """With several robots in a bag there is no telling whose it is, unless one `must` be had."""
    merits = [each.merit(sensor_topic) for each in alive]
    best = [each for each, merit in zip(alive, merits, strict=True) if merit == max(merits)]
    # /left/odom and /right/odom are two robots'. /odom and /wheels/odom are one's.
    paths = [PurePosixPath(each.topic) for each in best]
    depth = min((len(path.parts) for path in paths), default=0)
    robots = {path.parent for path in paths if len(path.parts) == depth}
    if not best or (len(robots) > 1 and not must):
        return None
    return min(best, key=lambda each: (each.topic.count("/"), len(each.topic)))
