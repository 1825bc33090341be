"""What may have happened, and how likely each thing is before the readings have had their say."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel, Innovation, Inputs, Reading
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.hypotheses.mixture import Mixture
from dzobs_ros.estimator.hypotheses.monitor import Series
from dzobs_ros.estimator.track import Component
from dzobs_ros.filtering.faults import OF_WHEELS, Fault, Kind
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array, first
from dzobs_ros.sensors.base.kind import kind_of


class Rates(NamedTuple):
    """Of a Markov chain, in 1/s."""

    begins: float
    ends: float


RATES = {
    Kind.GLITCH: Rates(0.002, 0.15),
    Kind.NOISE: Rates(0.002, 0.1),
    Kind.FROZEN: Rates(0.002, 0.3),
    Kind.SLIP: Rates(0.01, 0.3),
    Kind.STUCK: Rates(0.005, 0.05),
    Kind.REVERSED: Rates(0.001, 0.1),
    Kind.GYRO: Rates(0.005, 0.02),
    Kind.MANOEUVRE: Rates(0.03, 0.1),
}
_CARRIED, _JOLTS, _RENEWALS = 1e-4, 0.003, 0.01  # 1/s
_JOLT = 0.3  # m, by which a bump or a miscount of the wheels puts the body off
# A glitch is at least this large: in m or rad, and in the sensor's deviations.
_LEAST_STEP, _LEAST_TURN, _LEAST_DEVIATIONS = 1.0, 0.3, 5.0
_MOST_NOISE_DECADES, _UNHEEDED = 8, 12
_GYRO_WHEN_ACCUSED = 0.1  # the probability that it is to blame, if the wheels turn otherwise
_BRISK_SHARE = 0.3  # of all slips
_TURNED, _TURNED_ROUND = 0.002, 0.1  # that the yaw is wrong, beside a slip and in reverse
_GYRO, _SLIP, _REVERSED = Fault(Kind.GYRO), Fault(Kind.SLIP), Fault(Kind.REVERSED)


class Explanation(NamedTuple):
    component: Component
    probability: float


class Explanations:
    def __init__(
        self, vehicle: Vehicle, channels: Sequence[Channel], filters: Filters, mixture: Mixture
    ) -> None:
        self._channels = channels
        self._vehicle, self._filters, self._mixture = vehicle, filters, mixture

    def of_fixes(
        self,
        parent: Component,
        stamp: int,
        message: Sequence[Innovation],
        series: Mapping[int, Series],
    ) -> Iterator[Explanation]:
        """Had it begun long ago, as in an outage, it would be over by now."""
        channels, begun = tuple(each.channel.index for each in message), self._filters.begun
        seconds = min(message[0].interval or 1.0, 1.0)
        stds = [math.sqrt(first(series[each].reading.variance)) for each in channels]
        steps = [_step(each, std) for each, std in zip(message, stds, strict=True)]
        # A smaller step is within the sensor's own error.
        if any(abs(first(each.raw)) > 2.0 * std for each, std in zip(message, stds, strict=True)):
            glitch = begun(parent, Fault(Kind.GLITCH, channels), stamp, steps)
            yield Explanation(glitch, RATES[Kind.GLITCH].begins * seconds)
        if all(kind_of(each.channel).is_global for each in message):
            yield Explanation(self._filters.renewed(parent, channels), _RENEWALS * seconds)

    def noisy(
        self,
        parent: Component,
        stamp: int,
        message: Sequence[Innovation],
        readings: Sequence[Reading],
    ) -> Iterator[Explanation]:
        """By as much as this message is off. Anchors share their sensor's noise."""
        own, channels = message[0].channel, tuple(each.channel.index for each in message)
        if own.anchor:
            channels = tuple(each.index for each in self._channels if each.section == own.section)
        white = {each.channel.index: self._filters.white_variance(each) for each in readings}
        squares = [first(each.raw**2) / white[each.channel.index] for each in message]
        given = _decades(parent, Kind.NOISE, channels)
        needed = round(math.log10(sum(squares) / len(squares) + 1.0))
        decades = min(max(needed, given + 1), _MOST_NOISE_DECADES)
        if decades > given:
            noise = self._filters.begun(parent, Fault(Kind.NOISE, channels, decades), stamp)
            yield Explanation(
                noise, RATES[Kind.NOISE].begins * min(message[0].interval or 1.0, 1.0)
            )

    def frozen(self, parent: Component, stamp: int, values: Mapping[int, float]) -> Explanation:
        frozen = self._filters.begun(parent, Fault(Kind.FROZEN, tuple(values), _UNHEEDED), stamp)
        return Explanation(
            frozen._replace(repeats={**parent.repeats, **values}), RATES[Kind.FROZEN].begins
        )

    def of_model(
        self, parent: Component, stamp: int, seconds: float, inputs: Inputs
    ) -> Iterator[Explanation]:
        """Those that may have begun within these seconds."""
        given = _decades(parent, Kind.MANOEUVRE)
        for decades in range(given + 1, min(given + 2, self._filters.most_decades) + 1):
            looser = self._filters.begun(parent, Fault(Kind.MANOEUVRE, (), decades), stamp)
            yield Explanation(looser, RATES[Kind.MANOEUVRE].begins * seconds / (decades - given))
        if self._vehicle.has_odometry:
            yield from self._of_wheels(parent, stamp, seconds, inputs)

    def _of_wheels(
        self, parent: Component, stamp: int, seconds: float, inputs: Inputs
    ) -> Iterator[Explanation]:
        begun, wheels = self._filters.begun, len(self._vehicle.inputs)
        *speeds, yaw_rate = map(first, self._vehicle.in_force(inputs))
        free = parent
        for fault in parent.faults.keys() & OF_WHEELS:
            free = self._filters.ended(parent, fault)
        for fault in OF_WHEELS[1:] if any(speeds) else ():
            is_moot = fault == _REVERSED and self._mixture.has_lost_yaw(parent)
            if fault not in parent.faults and not is_moot:
                yield Explanation(begun(free, fault, stamp), RATES[fault.kind].begins * seconds)
        stds = 0.3 + 0.7 * min(math.hypot(*speeds), 3.0), 0.3, 0.1 + 0.5 * abs(yaw_rate)
        slip = begun(parent if _SLIP in parent.faults else free, _SLIP, stamp, stds)
        yield Explanation(slip, RATES[Kind.SLIP].begins * seconds)
        if not _decades(parent, Kind.MANOEUVRE):  # one that changes quickly
            brisk = begun(slip, Fault(Kind.MANOEUVRE, (), 2), stamp)
            yield Explanation(brisk, _BRISK_SHARE * RATES[Kind.SLIP].begins * seconds)
        has_lone_gyro = len(inputs) > wheels and inputs[wheels - 1] is None
        if has_lone_gyro and _GYRO not in parent.faults:  # the slip then stands in for it
            yield Explanation(begun(slip, _GYRO, stamp), RATES[Kind.GYRO].begins * seconds)

    def held_fast(self, parent: Component, stamp: int, seconds: float) -> Iterator[Explanation]:
        """From some time within these seconds on."""
        if not parent.faults.keys() & OF_WHEELS:
            stuck = self._filters.begun(parent, Fault(Kind.STUCK), stamp)
            yield Explanation(stuck, RATES[Kind.STUCK].begins * seconds)

    def accused_gyro(self, parent: Component, stamp: int) -> Iterator[Explanation]:
        """The wheels turn otherwise than it says."""
        if _GYRO not in parent.faults:
            yield Explanation(self._filters.begun(parent, _GYRO, stamp), _GYRO_WHEN_ACCUSED)

    def leaps(
        self, parent: Component, message: Sequence[Innovation], seconds: float
    ) -> Iterator[Explanation]:
        """It was carried; or, after an outage, it has drifted further than the model allows."""
        distance = math.hypot(_LEAST_STEP, *(first(each.raw) for each in message))
        carried = self._widened(parent, self._vehicle.scatter(distance))
        carried = carried._replace(is_unoriented=self._vehicle.has_odometry)
        yield Explanation(carried, _CARRIED * max(seconds, seconds**3))
        if self._vehicle.has_odometry:
            jolt = self._vehicle.gradient(_JOLT**2, _JOLT**2, 0.0, 0.0)
            yield Explanation(self._widened(parent, jolt), _JOLTS * seconds)

    def turned(self, parent: Component, inputs: Inputs) -> Iterator[Explanation]:
        """A slip that takes the body another way than its wheels say may hide a wrong yaw."""
        wheels = complex(*map(first, self._vehicle.in_force(inputs)[:-1]))
        if _REVERSED in parent.faults:
            child = self._filters.ended(parent, _REVERSED)
            belief = self._mixture.turned(child, math.pi, _LEAST_TURN**2)
            yield Explanation(child._replace(belief=belief), _TURNED_ROUND)
        if _SLIP not in parent.faults or abs(wheels) < _JOLT:
            return
        turn = cmath.phase(1.0 + self._filters.slip(parent) / wheels)
        if abs(turn) > _LEAST_TURN:
            child = self._filters.ended(parent, _SLIP)
            belief = self._mixture.turned(child, turn, _LEAST_TURN**2)
            yield Explanation(child._replace(belief=belief), _TURNED)
            if abs(turn) > math.pi - _LEAST_TURN:
                reverse = self._filters.begun(child, _REVERSED, parent.faults[_SLIP])
                yield Explanation(reverse, RATES[Kind.SLIP].ends)

    def _widened(self, parent: Component, variances: Array) -> Component:
        return parent._replace(
            belief=self._filters.of(parent.faults).widen(parent.belief, variances)
        )

    def ending(self, parent: Component, fault: Fault, seconds: float) -> Explanation:
        """What raises a noise ends one decade at a time."""
        if fault.decades > 1 and fault.kind != Kind.FROZEN:
            lesser = fault._replace(decades=fault.decades - 1)
            child = self._filters.begun(parent, lesser, parent.faults[fault])
        else:
            child = self._filters.ended(parent, fault)
        return Explanation(child, -math.expm1(-RATES[fault.kind].ends * seconds))


def log_survival(faults: Iterable[Fault], seconds: float) -> float:
    """That they last this long."""
    return -seconds * sum(RATES[each.kind].ends for each in faults)


def _step(innovation: Innovation, std: float) -> float:
    least = _LEAST_TURN if innovation.channel.measurement.is_angle else _LEAST_STEP
    return max(abs(first(innovation.raw)), least, _LEAST_DEVIATIONS * std)


def _decades(component: Component, kind: Kind, channels: tuple[int, ...] = ()) -> int:
    return sum(each.decades for each in component.faults if each[:2] == (kind, channels))
