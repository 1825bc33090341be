"""Ground truth from a topic or a TUM file, interpolated to the estimates' stamps."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.euler import quat2euler

from dzobs_ros.bags.reader import Bag
from dzobs_ros.decoding.earth import Earth, is_on_earth
from dzobs_ros.decoding.fields import MISSING, FieldPath
from dzobs_ros.errors import InputError
from dzobs_ros.files import encoding_of
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.numerics import Array, wrap
from dzobs_ros.replay import attitudes

# Where the position and the orientation are, in the usual types.
_POSE_PATHS = (
    ("pose.pose.position", "pose.pose.orientation"),
    ("pose.position", "pose.orientation"),
    ("transform.translation", "transform.rotation"),
    ("position", "orientation"),
    ("point", None),
    ("vector", None),
    (".", None),
)
# A step back in time of this many seconds is a new pass: a loop, or a simulator's reset.
NEW_PASS = 1.0
ANGLES = ("roll", "pitch", "yaw")
_NO_ANGLES = (math.nan,) * 3
_NO_FIX = -1  # NavSatStatus
Row = Sequence[float]


class Truth:
    """`names` are the states that it gives. The error is the distance in `scored` of them."""

    def __init__(self, names: Sequence[str], scored: Sequence[str], rows: Array) -> None:
        self.names = tuple(names)
        self.scored = tuple(scored)
        # The places of a whole attitude among the names. A plant's angles are plain states.
        is_whole = set(ANGLES) <= set(names) - set(scored)
        self.attitude = [self.names.index(name) for name in ANGLES] if is_whole else []
        starts = np.flatnonzero(np.diff(rows[:, 0]) < -NEW_PASS) + 1
        parts = np.split(rows, starts)
        # Rows in no order at all are one pass, shuffled.
        self.passes = [
            self._prepared(part) for part in (parts if len(parts) * 20 < len(rows) else [rows])
        ]

    def _prepared(self, rows: Array) -> tuple[Array, float]:
        columns = np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")].T)
        if "yaw" in self.names:
            yaw = 1 + self.names.index("yaw")
            columns[yaw] = np.unwrap(columns[yaw])
        period = float(np.median(np.diff(columns[0]))) if len(rows) > 1 else 0.0
        return columns, max(1.0, 5.0 * period)

    def at(self, times: Array, run: int = 0) -> Array:
        """One row for each time. NaN outside the truth, and in its gaps."""
        columns, longest_gap = self.passes[min(run, len(self.passes) - 1)]
        known = columns[0]
        values = np.array([np.interp(times, known, column) for column in columns[1:]]).T
        earlier = np.maximum(np.searchsorted(known, times + 1e-6, side="right") - 1, 0)
        later = np.minimum(np.searchsorted(known, times - 1e-6), len(known) - 1)
        before, after = known[earlier], known[later]
        if self.attitude and len(times):
            start, end = (columns[1:, rows][self.attitude].T for rows in (earlier, later))
            shares = np.clip((times - before) / np.maximum(after - before, 1e-9), 0.0, 1.0)
            values[:, self.attitude] = attitudes.between(start, end, shares)
        outside = (times < known[0] - 1e-6) | (times > known[-1] + 1e-6)
        values[outside | (after - before > longest_gap)] = np.nan
        return values

    def differences(self, estimated: Array, true: Array) -> Array:
        """Estimate minus truth, with `names` along the second axis. For a whole attitude it is
        the turn about the world's axes, in which its covariance is given too."""
        difference = estimated - true
        if self.attitude:
            angles = self.attitude
            difference[:, angles] = attitudes.turns(true[:, angles], estimated[:, angles])
        elif "yaw" in self.names:
            difference[:, self.names.index("yaw")] = wrap(difference[:, self.names.index("yaw")])
        return difference

    def span(self) -> tuple[float, float]:
        times = self.passes[0][0][0]
        return float(times[0]), float(times[-1])


def load_truth(
    source: str, bag: Bag, model: Model, offset: float = 0.0, earth: Earth | None = None
) -> Truth:
    """`source` is a topic of the bag, or else a file. `offset` is added to its stamps.
    `earth` is the run's, and places a truth that has a latitude and a longitude."""
    if not math.isfinite(offset):
        raise InputError("--truth-offset: must be a finite number of seconds")
    topic = bag.find(source)
    if topic is None and not Path(source).is_file():
        raise InputError(f"--truth: {source} is no file, and no topic of the bag{bag.listing()}")
    if isinstance(model, Vehicle):
        names: Sequence[str] = ("x", "y", "z", *ANGLES)
        rows = _poses_in_topic(bag, topic, earth) if topic else _poses_in_file(Path(source))
    elif topic:
        names, rows = model.states, _states_in_topic(bag, topic, model.states)
    else:
        raise InputError("--truth: this model has no pose; give a JointState topic with its states")
    is_wanted = [True, *(name in model.states for name in names)]
    flat, names = array("d"), list(compress(names, is_wanted[1:]))
    for row in rows:
        flat.extend(compress(row, is_wanted))
    table = np.frombuffer(flat).reshape(-1, 1 + len(names))
    given = [name for i, name in enumerate(names, 1) if np.isfinite(table[:, i]).any()]
    angles = [i for i, name in enumerate(names, 1) if name in ANGLES]
    # A body that tilts is never exactly level throughout: such a truth has only positions.
    if isinstance(model, Vehicle) and model.tilts and not table[:, angles].any():
        given = [name for name in given if name not in ANGLES]
    table = table[:, [0, *(1 + names.index(name) for name in given)]]
    table = table[(np.abs(table) < 1e15).all(axis=1)]
    if not given or not len(table):
        raise InputError(f"--truth: {source} gives none of the states {', '.join(model.states)}")
    table[:, 0] += offset
    scored = [name for name in given if name not in ANGLES or not isinstance(model, Vehicle)]
    return Truth(given, scored, table)


