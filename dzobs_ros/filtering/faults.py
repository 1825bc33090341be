"""What may go wrong for a while, and the EKF that allows for some such faults."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Channel, Inputs, Reading
from dzobs_ros.filtering.augmented_state import AugmentedState
from dzobs_ros.filtering.calibrating import Calibrated, CalibratingKalman
from dzobs_ros.filtering.observability import Considered
from dzobs_ros.filtering.slots import Slots
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import (
    Array,
    Number,
    components,
    cos_sin,
    identities,
    matvec,
    sandwich,
)
from dzobs_ros.observers.ekf import Gaussian
from dzobs_ros.settings import Values


class Kind(str, Enum):
    GLITCH = "glitch"  # a sensor's readings have stepped aside, and follow the motion from there
    NOISE = "noise"  # they scatter more than stated
    FROZEN = "frozen"  # they repeat
    SLIP = "slip"  # the body does not move as its wheels say
    STUCK = "stuck"  # it does not move at all
    REVERSED = "reversed"  # it moves the other way
    GYRO = "gyro"  # a wheeled robot's gyro is wrong
    MANOEUVRE = "manoeuvre"  # the body moves less predictably than the model's noise allows


class Fault(NamedTuple):
    kind: Kind
    channels: tuple[int, ...] = ()  # of a sensor's fault
    decades: int = 0  # by which it raises the noise of those, or else of the model


# How fast a slip changes along the body, across it and in yaw: in m²/s³, m²/s³ and rad²/s³.
_SLIP_DENSITIES = (0.3**2, 0.1**2, 0.1**2)
_SPEED_FACTORS = {Kind.STUCK: 0.0, Kind.REVERSED: -1.0}
OF_WHEELS = (Fault(Kind.SLIP), *map(Fault, _SPEED_FACTORS))  # which exclude each other


def loosening(faults: Collection[Fault]) -> float:
    """The factor on the model's noise."""
    return float(10 ** sum(each.decades for each in faults if each.kind == Kind.MANOEUVRE))


def pose_fixes(channels: Sequence[Channel]) -> list[Channel]:
    """Those that read a coordinate of the pose outright."""
    return [each for each in channels if each.is_fix and each.measurement.shows != "motion"]


def state_row(vehicle: Vehicle, fix: Channel) -> int | None:
    name = "yaw" if fix.measurement.shows == "heading" else fix.kind
    return vehicle.states.index(name) if name in vehicle.states else None


