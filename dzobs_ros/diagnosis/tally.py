"""What is kept of a run to judge it by: cheap for each message, and bounded in memory."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.filtering.faults import OF_WHEELS, Fault, Kind
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, robust_size

GROSS = 3.0  # standard deviations. The linear law also trims plain noise, which is no fault
_LATEST = 20  # readings by which a channel is judged faulty
_FAULTY = 12  # of those
_BURST = 3  # trimmed readings in a row
_LOOK_PERIOD = 250_000_000  # ns
_MOST_LOOKS = 512
_SLIPS = {*OF_WHEELS, Fault(Kind.MANOEUVRE)}


@dataclass(slots=True)
class ChannelTally:
    sizes: deque[float]  # the latest innovations, in standard deviations
    deviation: float = 0.0  # of the latest
    samples: int = 0
    trimmed: int = 0
    in_bursts: int = 0
    streak: int = 0
    squares: float = 0.0
    kept_squares: float = 0.0
    kept_sum: float = 0.0
    # A bit for each of the latest readings.
    latest_trimmed: int = 0
    latest_gross: int = 0
    spell: float = 0.0  # s for which it has been faulty
    longest_spell: float = 0.0
    faulty_samples: int = 0
    faulty_sum: float = 0.0  # of the gross innovations among those

    @property
    def is_faulty(self) -> bool:
        return self.latest_gross.bit_count() >= _FAULTY

    @property
    def share_trimmed(self) -> float:
        """Of the latest readings."""
        return self.latest_trimmed.bit_count() / min(self.samples, _LATEST)

    def remember(self, raw: float, interval: float, is_trimmed: bool, is_gross: bool) -> None:
        mask = (1 << _LATEST) - 1
        self.latest_trimmed = (self.latest_trimmed << 1 | is_trimmed) & mask
        self.latest_gross = (self.latest_gross << 1 | is_gross) & mask
        self.spell = self.spell + min(interval, 1.0) if self.is_faulty else 0.0
        self.longest_spell = max(self.longest_spell, self.spell)
        if self.spell and is_gross:
            self.faulty_samples += 1
            self.faulty_sum += raw


@dataclass(slots=True)
class AnchorTally(ChannelTally):
    """Of all the pairs that one anchor is in."""

    pairs: set[int] = field(default_factory=set)
    # The other anchor of each of its latest gross readings.
    partners: deque[str] = field(default_factory=lambda: deque(maxlen=_LATEST))


class Spread(NamedTuple):
    """Robust sizes of some channels' errors, each 1 for white noise of unit variance."""

    whole: float
    white: float  # the part that changes from one reading to the next

    @property
    def slow(self) -> float:
        return float(np.sqrt(max(self.whole**2 - self.white**2, 0.0)))


def spread(series: Sequence[Array]) -> Spread:
    """From each channel's errors, in their order."""
    whole = robust_size(np.concatenate(series))
    steps = np.concatenate([np.diff(each) for each in series])
    return Spread(whole, min(robust_size(steps) / 2**0.5, whole) if len(steps) else whole)


