"""A filter for each set of faults, and the way of a component from one to another."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dzobs_ros.channels import Channel, Reading
from dzobs_ros.estimator.track import Component
from dzobs_ros.filtering.aligning import AligningKalman, Alignment
from dzobs_ros.filtering.faults import Fault, FaultyKalman, Kind, loosening
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.inertial import Inertial
from dzobs_ros.numerics import Number, first
from dzobs_ros.observers.base import Observer
from dzobs_ros.observers.ekf import ExtendedKalman
from dzobs_ros.settings import Values

# In m² after 1 s: the most that a manoeuvre may add. With wheels, more than this is a slip.
_LOOSEST, _LOOSEST_ON_WHEELS = 10.0, 0.01
_FEWEST_DECADES = 2


class Filters:
    def __init__(
        self,
        parameters: Values,
        vehicle: Vehicle,
        channels: Sequence[Channel],
        healthy: Observer[Any],
    ) -> None:
        self._parameters, self._vehicle, self._channels = parameters, vehicle, channels
        self._known: dict[frozenset[Fault], Observer[Any]] = {frozenset(): healthy}
        inner = healthy.kalman if isinstance(healthy, AligningKalman) else healthy
        self._is_plain = isinstance(inner, ExtendedKalman)
        # The faults' states are in the same rows whichever of them are in use.
        self._faulty = FaultyKalman(vehicle, parameters, channels, ())
        _, _, Q = vehicle.linearize(*vehicle.operating_point(), 1.0)
        loosest = _LOOSEST_ON_WHEELS if vehicle.has_odometry else _LOOSEST
        room = np.log10(loosest / max(first(Q[0, 0]), 1e-9))
        self.most_decades = max(math.floor(np.nan_to_num(room, neginf=0.0)), _FEWEST_DECADES)

    def of(self, faults: Mapping[Fault, int]) -> Observer[Any]:
        key = frozenset(faults)
        if key not in self._known:
            factor = loosening(key)
            values = self._parameters["model"]
            loosened = {name: factor * values[name] for name in values if name.endswith("_density")}
            model = type(self._vehicle)({**values, **loosened})
            kalman = FaultyKalman(model, self._parameters, self._channels, key)
            self._known[key] = (
                AligningKalman(model, kalman) if isinstance(model, Inertial) else kalman
            )
        return self._known[key]

    def begun(
        self, component: Component, fault: Fault, stamp: int, stds: Sequence[Number] = ()
    ) -> Component:
        """With this fault too, in place of a like one. Its states leap by these deviations."""
        faults = {each: since for each, since in component.faults.items() if each[:2] != fault[:2]}

        def leapt(belief: Any) -> Any:
            belief = belief if component.faults else self._faulty.extended(belief)
            P = belief.covariance.copy()
            for row, std in zip(self._rows(fault), stds, strict=True):
                P[row, row] += std * std
            return belief._replace(covariance=P)

        faults[fault] = min(
            (stamp, *(component.faults[f] for f in component.faults.keys() - faults))
        )
        return component._replace(belief=_inside(component.belief, leapt), faults=faults)

    def ended(self, component: Component, fault: Fault) -> Component:
        faults = {each: since for each, since in component.faults.items() if each != fault}

        def cleared(belief: Any) -> Any:
            for row in self._rows(fault):
                belief = self._faulty.assume(belief, row, 0.0, 0.0)
            return belief if faults else self._faulty.reduced(belief, self._is_plain)

        return component._replace(belief=_inside(component.belief, cleared), faults=faults)

    def believed(self, component: Component, fault: Fault) -> Component:
        """Without this fault, as its offsets are taken for a move of the body."""
        astray = self.offsets(component)

        def moved(belief: Any) -> Any:
            for channel in fault.channels:
                belief = self._faulty.believed(belief, channel, astray)
            return belief

        return self.ended(component._replace(belief=_inside(component.belief, moved)), fault)

    def offsets(self, component: Component) -> dict[int, float]:
        """Of each channel that it takes to be astray."""
        belief = component.belief
        belief = belief.inner if isinstance(belief, Alignment) else belief
        astray = (i for each in component.faults if each.kind == Kind.GLITCH for i in each.channels)
        return {each: first(belief.state[self._faulty.offset_rows[each]]) for each in astray}

    def has_slow_error(self, channel: Channel) -> bool:
        return self._faulty.has_slow_error(channel)

    def white_variance(self, reading: Reading) -> float:
        return first(self._faulty.white(reading).variance)

    def slip(self, component: Component) -> complex:
        """Along the body, and to its left."""
        return complex(*(first(component.belief.state[row]) for row in self._faulty.slip_rows[:2]))

    def renewed(self, component: Component, channels: Sequence[int]) -> Component:
        """With nothing known of these channels' slow errors, and no offset beside them."""
        for fault in component.faults:
            if fault.kind == Kind.GLITCH and set(fault.channels) & set(channels):
                component = self.ended(component, fault)

        def afresh(belief: Any) -> Any:
            for slot in (belief.slots[each] for each in channels if each in belief.slots):
                belief = self._faulty.assume(belief, slot, 0.0, 1.0)
            return belief

        return component._replace(belief=_inside(component.belief, afresh))

    def _rows(self, fault: Fault) -> Sequence[int]:
        if fault.kind == Kind.GLITCH:
            return [self._faulty.offset_rows[each] for each in fault.channels]
        return self._faulty.slip_rows if fault.kind == Kind.SLIP else ()


def _inside(belief: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(belief, Alignment):
        return belief._replace(inner=change(belief.inner))
    return change(belief)
