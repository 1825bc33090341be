"""How well the filter fits a case, in a way that does not depend on the noise settings."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.diagnosis.blame import is_model_to_blame, share_against_model
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.tally import Spread, Tally, spread
from dzobs_ros.estimator.event_log import configured_variances
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.track import Track
from dzobs_ros.numerics import Array, negative_log_likelihood, robust_size
from dzobs_ros.sensors.base.kind import SensorKind, kind_of

_FEWEST_READINGS = 40
_SETTLING = 0.08  # the share of the readings after the start that is not judged
_LEAST_SIZE = 0.3  # of innovations in deviations. Differences among smaller ones do not matter
_EXCUSE = 1.0  # the loss of a reading that fits only as the model is taken to be at fault
_BURST, _LOUD = 5.0, 1.3  # innovations over their predicted size
_MISFIT, _GROSS_MISFIT = 2.0, 4.0  # the same


class Trial:
    """Arrays have a row for each reading. A section is that of a sensor's kind."""

    def __init__(self, case: Case) -> None:
        self.case, tracker = case, case.assembly.tracker
        self.tally = Tally(tracker)
        self._stamp: int | None = None
        self.covariances: list[Array] = []  # at each of the run's `estimated` events
        self.run = FilterRun(case.assembly, case.events, watch=self._watch)
        innovations = self.run.innovations
        self.channels = np.array([each.channel.index for each in innovations], dtype=int)
        self.raw = np.array([each.raw for each in innovations])
        self.deviations = np.sqrt(np.abs([each.variance for each in innovations]))
        self.is_sound = (
            not self.run.has_diverged
            and len(innovations) >= _FEWEST_READINGS
            and bool(np.isfinite(self.raw + self.deviations).all())
        )
        self.is_judged = np.arange(len(innovations)) >= _SETTLING * len(innovations)
        self.sections: dict[str, list[int]] = {}  # with their heard channels
        for index in np.unique(self.channels).tolist():
            self.sections.setdefault(tracker.channels[index].section, []).append(index)
        if self.is_sound:
            self.tally.count(innovations)

    def _watch(self, index: int, track: Track) -> None:
        tracker, course = self.tally.tracker, self.tally.course
        covariance = tracker.covariance(track)
        assert course is not None
        assert covariance is not None
        self.covariances.append(covariance)
        seconds = min(abs((track.stamp or 0) - (self._stamp or track.stamp or 0)) / 1e9, 2.0)
        self._stamp, self.tally.seconds = track.stamp, self.tally.seconds + seconds
        self.tally.count_faults(track.components[0].faults, seconds)
        if course.is_due(stamp := track.stamp or 0):
            course.add(
                stamp,
                tracker.unwrapped_state(track),
                tracker.model.in_force(tracker.current(track)),
            )

    def kind(self, section: str) -> SensorKind:
        return kind_of(self.case.channels[self.sections[section][0]])

    def rows_of(self, section: str) -> NDArray[np.bool_]:
        return np.asarray(np.isin(self.channels, self.sections[section]) & self.is_judged)

    def spread(self, section: str, values: Array) -> Spread:
        own = self.sections[section]
        return spread([values[(self.channels == index) & self.is_judged] for index in own])

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(self.raw / self.deviations)

    @cached_property
    def loss(self) -> float:
        """The mean negative log-likelihood of a reading, with each section's variances scaled to
        fit. It is in the message's own unit, since to shrink the readings shrinks their noise."""
        if not self.is_sound:
            return math.inf
        losses = []
        for section in self.sections:
            rows = self.rows_of(section)
            widths = self.deviations[rows] * max(robust_size(self.sizes[rows]), _LEAST_SIZE)
            # An angle wraps, so it keeps its size whatever its scale.
            unit = 1.0 if self.kind(section).is_angle else self.case.flat[f"{section}.scale"]
            losses.append(negative_log_likelihood(self.raw[rows], widths**2) - np.log(abs(unit)))
        return float(np.concatenate(losses).mean()) + _EXCUSE * share_against_model(self.tally)

    @cached_property
    def noise(self) -> Array:
        """The sensor's white deviation: as set, or from one reading to the next if that is more."""
        configured, events = configured_variances(self.case.assembly), self.case.events
        readings = [each for i in dict.fromkeys(self.run.heard) for each in events[i].readings]
        noise = np.sqrt([variance or configured[index] for index, _, variance in readings])
        values = np.array([value for _, value, _ in readings])
        for section, own in self.sections.items():
            rows = self.rows_of(section)
            noise[rows] *= (1.0 - self.case.flat.get(f"{section}.slow_share", 0.0)) ** 0.5
            # A filter that is thrown about has jittery innovations, so the readings have a say.
            bends = [np.diff(values[self.channels == index], 2) for index in own]
            jitter = robust_size(np.concatenate(bends)) / 6**0.5
            noise[rows] = np.maximum(noise[rows], min(jitter, self.spread(section, self.raw).white))
        return np.asarray(noise)

    def misfits(self, *, grossly: bool) -> dict[str, float]:
        """The sections whose innovations are more than noise, with their size in SI units."""
        found, many = {}, _GROSS_MISFIT if grossly else _MISFIT
        for section in self.sections:
            raw, in_noise = (
                self.spread(section, each) for each in (self.raw, self.raw / self.noise)
            )
            is_unforeseen = (
                self.spread(section, self.sizes).whole > many or raw.slow > 2 * raw.white
            )
            is_far = raw.whole > grossly * self.kind(section).working_bias
            if is_far and in_noise.whole > many and is_unforeseen:
                found[section] = raw.whole
        return found

    @cached_property
    def is_suspicious(self) -> bool:
        """Whether a setting may be wholly wrong."""
        is_near = np.abs(self.sizes) < _BURST
        is_misfit = bool(self.misfits(grossly=False)) or is_model_to_blame(self.tally)
        return is_misfit or any(
            robust_size(self.sizes[self.rows_of(section) & is_near]) > _LOUD
            for section in self.sections
            if self.kind(section).absorbs_blunders
        )
