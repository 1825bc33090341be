"""A sensor's step fits a glitch as well as a move of the body, so both are carried.

The move is the less likely until the patience is up, and from then on the likelier. If another
sensor speaks against it, it does not live that long.
"""

from collections.abc import Iterator, Sequence

from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.track import Component, Probation, Track
from dzobs_ros.filtering.faults import Fault, Kind
from dzobs_ros.numerics import Number, first

# The logarithm of the odds for a move, before and after.
_BEFORE, _AFTER = -3.0, 4.0
_HEARING = 1_000_000_000  # ns that the other sensors have at least, to speak against it


class Patience:
    def __init__(self, filters: Filters, seconds: Sequence[Number]) -> None:
        self._filters = filters
        self._spans = [max(round(min(first(each), 1e9) * 1e9), 1) for each in seconds]

    def of(self, channels: Sequence[int]) -> int:
        """In ns."""
        return min(self._spans[each] for each in channels)

    def moves(self, best: Component, track: Track) -> Iterator[Component]:
        """For each of its offsets, unless one as likely is being tried already."""
        stamp = track.stamp or 0
        for fault, since in best.faults.items():
            if fault.kind == Kind.GLITCH and not any(
                _is_move(c, best, fault) for c in track.components
            ):
                span = self.of(fault.channels)
                due = max(since + span, stamp + min(_HEARING, span // 2))
                yield self._filters.believed(best, fault)._replace(
                    log_weight=best.log_weight + _BEFORE,
                    branch=(stamp, fault, "moved"),
                    probation=Probation(fault, stamp, due),
                )

    def kept(self, track: Track) -> Iterator[Component]:
        """The components, with what the time has done to them."""
        stamp = track.stamp or 0
        for rank, component in enumerate(track.components):
            if component.probation and self._is_over(component.probation, track):
                log_weight = component.log_weight + _AFTER - _BEFORE
                component = component._replace(log_weight=log_weight, probation=None)
            ages = [
                (fault, (stamp - since) / self.of(fault.channels))
                for fault, since in component.faults.items()
                if fault.channels
            ]
            for fault, age in ages:
                if fault.kind == Kind.FROZEN and age >= 1.0:
                    component = self._filters.ended(component, fault)
            # A glitch that has lost is kept for a while, in case the sensor steps back.
            if not (rank and any(fault.kind == Kind.GLITCH and age > 2.0 for fault, age in ages)):
                yield component

    def _is_over(self, probation: Probation, track: Track) -> bool:
        stamp, span = track.stamp or 0, self.of(probation.fault.channels)
        is_awaited = any(stamp - span < then < probation.since for then in track.heard.values())
        return stamp >= probation.due and not is_awaited


def _is_move(component: Component, best: Component, fault: Fault) -> bool:
    is_likely = component.log_weight - best.log_weight > _BEFORE - 1.0
    return bool(component.probation and component.probation.fault == fault and is_likely)