class Course:
    """A vehicle's poses and inputs over the whole run, ever more thinly as that grows."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self._rows: list[tuple[float, ...]] = []
        self._period = _LOOK_PERIOD
        self._latest = 0

    def is_due(self, stamp: int) -> bool:
        return abs(stamp - self._latest) >= self._period or not self._rows

    def add(self, stamp: int, state: Array, inputs: Sequence[float]) -> None:
        if self.is_due(stamp):
            self._latest = stamp
            self._rows.append((*self.vehicle.pose(state), *inputs))
            if len(self._rows) > _MOST_LOOKS:
                self._rows, self._period = self._rows[::2], 2 * self._period

    @property
    def duration(self) -> float:
        return len(self._rows) * self._period / 1e9

    @property
    def poses(self) -> Array:
        """A row of x, y, z, yaw for each look."""
        return np.reshape([row[:4] for row in self._rows], (-1, 4))

    @property
    def inputs(self) -> Array:
        return np.array([row[4:] for row in self._rows])


@dataclass(slots=True)
class Spells:
    """For how many seconds one fault has been the likeliest explanation."""

    total: float = 0.0
    present: float = 0.0
    longest: float = 0.0
    decades: float = 0.0  # summed over those seconds


class Tally:
    def __init__(self, tracker: Tracker, memory: int = 1000) -> None:
        """`memory` is the number of each channel's latest readings that its noise is judged by."""
        self.tracker = tracker
        self._members = tracker.observer.members
        # For each channel, and within that for each member of the observer.
        self.all = [
            ChannelTally(deque(maxlen=memory)) for _ in range(len(tracker.channels) * self._members)
        ]
        self.anchors: dict[tuple[str, str], AnchorTally] = {}  # by sensor and anchor
        self.course = Course(tracker.model) if isinstance(tracker.model, Vehicle) else None
        self.faults: dict[Fault, Spells] = {}  # of any size, so with no decades
        self.is_lost = False
        self.seconds = self.seconds_lost = self.longest_loss = self._loss = 0.0
        self._looked: int | None = None

    def of(self, channel: Channel) -> ChannelTally:
        return self.all[channel.index * self._members]

    def note(self, estimates: Iterable[Estimate]) -> None:
        for estimate in estimates:
            self.count(estimate.innovations)
            if self._looked is None or abs(estimate.stamp - self._looked) >= _LOOK_PERIOD:
                self._look(estimate)

    def count(self, innovations: Iterable[Innovation]) -> None:
        for channel, member, interval, raw, _, variance, _, trimmed in innovations:
            tally = self.all[channel.index * self._members + member]
            tally.deviation = variance**0.5
            size = raw / tally.deviation
            tally.sizes.append(size)
            tally.samples += 1
            tally.squares += size * size
            if channel.reference:
                self._count_pair(channel, raw, interval, bool(trimmed), bool(abs(size) > GROSS))
            if trimmed:
                tally.trimmed += 1
                tally.streak += 1
                if tally.streak >= _BURST:
                    tally.in_bursts += _BURST if tally.streak == _BURST else 1
                tally.remember(raw, interval, True, bool(abs(size) > GROSS))
            else:
                tally.streak = 0
                tally.kept_squares += size * size
                tally.kept_sum += raw
                if tally.latest_trimmed:
                    tally.remember(raw, interval, False, False)

    def _count_pair(
        self, channel: Channel, raw: float, interval: float, is_trimmed: bool, is_far: bool
    ) -> None:
        one, other = channel.anchors
        for anchor, partner, error in ((one, other, raw), (other, one, -raw)):
            tally = self.anchors.get((channel.sensor, anchor))
            if tally is None:
                tally = self.anchors[channel.sensor, anchor] = AnchorTally(deque())
            tally.samples += 1
            tally.pairs.add(channel.index)
            tally.remember(error, interval / len(tally.pairs), is_trimmed, is_trimmed and is_far)
            if is_trimmed and is_far and tally.is_faulty:
                tally.partners.append(partner)

    def count_faults(self, faults: Collection[Fault], seconds: float) -> None:
        present = {each._replace(decades=0): each.decades for each in faults}
        if self.course and self.course.vehicle.has_odometry and present.keys() & _SLIPS:
            present[Fault(Kind.SLIP)] = 0  # one slip passes through several hypotheses
        for fault in self.faults.keys() - present:
            self.faults[fault].present = 0.0
        for fault, decades in present.items():
            spells = self.faults.setdefault(fault, Spells())
            spells.total += seconds
            spells.present += seconds
            spells.longest = max(spells.longest, spells.present)
            spells.decades += decades * seconds

    def _look(self, estimate: Estimate) -> None:
        passed = 0.0 if self._looked is None else min(abs(estimate.stamp - self._looked) / 1e9, 2.0)
        self._looked, self.is_lost = estimate.stamp, estimate.is_lost
        self.seconds += passed
        self.seconds_lost += passed * self.is_lost
        self._loss = (self._loss + passed) * self.is_lost
        self.longest_loss = max(self.longest_loss, self._loss)
        self.count_faults(estimate.faults, passed)
        if self.course:
            self.course.add(estimate.stamp, estimate.state, estimate.inputs)

    def share_trimmed(self, channels: Sequence[Channel]) -> float | None:
        """Of the channels' latest readings. None if none of them has been heard."""
        tallies = [self.of(channel) for channel in channels]
        count = sum(min(tally.samples, _LATEST) for tally in tallies)
        return sum(each.latest_trimmed.bit_count() for each in tallies) / count if count else None
