"""Multiple hypothesis tracking of faults, on demand.

At an alarm, each explanation is run from the onset up to now. Those that then fit nearly as well
as the best go on side by side, and the readings choose among them.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.estimator.hypotheses.explanations import Explanation, Explanations
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.hypotheses.likelihood import log_likelihood
from dzobs_ros.estimator.hypotheses.mixture import UNLIKELY, Mixture
from dzobs_ros.estimator.hypotheses.monitor import Alarm, Monitor, repeats
from dzobs_ros.estimator.hypotheses.patience import Patience
from dzobs_ros.estimator.track import Component, Event, Track
from dzobs_ros.estimator.vehicle.drive import Received, is_rolling
from dzobs_ros.filtering.faults import Fault, Kind
from dzobs_ros.models.base import Vehicle

_OFFER_PERIOD = 1_000_000_000  # ns between the times at which a fault may end
_AGREED = 10_000_000_000  # ns for which the wheels must not have accused a gyro that is to return
_HOPELESS = 3 * UNLIKELY  # a filter that is run again stops once it is this far behind

Advance = Callable[
    [Component, Track, Event, Received, bool], tuple[Component, Sequence[Innovation]]
]


class Branching:
    def __init__(
        self,
        vehicle: Vehicle,
        channels: Sequence[Channel],
        filters: Filters,
        mixture: Mixture,
        monitor: Monitor,
        patience: Patience,
        advance: Advance,
    ) -> None:
        self._vehicle, self._filters, self._mixture = vehicle, filters, mixture
        self._monitor, self._patience, self._advance = monitor, patience, advance
        self._explanations = Explanations(vehicle, channels, filters, mixture)

    def is_needed(self, components: Sequence[Component]) -> bool:
        best = components[0]
        return len(components) > 1 or bool(best.faults) or not self._monitor.is_idle(best)

    def reviewed(self, track: Track) -> tuple[Track, Sequence[Innovation]]:
        """After an event. The innovations are those of the component that is then the likeliest."""
        best, innovations = track.components[0], track.innovations
        assert track.before is not None
        watch, alarm = self._monitor.watched(track)
        leader, track = track.before.components[0].branch, Track(*track[:5], watch, *track[6:])
        children = list(self._run_again(alarm, track)) if alarm else []
        if children or best.faults or len(track.components) > 1:
            is_due = track.event.stamp - watch.offered >= _OFFER_PERIOD
            components = [*self._patience.kept(track), *(child for child, _ in children)]
            if innovations or children or is_due:
                components = self._mixture.pruned(components)
            innovations = next((own for c, own in children if c is components[0]), innovations)
            track = track._replace(components=components)
            if is_due or components[0].faults != best.faults:
                track = self._with_endings(track)
        if track.components[0].branch != leader:
            track = track._replace(watch=track.watch._replace(overtaken=track.event.stamp))
        if track.components[0].faults:
            innovations = self._as_published(track.components[0], innovations)
        return track, innovations

    def _as_published(self, best: Component, message: Sequence[Innovation]) -> list[Innovation]:
        """Against the estimate and the stated noise. What is astray or frozen counts as trimmed."""
        offsets, published = self._filters.offsets(best), []
        for each in message:
            for kind, channels, decades in best.faults:
                if each.channel.index in channels:
                    each = each._replace(
                        raw=each.raw
                        + (offsets[each.channel.index] if kind == Kind.GLITCH else 0.0),
                        variance=each.variance / 10.0**decades,
                        trimmed=each.trimmed | (kind != Kind.NOISE),
                    )
            published.append(each)
        return published

    def _run_again(
        self, alarm: Alarm, now: Track
    ) -> Iterator[tuple[Component, Sequence[Innovation]]]:
        is_moving, numbers = is_rolling(self._vehicle, now.received.values), count()
        for steps, explanations in self._explained(alarm, now):
            # A lone filter's weight stands still, so its likelihood counts against its rivals.
            losses = [_unweighed(each) for each in steps]
            for explanation in explanations:
                child = _child(explanation, (now.stamp, next(numbers)))
                is_split = is_moving and self._mixture.has_lost_yaw(child)
                for guess in self._mixture.split(child) if is_split else [child]:
                    yield from self._caught_up(guess, steps, losses)

    def _caught_up(
        self, child: Component, steps: Sequence[Track], losses: Sequence[float]
    ) -> Iterator[tuple[Component, Sequence[Innovation]]]:
        for step, loss in zip(steps, losses, strict=True):
            assert step.before is not None
            if not child.log_weight - step.before.components[0].log_weight > _HOPELESS:
                return
            child, innovations = self._advance(child, step.before, step.event, step.received, True)
            child = child._replace(log_weight=child.log_weight - loss) if loss else child
        yield child, innovations

    def _explained(
        self, alarm: Alarm, now: Track
    ) -> Iterator[tuple[Sequence[Track], Iterable[Explanation]]]:
        """The steps from some time on, and what may have begun then."""
        explain, (onset, step, message, astray, is_lag) = self._explanations, alarm

        def since(stamp: int) -> tuple[Sequence[Track], Sequence[Component], Component]:
            steps = now.since(stamp)
            assert steps[0].before is not None
            return steps, (then := steps[0].before.components), self._mixture.likeliest(then)

        if is_lag:
            steps, _, parent = since(onset)
            yield steps, explain.held_fast(parent, onset, (now.event.stamp - onset) / 1e9)
            return
        # Another hypothesis may have covered for the gyro, so it is tried from its own onset.
        turns = now.watch.turns
        if not message or (turns and turns.cusum.is_raised):
            steps, _, parent = since(turns.cusum.onset if message else onset)
            yield steps, explain.accused_gyro(parent, steps[0].event.stamp)
        if not message:
            return
        onset, step = (max(each, now.watch.overtaken) for each in (onset, step))
        steps, then, parent = since(onset)
        channel, interval = message[0].channel, message[0].interval or 1.0
        # The time within which a fault may have begun, for all that the readings show.
        stamps = [onset, *_stamps(steps, channel)]
        seconds = max(interval, min((stamps[-1] - onset) / 1e9, 1.0), np.diff(stamps).max() / 1e9)
        yield steps, explain.of_model(parent, onset, seconds, now.received.values)
        if step != onset:
            steps, then, parent = since(step)
            yield steps, explain.of_model(parent, step, interval, now.received.values)
        if astray:
            yield (
                steps,
                explain.of_fixes(parent, _stamps(steps, channel)[0], astray, now.watch.series),
            )
            yield steps, explain.leaps(parent, message, interval)
        yield steps, explain.noisy(parent, step, astray or message, now.event.readings)
        yield steps, [explain.ending(parent, each, seconds) for each in parent.faults]
        for rival in then[1:]:  # a sensor that is believed by now may step back
            glitches = [f for f in rival.faults if f.kind == Kind.GLITCH and f not in parent.faults]
            yield steps, [explain.ending(rival, each, seconds) for each in glitches]
        changed, values = repeats(now, channel.sensor) or (0, {})
        if values and stamps[-1] - changed < self._patience.of(list(values)):
            steps, _, parent = since(changed)
            yield steps, [explain.frozen(parent, changed, values)]

    def _with_endings(self, track: Track) -> Track:
        """A fault that fades raises no alarm, so its end is tried now and then."""
        best, stamp, turns = (
            self._mixture.likeliest(track.components),
            track.event.stamp,
            track.watch.turns,
        )
        is_accused = turns is not None and (stamp - turns.agreed < _AGREED or turns.cusum.is_raised)
        endings = [
            self._explanations.ending(best, fault, _OFFER_PERIOD / 1e9)
            for fault in best.faults
            if fault.kind != Kind.FROZEN and not (fault.kind == Kind.GYRO and is_accused)
        ]
        if self._vehicle.has_odometry:
            endings += self._explanations.turned(best, track.received.values)
        children = [_child(each, (stamp, "ended", i)) for i, each in enumerate(endings)]
        # While both are right, the readings could never choose between the wheels and the gyro.
        is_cleared = turns is not None and not is_accused and Fault(Kind.GYRO) not in best.faults
        kept = (c for c in track.components if not (is_cleared and Fault(Kind.GYRO) in c.faults))
        components = [*kept, *children, *self._patience.moves(best, track)]
        return track._replace(components=components, watch=track.watch._replace(offered=stamp))


def _unweighed(step: Track) -> float:
    assert step.before is not None
    lone, *rivals = step.before.components
    if rivals or not step.innovations:
        return 0.0
    return log_likelihood(lone.faults, step.event.readings, step.innovations)


def _stamps(steps: Sequence[Track], channel: Channel) -> list[int]:
    events = (each.event for each in steps)
    return [
        each.stamp
        for each in events
        if any(r.channel.index == channel.index for r in each.readings)
    ]


def _child(explanation: Explanation, branch: Hashable) -> Component:
    component, probability = explanation
    log_weight = component.log_weight + math.log(min(probability, 1.0))
    return component._replace(log_weight=log_weight, branch=branch, probation=None)
