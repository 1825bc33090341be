"""Tells when the likeliest filter has stopped fitting, and since when.

It decides nothing. An alarm only makes other explanations worth the cost of trying them, so that
healthy data cost one filter.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.track import Component, Event, Track
from dzobs_ros.estimator.vehicle.drive import Drive, is_rolling
from dzobs_ros.filtering.faults import Fault, Kind, pose_fixes
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import first
from dzobs_ros.redesign.jumps import Dissent
from dzobs_ros.sensors.base.kind import is_distance, is_global, kind_of

_STEP = 3.5  # standard deviations, at which one reading raises an alarm
# Page's test for a mean of one deviation. White noise passes it about once in 1300 readings.
_SLACK, _THRESHOLD = 0.5, 6.0
REACH = 10_000_000_000  # ns into the past, from which a filter may be run again
_STEEP = 1_000_000_000  # ns
_OUTAGE = 2.5  # s with no reading
_LAG_SLACK, _LAG_THRESHOLD = 0.2, 7.0
_TURN_WINDOW = 0.5  # s over which the wheels and the gyro are compared
_GROSS_TURN = 0.3  # rad between them, which cuts a window short
_TURN_MEMORY = 30.0  # s
_LEAST_TURN_ERROR, _TURN_SCALE = 0.02, 0.05  # of the wheels: in rad/s, and as a share
_FEWEST_WITNESSES = 2
_GROSS, _STEADY = 8.0, 0.8  # standard deviations; the share of an error that was there before


class Cusum(NamedTuple):
    """g ← max(0, g + n - slack), upwards and downwards, each with the last stamp of g = 0."""

    since_up: int
    since_down: int
    up: float = 0.0
    down: float = 0.0

    def noted(self, n: float, stamp: int) -> "Cusum":
        up, down = max(self.up + n - _SLACK, 0.0), max(self.down - n - _SLACK, 0.0)
        return Cusum(self.since_up if up else stamp, self.since_down if down else stamp, up, down)

    @property
    def is_alarmed(self) -> bool:
        return max(self.up, self.down) > _THRESHOLD

    @property
    def is_raised(self) -> bool:
        return max(self.up, self.down) > _THRESHOLD / 3

    @property
    def onset(self) -> int:
        return self.since_up if self.up > self.down else self.since_down


class Series(NamedTuple):
    """Of one channel."""

    cusum: Cusum
    reading: Reading  # the latest
    gap: int | None = None  # if it came after an outage: the stamp of the one before


class Turns(NamedTuple):
    """How the gyro's yaw rate has differed from the wheels'."""

    cusum: Cusum
    start: int  # of the present window
    agreed: int  # from this stamp on
    variance: float = _LEAST_TURN_ERROR**2  # of the difference over a window, as it usually is
    wheels: float = 0.0  # rad since `start`
    gyro: float = 0.0


class Lag(NamedTuple):
    """Page's test for a receiver's fixes that fall behind the wheels."""

    since: int
    total: float = 0.0


class Watch(NamedTuple):
    series: Mapping[int, Series] = {}
    turns: Turns | None = None
    offered: int = 0  # when the end of the present faults was last tried
    rested: int = 0  # from when on anchors may raise another alarm
    overtaken: int = 0  # when the likeliest hypothesis last changed
    lag: Lag | None = None


class Alarm(NamedTuple):
    onset: int  # the last stamp at which all seemed well
    step: int  # that before the readings stepped aside; the onset, if they did not
    message: Sequence[Innovation] = ()  # none if it is the wheels and the gyro that differ
    astray: Sequence[Innovation] = ()  # of a pose: its position, its heading or both
    is_lag: bool = False  # the fixes fall behind the wheels, and nothing else is amiss


class Monitor:
    def __init__(
        self,
        vehicle: Vehicle,
        channels: Sequence[Channel],
        drive: Drive | None,
        filters: Filters,
    ) -> None:
        self._vehicle, self._drive, self._healthy = vehicle, drive, filters.of({})
        self._fixes = {each.index for each in pose_fixes(channels)}
        # A camera's errors go with the body's turning, and would pass for a slip. So would a
        # range's bias, unless the filter allows for it. One faulty anchor spoils several pairs.
        cameras = {each.sensor for each in channels if each.measurement.is_angle}
        ranges = (each for each in channels if is_distance(each) and each.sensor not in cameras)
        self._witnesses = {each.index for each in ranges if filters.has_slow_error(each)}
        self._has_gyro = bool(
            vehicle.has_odometry and drive and len(drive.blank) > len(vehicle.inputs)
        )
        self._is_watchful = bool(self._fixes) or self._has_gyro

    def is_idle(self, best: Component) -> bool:
        """Anchors raise an alarm only once they dissent, so until then no past need be kept."""
        return not self._is_watchful and len(best.dissents) < _FEWEST_WITNESSES

    @property
    def can_alarm(self) -> bool:
        return self._is_watchful or bool(self._witnesses)

    def watched(self, track: Track) -> tuple[Watch, Alarm | None]:
        """After the track's event."""
        series, turns, offered, rested, overtaken, lag = track.watch or Watch()
        event, alarm = track.event, None
        if self._has_gyro:
            turns, alarm = self._compared(turns, track)
        if track.innovations:
            pairs = zip(event.readings, track.innovations, strict=True)
            if fixes := [pair for pair in pairs if pair[0].channel.index in self._fixes]:
                series, of_fixes = _of_fixes(series, event, fixes, not self._vehicle.has_odometry)
                lag, of_lag = self._lagging(lag, track)
                alarm = of_fixes or alarm or of_lag
            elif event.stamp >= rested and (of_anchors := _of_anchors(track, self._witnesses)):
                alarm, rested = of_anchors, 2 * event.stamp - of_anchors.onset
        return Watch(series, turns, offered, rested, overtaken, lag), alarm

    def _lagging(self, lag: Lag | None, track: Track) -> tuple[Lag | None, Alarm | None]:
        """A slow robot that is held fast hides in a receiver's slow error, but for this."""
        vehicle, stamp, inputs = self._vehicle, track.event.stamp, track.received.values
        if not (is_global(track.innovations[0].channel) and is_rolling(vehicle, inputs)):
            return lag, None
        state = self._healthy.state(track.belief)[:3]
        way = [first(each) for each in vehicle.to_world(state, vehicle.twist(state, inputs)[:3])]
        along = sum(
            way[kind_of(each.channel).axis or 0] * first(each.raw / each.variance**0.5)
            for each in track.innovations
        )
        since, total = lag or Lag(stamp)
        total -= along / math.hypot(*way) + _LAG_SLACK
        if 0.0 < total < _LAG_THRESHOLD:
            return Lag(since, total), None
        return Lag(stamp), Alarm(since, since, is_lag=True) if total > 0.0 else None

    def _compared(self, turns: Turns | None, track: Track) -> tuple[Turns | None, Alarm | None]:
        """The wheels and the gyro check each other."""
        assert self._drive is not None
        before, stamp = track.before, track.event.stamp
        if before is None or (last := before.stamp) is None:
            return turns, None
        by_wheels, by_gyro = self._drive.current(before.received, last)[-2:]
        if by_wheels is None or by_gyro is None:
            return turns, None
        cusum, start, agreed, variance, wheels, gyro = turns or Turns(Cusum(last, last), last, last)
        dt, seconds = (stamp - last) / 1e9, (stamp - start) / 1e9
        wheels, gyro = wheels + first(by_wheels) * dt, gyro + first(by_gyro) * dt
        if seconds < _TURN_WINDOW and abs(gyro - wheels) < _GROSS_TURN:
            return Turns(cusum, start, agreed, variance, wheels, gyro), None
        difference, more = self._difference(track, wheels / seconds, gyro / seconds)
        n = difference / math.sqrt(variance + more)
        cusum = cusum.noted(n, stamp)
        if Fault(Kind.GYRO) not in track.components[0].faults:  # skid steering differs all the time
            usual = min(difference**2, _STEP**2 * variance)
            variance += min(seconds / _TURN_MEMORY, 1.0) * (usual - variance)
            variance = max(variance, _LEAST_TURN_ERROR**2)
        if not cusum.is_alarmed:
            return Turns(cusum, stamp, agreed, variance), None
        return Turns(Cusum(stamp, stamp), stamp, stamp, variance), Alarm(cusum.onset, cusum.onset)

    def _difference(self, track: Track, wheels: float, gyro: float) -> tuple[float, float]:
        """Of the yaw rates as calibrated, and what the calibration adds to its variance."""
        healthy, speeds = self._healthy, track.received.values[:-2]
        wheels = first(healthy.calibrated(track.belief, (*speeds, wheels, None))[-2])
        gyro = first(healthy.calibrated(track.belief, (*speeds, wheels, gyro))[-1])
        bias = first(healthy.adapted(track.belief).get("imu/gyro_bias_std", 0.0))
        return gyro - wheels, bias**2 + (_TURN_SCALE * wheels) ** 2


