"""An unknown yaw is a few hypotheses too, which the motion then chooses among."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.estimator.hypotheses.mixture import GUESS_VARIANCE, Mixture
from dzobs_ros.estimator.track import Component, Track
from dzobs_ros.estimator.vehicle.drive import is_rolling, widened
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.inertial import ASTRAY, YAW
from dzobs_ros.numerics import first
from dzobs_ros.observers.base import Observer
from dzobs_ros.sensors.base.kind import is_global, kind_of

_CHANCE = 2.0  # by which the log-likelihood of a fix may differ between sound guesses


class YawSearch:
    def __init__(
        self,
        vehicle: Vehicle,
        channels: Sequence[Channel],
        mixture: Mixture,
        filter_of: Callable[[Component], Observer[Any]],
    ) -> None:
        self._vehicle, self._mixture, self._filter_of = vehicle, mixture, filter_of
        # Fixes from afar are too coarse for the first few of them to show a heading.
        self._starts_unknown = (
            vehicle.has_odometry
            and any(map(is_global, channels))
            and not any(kind_of(each).shows_heading for each in channels)
        )

    def started(self, track: Track) -> Track:
        return self._unknown(track) if self._starts_unknown else track

    def continued(self, track: Track) -> Track:
        """Until a body moves, its guesses could not differ, and one filter stands for them."""
        best = track.components[0]
        if not self._mixture.has_lost_yaw(best):
            return track
        if self._vehicle.tilts:
            if best.belief.forces is None:
                return track
        elif not is_rolling(self._vehicle, track.received.values):
            return self._unknown(track)
        others = [each for each in track.components if each.branch != best.branch]
        return track._replace(components=[*self._mixture.split(best), *others])

    def _unknown(self, track: Track) -> Track:
        best, *others = track.components
        belief = widened(self._filter_of(best), best.belief, self._vehicle, 0.0, math.inf)
        return track._replace(
            components=[best._replace(belief=belief, is_unoriented=True), *others]
        )

    def _is_open(self, components: Sequence[Component]) -> bool:
        return first(self._mixture.covariance(components)[YAW, YAW]) > GUESS_VARIANCE

    def weighed(
        self, before: Sequence[Component], after: Sequence[Component], readings: Sequence[Reading]
    ) -> list[Component]:
        """An IMU's guesses gain alike while no motion shows the yaw, or noise would choose."""
        best, after = after[0], list(after)
        if not self._vehicle.tilts:
            return after
        if best.belief.is_astray and self._is_open(before):
            # Which guess comes back best from so far off is luck, so all begin again.
            scatter = self._vehicle.scatter(2.0 * ASTRAY)
            after = [
                each._replace(belief=self._filter_of(each).widen(each.belief, scatter))
                if each.branch == best.branch
                else each
                for each in after
            ]
        if best.belief.shows_yaw or any(each.channel.measurement.is_angle for each in readings):
            return after
        gain = best.log_weight - before[0].log_weight
        # A guess that has lost its fixes is wrong, though, and would only drift further off.
        most = _CHANCE if readings[0].channel.is_fix else math.inf
        return [
            new._replace(log_weight=old.log_weight + gain)
            if new.branch == best.branch and abs(new.log_weight - old.log_weight - gain) < most
            else new
            for old, new in zip(before, after, strict=True)
        ]