def _seconds(message: Any, arrival: int, is_stamped: bool) -> float:
    if not is_stamped:
        return arrival / 1e9
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _timed(bag: Bag, topic: str) -> Iterator[tuple[float, Any]]:
    """With arrival times, if the topic has no stamps or only zeros."""
    is_stamped = False
    for index, (_, _, message) in enumerate(bag.messages([topic])):
        is_stamped = hasattr(message, "header") and _seconds(message, 0, True) != 0.0
        if is_stamped or index > 10:
            break
    for _, arrival, message in bag.messages([topic]):
        if message is not None:
            yield _seconds(message, arrival, is_stamped), message


def _angles(w: float, x: float, y: float, z: float) -> Row:
    if x == 0.0 and y == 0.0:  # the usual case, and much faster
        return (0.0, 0.0, 2.0 * math.atan2(z, w)) if w or z else _NO_ANGLES
    return tuple(quat2euler((w, x, y, z))) if math.isfinite(w + x + y + z) else _NO_ANGLES


def _pose_getters(message: Any) -> tuple[Callable[[Any], Any], Callable[[Any], Any] | None] | None:
    for position, orientation in _POSE_PATHS:
        get = FieldPath(position, "--truth").get
        try:
            float(get(message).x + get(message).y)
        except MISSING:
            continue
        return get, FieldPath(orientation, "--truth").get if orientation else None
    return None


def _fixes_in_topic(bag: Bag, topic: str, earth: Earth | None) -> Iterator[Row]:
    if earth is None or earth.datum is None:
        raise InputError(
            f"--truth: {topic} has latitudes and longitudes, but the world has no place on the "
            "earth. That takes `datum`, or a `gnss` sensor with a usable fix"
        )
    earth = Earth(earth.datum)  # the run's must not hear these altitudes
    for time, fix in _timed(bag, topic):
        has_fix = getattr(getattr(fix, "status", None), "status", None) != _NO_FIX
        if has_fix and is_on_earth(fix.latitude, fix.longitude) and (fix.latitude or fix.longitude):
            altitude = getattr(fix, "altitude", math.nan)
            x, y, z = earth.to_world(fix.latitude, fix.longitude, altitude)
            yield time, x, y, z if math.isfinite(altitude) else math.nan, *_NO_ANGLES


def _poses_in_topic(bag: Bag, topic: str, earth: Earth | None) -> Iterator[Row]:
    getters = None
    for time, message in _timed(bag, topic):
        if hasattr(message, "latitude") and hasattr(message, "longitude"):
            yield from _fixes_in_topic(bag, topic, earth)
            return
        getters = getters or _pose_getters(message)
        if getters is None:
            raise InputError(
                f"--truth: {topic} is a {bag.types[topic]}, which has no position that we know. "
                "Use an Odometry, a pose, a point, a transform or a NavSatFix"
            )
        point, turn = getters[0](message), getters[1] and getters[1](message)
        angles = _angles(turn.w, turn.x, turn.y, turn.z) if turn else _NO_ANGLES
        yield time, point.x, point.y, getattr(point, "z", math.nan), *angles


def _states_in_topic(bag: Bag, topic: str, states: Sequence[str]) -> Iterator[Row]:
    if bag.types[topic] != "sensor_msgs/msg/JointState":
        raise InputError(f"--truth: {topic} must be a JointState that has states by name")
    for time, message in _timed(bag, topic):
        values = dict(zip(message.name, message.position, strict=False))
        yield time, *(values.get(state, math.nan) for state in states)


def _poses_in_file(path: Path) -> Iterator[Row]:
    has_begun = False
    try:
        with path.open("rb") as start:
            encoding = encoding_of(start.read(4))
        with path.open(encoding=encoding, errors="replace") as file:
            for number, line in enumerate(file, 1):
                text = line.partition("#")[0].replace("\u2212", "-").strip("\x1a,; \t\r\n\xa0")
                # Titles and column names may stand above the numbers.
                if text and (has_begun or not _is_heading(text)):
                    has_begun = True
                    yield _tum_row(text, f"{path}: line {number}")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _is_heading(text: str) -> bool:
    return bool(re.search(r"[A-Za-z]", text)) and len(re.findall(r"[-+.\d]+", text)) < 7


def _tum_row(text: str, place: str) -> Row:
    parts = [part.strip("\"'") for part in re.split(r"[\s,;]+", text)]
    try:
        time, x, y, z, qx, qy, qz, qw = map(float, parts)
    except ValueError:
        found = f"{len(parts)} values" if len(parts) != 8 else repr(text[:80])
        hint = "; are those decimal commas?" if len(parts) > 8 and "." not in text else ""
        raise InputError(
            f"{place}: expected the numbers t x y z qx qy qz qw, found {found}{hint}"
        ) from None
    length = math.hypot(qx, qy, qz, qw)
    if length and abs(length - 1.0) > 0.1:
        raise InputError(
            f"{place}: the last four numbers are no unit quaternion; "
            "the order is t x y z qx qy qz qw"
        )
    if abs(time) > 1e11:
        raise InputError(f"{place}: the time {time:g} is not in seconds")
    return time, x, y, z, *_angles(qw, qx, qy, qz)
