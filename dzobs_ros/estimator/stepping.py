"""One filter's step over one event: the prediction, the correction and its redesign."""

from collections.abc import Sequence
from typing import Any

from dzobs_ros.channels import Channel, Innovation, Reading
from dzobs_ros.estimator.hypotheses.explanations import log_survival
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.hypotheses.likelihood import log_likelihood
from dzobs_ros.estimator.track import Component, Event, Track
from dzobs_ros.estimator.vehicle.drive import Drive, Leg, Received
from dzobs_ros.estimator.vehicle.height import HeightKeeper
from dzobs_ros.filtering.faults import Kind
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.numerics import Number, anywhere, first, maximum
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign.base import STUBBORN, Stage
from dzobs_ros.redesign.correction import Correction
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.jumps import Evidence, Jump, JumpDetector

# After a jump the covariance is widened by its size, and then at each message by this share of
# the last widening. Once would not do: the first corrections are linearised at the wrong place,
# and would leave the filter sure of a position that is still metres off.
_WIDENING_KEPT = 0.7
_LEAST_WIDENING = 0.05  # m


def guarded_saturation(stages: Sequence[Stage[Any]]) -> GuardedLaw | None:
    return next((s for s in stages if isinstance(s, GuardedLaw) and s.role == STUBBORN), None)


class Stepper:
    def __init__(
        self,
        model: Model,
        observer: Observer[Any],
        stages: Sequence[Stage[Any]],
        channels: Sequence[Channel],
        drive: Drive | None,
        filters: Filters | None,
    ) -> None:
        self._model, self._observer, self._stages = model, observer, stages
        self._drive, self._filters = drive, filters
        self._is_plant = not isinstance(model, Vehicle)
        law = guarded_saturation(stages)
        self._detector = JumpDetector(law) if law else None
        self._heights = None
        if isinstance(model, Vehicle) and model.height_limits:
            self._heights = HeightKeeper(model, model.height_limits, channels)

    def filter_of(self, component: Component) -> Observer[Any]:
        if component.faults and self._filters:
            return self._filters.of(component.faults)
        return self._observer

    def advanced(
        self, component: Component, track: Track, event: Event, received: Received, has_rivals: bool
    ) -> tuple[Component, Sequence[Innovation]]:
        """From the time of `track`. `received` are the inputs after the event."""
        stamp, readings, _ = event
        if component.faults and readings:
            component = self._thawed(component, readings)
        belief, memories, dissents, widening, log_weight, prior, faults = component[:7]
        observer = self.filter_of(component) if faults else self._observer
        if track.stamp is not None and (seconds := (stamp - track.stamp) / 1e9) > 0.0:
            if self._drive:
                belief = self._driven(observer, belief, track, stamp)
            else:
                belief = observer.predict(belief, track.received.values, seconds)
            if faults:
                log_weight += log_survival(faults, seconds)
        if self._is_plant and (
            prior is None or not (belief is component.belief or observer.is_mid_step(belief))
        ):
            prior = belief
        innovations: Sequence[Innovation] = ()
        if readings:
            correction = Correction(self._stages, memories, track.heard, stamp)
            belief = observer.correct(belief, readings, received.values, correction)
            memories, innovations = correction.advanced(), correction.innovations
            jumps: Sequence[Jump] = ()
            if detector := self._detector:
                dissents = detector.noted(dissents, memories[STUBBORN], innovations)
                if len(dissents) >= detector.fewest_dissents:
                    evidence = Evidence(dissents, memories[STUBBORN])
                    jumps, evidence = detector.jumps(evidence, correction, innovations)
                    dissents, memories[STUBBORN] = evidence
            if jumps or widening is not None:
                belief, widening = self._widened(observer, belief, widening, jumps)
            if self._heights:
                belief = self._heights.kept(observer, belief)
            if has_rivals:
                log_weight += log_likelihood(faults, readings, innovations)
        after = Component(belief, memories, dissents, widening, log_weight, prior, *component[6:])
        return after, innovations

    def _thawed(self, component: Component, readings: Sequence[Reading]) -> Component:
        """A sensor is frozen for just as long as it repeats itself."""
        assert self._filters is not None
        for fault in component.faults:
            own = (each for each in readings if each.channel.index in fault.channels)
            if fault.kind == Kind.FROZEN and any(
                first(each.value) != component.repeats[each.channel.index] for each in own
            ):
                component = self._filters.ended(component, fault)
        return component

    def _driven(self, observer: Observer[Any], belief: Any, track: Track, stamp: int) -> Any:
        assert self._drive is not None
        corrected = max(track.heard.values(), default=min(track.received.stamps))
        leg = Leg(track.stamp or 0, stamp, track.received, corrected)
        return self._drive.predict(observer, belief, leg)

    def _widened(
        self, observer: Observer[Any], belief: Any, widening: Number, jumps: Sequence[Jump]
    ) -> tuple[Any, Number]:
        if not isinstance(self._model, Vehicle):
            return belief, None
        widening = 0.0 if widening is None else widening
        for channel, size in jumps:
            distance = channel.measurement.displacement(size, observer.state(belief))
            widening = maximum(widening, distance)
        belief = observer.widen(belief, self._model.scatter(widening))
        widening = _WIDENING_KEPT * widening * (widening > _LEAST_WIDENING)
        return belief, widening if anywhere(widening > 0.0) else None