def repeats(track: Track, sensor: str) -> tuple[int, dict[int, float]] | None:
    """Since when the sensor has repeated which readings: up to now, or up to its message before.
    One that has never said anything else may be right."""
    messages = [
        (each.event.stamp, {r.channel.index: first(r.value) for r in each.event.readings})
        for each in track.since((track.stamp or 0) - REACH)
        if each.event.readings and each.event.readings[0].channel.sensor == sensor
    ]
    for latest_first in (messages[::-1], messages[-2::-1]):
        values: dict[int, float] = {}
        since = None
        for stamp, own in latest_first:
            if any(values.get(index, value) != value for index, value in own.items()):
                if since is not None:
                    return since, values
                break
            since = stamp if own.keys() & values.keys() else since
            values |= own
    return None


def _of_fixes(
    series: Mapping[int, Series],
    event: Event,
    message: Sequence[tuple[Reading, Innovation]],
    is_eager: bool,
) -> tuple[Mapping[int, Series], Alarm | None]:
    """After one message. Without wheels to bridge a trimmed fix, that too `is_eager` to tell."""
    after, stamp, parts, onsets, step = dict(series), event.stamp, set(), [], None
    for reading, innovation in message:
        index, previous = reading.channel.index, stamp - round(innovation.interval * 1e9)
        cusum, _, gap = series.get(index) or Series(Cusum(previous, previous), reading)
        n = first(innovation.raw / innovation.variance**0.5)
        cusum = cusum.noted(n, stamp)
        is_step = abs(n) > _STEP or (is_eager and bool(first(innovation.trimmed)))
        if is_step or cusum.is_alarmed:
            parts.add(reading.channel.measurement.shows)
            # The first fix after an outage sets the position, and only the second shows more.
            onset = cusum.onset if cusum.is_alarmed else previous
            onsets.append(onset if gap is None else min(onset, gap))
            step = previous if is_step else step
        if cusum.is_alarmed:  # steps in a row may be the beginning of a steep ramp
            is_open = is_step and stamp - cusum.onset < _STEEP
            cusum = Cusum(cusum.since_up, cusum.since_down) if is_open else Cusum(stamp, stamp)
        gap = previous if innovation.interval > _OUTAGE else None
        after[index] = Series(cusum, reading, gap)
    if not onsets:
        return after, None
    whole = [innovation for _, innovation in message]
    astray = [each for each in whole if each.channel.measurement.shows in parts]
    onset = min(onsets if step is None else [*onsets, step])
    return after, Alarm(onset, onset if step is None else step, whole, astray)


def _has_crept_up(dissent: Dissent) -> bool:
    """One that is gross and steady is a jump, which the anchors vote on."""
    n, raw, lasting_n, lasting_size, _ = map(first, dissent)
    return lasting_n > 0.0 and not (n > _GROSS and lasting_size > _STEADY * abs(raw))


def _of_anchors(track: Track, witnesses: Collection[int]) -> Alarm | None:
    """One anchor that is far off twice in a row is a reflection. Two speak against the model."""
    dissents, stamp, message = track.components[0].dissents, track.event.stamp, track.innovations
    span = round(1e9 * min(max(1.0, 3.0 * message[0].interval), 5.0))
    lasting = {
        index
        for (index, _), dissent in dissents.items()
        if index in witnesses and _has_crept_up(dissent) and track.heard[index] > stamp - span
    }
    is_alarming = len(lasting) >= _FEWEST_WITNESSES and any(
        each.channel.index in lasting for each in message
    )
    return Alarm(stamp - span, stamp - span, message) if is_alarming else None
