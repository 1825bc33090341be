"""Finds the speeds that can drive a wheeled model, and picks among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from dzobs_ros.drafting import names
from dzobs_ros.drafting.sample import NUMBER, Sample, Table
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile, smoothed

_AT_REST = 0.01  # m/s or rad/s
_SIDEWAYS = 0.15  # of the forward speed; less is slip, or a reference point off the axle
_CLIMBING = 0.15  # m/s
_SILENCE = 2.0  # s, the default of input.timeout


@dataclass
class Twists:
    table: Table
    forward: str
    turn: str
    left: str | None = None
    up: str | None = None

    @property
    def topic(self) -> str:
        return self.table.sample.topic

    def _peak(self, path: str | None) -> float:
        """What it keeps up for half a second, so that neither noise nor a spike counts."""
        if path is None:
            return 0.0
        return percentile(np.abs(smoothed(self.table.times, self.table.numbers(path), 0.5)), 98)

    @property
    def is_alive(self) -> bool:
        return max(map(self._peak, (self.forward, self.left, self.turn))) > _AT_REST

    @property
    def flies(self) -> bool:
        return self._peak(self.up) > _CLIMBING

    @property
    def moves_sideways(self) -> bool:
        return self._peak(self.left) > max(5 * _AT_REST, _SIDEWAYS * self._peak(self.forward))

    @property
    def is_command(self) -> bool:
        return names.COMMANDED.fits(self.topic)

    def merit(self, sensor_topic: str) -> tuple[int, bool, bool, bool]:
        """The sensor's own robot first; then speeds that are whole, measured and raw."""
        shared = set(PurePosixPath(self.topic).parents) & set(PurePosixPath(sensor_topic).parents)
        is_whole = min(self._peak(self.forward), self._peak(self.turn)) > _AT_REST
        is_raw = not names.ESTIMATED.fits(self.topic)
        return len(shared), is_whole, not self.is_command, is_raw

    def section(self) -> Section:
        section = Section({"topic": self.topic, "type": self.table.sample.type})
        if self.moves_sideways:
            section.set("fields", [self.forward, self.left, self.turn])
            section.note("", "Forward speed, speed to the left, and yaw rate.")
        else:
            section.set("fields", [self.forward, self.turn])
            section.note("", "Forward speed and yaw rate.")
        if self.is_command and self._holds_through_silences():
            section.set("when_silent", "hold", "It pauses only while its last command holds.")
        return section

    def _holds_through_silences(self) -> bool:
        """It is sent only on change, or it falls silent only after a stop."""
        speeds = np.column_stack([self.table.numbers(each) for each in (self.forward, self.turn)])
        last_words = speeds[:-1][np.diff(self.table.times) > _SILENCE]
        repeats = np.mean((speeds[1:] == speeds[:-1]).all(axis=1)) if len(last_words) else 1.0
        is_on_change = repeats < 0.5 and len(last_words) > 1
        return len(last_words) > 0 and (is_on_change or not last_words.any())


def find_twists(sample: Sample) -> Twists | None:
    numbers = [path for path, found in sample.leaves.items() if found == NUMBER]
    for stem in (path.removesuffix("linear.x") for path in numbers if path.endswith("linear.x")):
        if f"{stem}angular.z" in numbers and "accel" not in names.words(f"{sample.type} {stem}"):
            paths = (f"{stem}{end}" for end in ("linear.x", "angular.z", "linear.y", "linear.z"))
            return Twists(sample.table(), *paths)
    speeds = list(filter(names.SPEED.fits_field, numbers))
    turns = list(filter(_is_yaw_rate, numbers))
    return Twists(sample.table(), speeds[0], turns[0]) if speeds and turns else None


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
