"""Multiple hypothesis tracking of faults, on demand.

At an alarm, each explanation is run from the onset up to now. Those that then fit nearly as well
as the best go on side by side, and the readings choose among them.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.estimator.hypotheses import monitor
from dzobs_ros.estimator.hypotheses.explanations import RATES, Explanation, Explanations
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.hypotheses.mixture import UNLIKELY, Mixture
from dzobs_ros.estimator.hypotheses.monitor import Alarm, Step, Watch, stamps_of
from dzobs_ros.estimator.hypotheses.patience import Patience
from dzobs_ros.estimator.track import Component, Event, Track
from dzobs_ros.estimator.vehicle.drive import Drive, Received, is_rolling
from dzobs_ros.filtering.faults import Kind, pose_fixes
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Number, first

_OFFER_PERIOD = 1_000_000_000  # ns between the times at which a fault may end
_AGREED = 10_000_000_000  # ns for which the wheels must not have accused a gyro that is to return
_SKID = 0.2  # the share by which wheels may misstate a turn
_HOPELESS = 3 * UNLIKELY  # a filter that is run again stops once it is this far behind

Advance = Callable[[Component, Track, Event, Received], tuple[Component, Sequence[Innovation]]]


class Branching:
    def __init__(
        self,
        vehicle: Vehicle,
        channels: Sequence[Channel],
        filters: Filters,
        mixture: Mixture,
        drive: Drive | None,
        patience: Sequence[Number],
        advance: Advance,
    ) -> None:
        self._vehicle, self._filters, self._mixture = vehicle, filters, mixture
        self._drive, self._advance = drive, advance
        self._fixes = {each.index for each in pose_fixes(channels)}
        self._explanations = Explanations(vehicle, filters, mixture)
        self._patience = Patience(filters, patience)
        self._has_gyro = vehicle.has_odometry and bool(
            drive and len(drive.blank) > len(vehicle.inputs)
        )

    def reviewed(
        self, before: Track, event: Event, after: Track, innovations: Sequence[Innovation]
    ) -> tuple[Track, Sequence[Innovation]]:
        """The event has led to `after`, whose likeliest component had these innovations."""
        series, turns, past, offered = before.watch or Watch()
        past = monitor.remembered(past, before, event, after.received)
        stamp, alarm, children = event.stamp, None, []
        if rates := self._yaw_rates(before):
            compare = partial(self._disagreement, after)
            turns, alarm = monitor.compared(turns, before, stamp, rates, compare)
        if innovations:
            pairs = zip(event.readings, innovations, strict=True)
            if fixes := [pair for pair in pairs if pair[0].channel.index in self._fixes]:
                series, of_fixes = monitor.noted(series, event, fixes)
                alarm = of_fixes or alarm
        watch, best = Watch(series, turns, past, offered), after.components[0]
        if alarm:
            children = list(self._run_again(alarm, watch, after))
        if children or best.faults or len(after.components) > 1:
            components = [*self._patience.kept(after), *(child for child, _ in children)]
            if event.readings or children or stamp - offered >= _OFFER_PERIOD:
                components = self._mixture.pruned(components)
            innovations = next((own for c, own in children if c is components[0]), innovations)
            after = after._replace(components=components)
            if stamp - offered >= _OFFER_PERIOD or components[0].faults != best.faults:
                after, watch = self._with_endings(after, watch), watch._replace(offered=stamp)
        if after.components[0].branch != before.components[0].branch:
            watch = watch._replace(past=None)  # it is of another filter
        if after.components[0].faults:
            innovations = self._as_published(after.components[0], innovations)
        return Track(*after[:-1], watch), innovations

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

    def _yaw_rates(self, track: Track) -> tuple[float, float] | None:
        """By the wheels and by the gyro, if both are heard."""
        if not (self._has_gyro and self._drive and track.stamp is not None):
            return None
        wheels, gyro = self._drive.current(track.received, track.stamp)[-2:]
        return None if wheels is None or gyro is None else (first(wheels), first(gyro))

    def _disagreement(self, track: Track, wheels: float, gyro: float, seconds: float) -> float:
        healthy, speeds = self._filters.of({}), track.received.values[:-2]
        wheels = first(healthy.calibrated(track.belief, (*speeds, wheels, None))[-2])
        gyro = first(healthy.calibrated(track.belief, (*speeds, wheels, gyro))[-1])
        bias = first(healthy.adapted(track.belief).get("imu/gyro_bias_std", 0.0))
        drift = first(self._vehicle.linearize(np.zeros(3), (), 1.0)[2][2, 2]) / seconds
        return (gyro - wheels) / math.sqrt(drift + bias**2 + (_SKID * wheels) ** 2 + 1e-12)

    def _run_again(
        self, alarm: Alarm, watch: Watch, now: Track
    ) -> Iterator[tuple[Component, Sequence[Innovation]]]:
        is_moving = is_rolling(self._vehicle, now.received.values)
        found = self._explained(alarm, watch, now)
        for number, (steps, explanation) in enumerate((s, e) for s, some in found for e in some):
            child = _child(explanation, (now.stamp, number))
            # One that may have been turned any way is tried each way, unless it stands still.
            guesses = self._mixture.split(child) if child.is_unoriented and is_moving else [child]
            for guess in guesses:
                for before, event, received, *_ in steps:
                    if not guess.log_weight - before.components[0].log_weight > _HOPELESS:
                        break
                    guess, innovations = self._advance(guess, before, event, received)
                else:
                    yield guess, innovations

    def _explained(
        self, alarm: Alarm, watch: Watch, now: Track
    ) -> Iterator[tuple[Sequence[Step], Iterable[Explanation]]]:
        """The steps from some time on, and what may have begun then."""
        assert watch.past is not None
        explain, past, (onset, step, message, astray) = self._explanations, watch.past, alarm
        stamp, inputs, has_wheels = (
            past.event.stamp,
            now.received.values,
            self._vehicle.has_odometry,
        )

        def since(then: int) -> tuple[Sequence[Step], Component]:
            steps = past.since(then)
            return steps, self._mixture.likeliest(steps[0].before.components)

        steps, parent = since(onset)
        if not message:
            yield steps, explain.accused_gyro(parent, onset)
            return
        interval, channels = message[0].interval or 1.0, [each.channel.index for each in message]
        # In which a fault may have begun, for all that the readings show.
        gaps = (
            later - earlier for earlier, later in pairwise([onset, *stamps_of(steps, channels[0])])
        )
        seconds = max(max(gaps) / 1e9, interval, min((stamp - onset) / 1e9, 1.0))
        yield steps, explain.of_model(parent, onset, seconds)
        if has_wheels:
            yield steps, explain.of_wheels(parent, onset, seconds, inputs)
        steps, parent = since(step)
        first_fix = stamps_of(steps, channels[0])[0]
        yield steps, explain.of_sensor(parent, first_fix, astray, watch.series)
        yield steps, explain.leaps(parent, message, interval)
        yield steps, [explain.ending(parent, each, seconds) for each in parent.faults]
        for rival in steps[0].before.components[1:]:  # a sensor that is believed may step back
            glitches = [f for f in rival.faults if f.kind == Kind.GLITCH and f not in parent.faults]
            yield steps, [explain.ending(rival, each, seconds) for each in glitches]
        # Without an input, nothing would say that the body has not simply stopped.
        changed = max(watch.series[each].changed for each in channels)
        if self._vehicle.inputs and 0 < stamp - changed < self._patience.of(channels):
            steps, parent = since(changed)
            values = {each: first(watch.series[each].reading.value) for each in channels}
            yield steps, [explain.frozen(parent, changed, values)]

    def _with_endings(self, track: Track, watch: Watch) -> Track:
        """A fault that fades raises no alarm, so its end is tried now and then."""
        best, stamp = self._mixture.likeliest(track.components), track.stamp or 0
        is_accused = watch.turns is not None and stamp - watch.turns.quiet_since < _AGREED
        endings = [
            self._explanations.ending(best, fault, _OFFER_PERIOD / 1e9)
            for fault in best.faults
            if fault.kind != Kind.FROZEN and not (fault.kind == Kind.GYRO and is_accused)
        ]
        if self._vehicle.has_odometry:
            endings += self._explanations.turned(best, track.received.values)
        children = [_child(each, (stamp, "ended", i)) for i, each in enumerate(endings)]
        children += self._patience.moves(best, track)
        return track._replace(components=[*track.components, *children])


def _child(explanation: Explanation, branch: Hashable) -> Component:
    component, probability = explanation
    log_weight = component.log_weight + math.log(min(probability, 1.0))
    return component._replace(log_weight=log_weight, branch=branch, probation=None)


def log_survival(component: Component, seconds: float) -> float:
    """That its faults last this long. A glitch's life is bounded by the patience instead."""
    return -seconds * sum(
        RATES[each.kind].ends for each in component.faults if each.kind != Kind.GLITCH
    )