class FaultyKalman(CalibratingKalman):
    """Its state ends with an offset for each fix, and a slip velocity s in the body frame:

    y = h(x) + offset,    (x, y)' = f(x, u) + R(yaw) s,    s' = w

    Each of these is zero, and known to be, while its fault is absent.
    """

    def __init__(
        self,
        model: Vehicle,
        parameters: Values,
        channels: Sequence[Channel],
        faults: Collection[Fault],
    ) -> None:
        fixes = pose_fixes(channels)
        spare = len(fixes) + len(_SLIP_DENSITIES) * model.has_odometry
        layout = AugmentedState(parameters, model, channels, spare)
        super().__init__(model, parameters["observer"], layout)
        self._size = len(layout.rates)
        self._healthy_size = self._size - spare
        self.offset_rows = {each.index: row for row, each in enumerate(fixes, self._healthy_size)}
        self.slip_rows = range(self._healthy_size + len(fixes), self._size)
        self._state_rows = {each.index: state_row(model, each) for each in fixes}
        self._kinds = {each.kind for each in faults}
        self._loosening = loosening(faults)
        self._noise_factors: dict[int, float] = {}
        for _, own, decades in faults:
            for index in own:
                self._noise_factors[index] = self._noise_factors.get(index, 1.0) * 10.0**decades

    def extended(self, healthy: Calibrated | Gaussian) -> Calibrated:
        """The belief of the filter that allows for no fault, with the faults' states at zero."""
        belief = healthy if isinstance(healthy, Calibrated) else self.start(*healthy)
        return _resized(_resized(belief, self._healthy_size), self._size)

    def reduced(self, belief: Calibrated, is_plain: bool) -> Calibrated | Gaussian:
        healthy = _resized(belief, self._healthy_size)
        return (healthy.state, healthy.covariance) if is_plain else healthy

    def predict(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        belief = super().predict(belief, self._trusted(inputs), dt)
        return self._slipped(belief, inputs, dt) if Kind.SLIP in self._kinds else belief

    def _trusted(self, inputs: Inputs) -> Inputs:
        for kind in self._kinds & _SPEED_FACTORS.keys():
            speeds = inputs[: len(self._vehicle.inputs) - 1]
            true = (None if each is None else _SPEED_FACTORS[kind] * each for each in speeds)
            inputs = (*true, *inputs[len(speeds) :])
        return (*inputs[:-1], None) if Kind.GYRO in self._kinds else inputs

    def _has_gyro(self, inputs: Inputs) -> bool:
        return len(inputs) > len(self._vehicle.inputs) and self._trusted(inputs)[-1] is not None

    def _slipped(self, belief: Calibrated, inputs: Inputs, dt: float) -> Calibrated:
        x, rows, T = belief.state, self.slip_rows, identities(belief.covariance)
        (cos, sin), (along, across, turning) = cos_sin(components(x)[2]), rows
        T[0, along], T[0, across] = cos * dt, -sin * dt
        T[1, along], T[1, across] = sin * dt, cos * dt
        T[2, turning] = 0.0 if self._has_gyro(inputs) else dt
        x = matvec(T, x)
        T[0, 2], T[1, 2] = belief.state[1] - x[1], x[0] - belief.state[0]
        P = sandwich(T, belief.covariance)
        for row, density in zip(rows, _SLIP_DENSITIES, strict=True):
            P[row, row] += self._loosening * density * dt
        return belief._replace(state=x, covariance=P)

    def calibrated(self, belief: Calibrated, inputs: Inputs) -> Inputs:
        true = list(super().calibrated(belief, self._trusted(inputs)))
        if Kind.SLIP in self._kinds:
            slips = (components(belief.state)[row] for row in self.slip_rows)
            by_name = dict(zip(("speed", "sideways_speed", "yaw_rate"), slips, strict=True))
            for place, name in enumerate(self._vehicle.inputs):
                true[place] = None if true[place] is None else true[place] + by_name[name]
        return tuple(true)

    def _expect(
        self, x: Array, reading: Reading, inputs: Inputs, slots: Slots, considered: Considered
    ) -> tuple[Array, Reading, Number]:
        H, white, expected = super()._expect(x, reading, inputs, slots, considered)
        index = reading.channel.index
        if (row := self.offset_rows.get(index)) is not None:
            H[row], expected = 1.0, expected + components(x)[row]
        if factor := self._noise_factors.get(index):
            white = white._replace(variance=factor * white.variance)
        return H, white, expected

    def has_slow_error(self, channel: Channel) -> bool:
        return channel.index in self._layout.slow

    def white(self, reading: Reading) -> Reading:
        """Without its slow error."""
        slow = self._layout.slow.get(reading.channel.index)
        return slow.split(reading)[1] if slow else reading

    def believed(self, belief: Calibrated, channel: int, others: Collection[int]) -> Calibrated:
        """The body has moved by the channel's offset. So `others`, which have an offset too, are
        that much less off."""
        row, own, T = self.offset_rows[channel], self._state_rows[channel], identities(belief[1])
        T[row, row] = 0.0
        if own is not None:
            T[own, row] = 1.0
            for other in others:
                if other != channel and self._state_rows[other] == own:
                    T[self.offset_rows[other], row] = -1.0
        return belief._replace(state=matvec(T, belief.state), covariance=sandwich(T, belief[1]))


def _resized(belief: Calibrated, size: int) -> Calibrated:
    """Cut off, or filled up with states that are known to be zero."""
    kept, batch = min(size, len(belief.state)), belief.state.shape[1:]
    x, P = np.zeros((size, *batch)), np.zeros((size, size, *batch))
    x[:kept], P[:kept, :kept] = belief.state[:kept], belief.covariance[:kept, :kept]
    due, given_mask, given_shares = belief.considered
    mask, shares = np.zeros(x.shape), np.ones(x.shape)
    shares[:kept] = given_shares[:kept]
    if given_mask is not None:
        mask[:kept] = given_mask[:kept]
    considered = Considered(due, None if given_mask is None else mask, components(shares))
    return belief._replace(state=x, covariance=P, considered=considered)
