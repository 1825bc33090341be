"""The unknowns in a reading:

y(t) = (1 + scale) h(x(t - delay), mount, anchors) + offset + anchor's bias + noise
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from dzobs_ros.channels import Channel, Inputs
from dzobs_ros.models.vehicles.measurements import (
    Kinematics,
    Prediction,
    VehicleMeasurement,
    shifted,
    state_gradient,
    twist_gradient,
)
from dzobs_ros.numerics import Array, Number, dot, like
from dzobs_ros.settings import Values
from dzobs_ros.unknowns.base import AXES, PLACEMENT, Place, Unknown, Wording


class OperatingPoint(NamedTuple):
    """Where a reading is linearised."""

    measurement: VehicleMeasurement
    sensor: Kinematics
    prediction: Prediction
    gradient: Array  # of h in the state


@dataclass(frozen=True)
class ReadingUnknown(Unknown):
    role: ClassVar[str]
    # It acts through h, by way of `applied_to`. Otherwise the reading gains slope × value.
    is_geometric: ClassVar[bool] = False
    # An EKF would invent it from its own linearisation, unless the anchors' layout shows it.
    needs_geometry: bool = field(default=False, compare=False)

    def of(self, channel: Channel, parameters: Values) -> "ReadingUnknown":
        """The declaration, filled in for one channel."""
        return replace(
            self,
            owner=channel.sensor,
            name=f"{channel.kind}_{self.role}",
            place=Place(f"{channel.section}.{self.role}"),
            **self.configured(parameters, f"{channel.quantity}_{self.role}_std"),
        )

    def applied_to(self, measurement: VehicleMeasurement, value: Number) -> VehicleMeasurement:
        return measurement

    def slope(self, point: OperatingPoint) -> Number:
        """∂y/∂(this unknown)"""
        raise NotImplementedError


@dataclass(frozen=True)
class Offset(ReadingUnknown):
    role = "offset"
    wording: Wording = field(
        default=Wording("bias", "{owner} reads", "{:.3g} too high", "{:.3g} too low"), compare=False
    )

    def slope(self, point: OperatingPoint) -> Number:
        return 1.0


@dataclass(frozen=True)
class Scale(ReadingUnknown):
    """Declare it after the offset, which the file adds after scaling."""

    role = "scale"
    wording: Wording = field(
        default=Wording("bias", "{owner} reads", "{:.1%} too much", "{:.1%} too little"),
        compare=False,
    )

    def slope(self, point: OperatingPoint) -> Number:
        return point.prediction.value

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        assert self.place is not None
        scale, offset = (
            each.changed(flat, lambda value: value / (1.0 + error))
            for each in (self.place, self.place.beside("offset"))
        )
        return scale | offset


_SIDES = (("further ahead", "further back"), ("further left", "further right"), ("higher", "lower"))


@dataclass(frozen=True)
class MountShift(ReadingUnknown):
    role = "mount"
    is_geometric = True
    axis: int = 0

    @classmethod
    def along(cls, axis: int, prior: float, gross_prior: float = 0.0) -> "MountShift":
        sizes = (f"{{:.2f}} m {side}" for side in _SIDES[axis])
        opening = f"{{owner}} {'is mounted' if axis < 2 else 'sits'}"
        return cls(prior, Wording("mount", opening, *sizes), gross_prior=gross_prior, axis=axis)

    def of(self, channel: Channel, parameters: Values) -> ReadingUnknown:
        mounts = len(parameters["sensors"][channel.sensor].get("mount", PLACEMENT)) // 6
        place = Place(f"sensors.{channel.sensor}.mount", PLACEMENT * mounts, AXES[self.axis])
        return replace(self, owner=channel.sensor, name=f"mount_{place.entry}", place=place)

    def applied_to(self, measurement: VehicleMeasurement, value: Number) -> VehicleMeasurement:
        return measurement.replaced(mount=measurement.mount.shifted(self.axis, value))

    def slope(self, point: OperatingPoint) -> Number:
        sensor, prediction = point.sensor, point.prediction
        slope = sensor.to_body(prediction.by_position)[self.axis]
        if prediction.by_velocity is not None:  # the sensor's velocity gains ω × shift
            (a, b), by_velocity = ((self.axis + 1) % 3, (self.axis + 2) % 3), prediction.by_velocity
            slope = slope + by_velocity[a] * sensor.rates[b] - by_velocity[b] * sensor.rates[a]
        return slope

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        return super().mended(flat, -error)


_INSTANT = 1e-3  # s
LATE = Wording("delay", "{owner} is stamped", "{:.2f} s late", "{:.2f} s early")


@dataclass(frozen=True)
class Delay(ReadingUnknown):
    role = "delay"

    def of(self, channel: Channel, parameters: Values) -> ReadingUnknown:
        return delay_of(channel.sensor, f"sensors.{channel.sensor}")

    def slope(self, point: OperatingPoint) -> Number:
        vehicle, state = point.sensor.mount.vehicle, point.sensor.state
        later = vehicle.propagate(state, point.sensor.inputs, _INSTANT)
        return -dot(point.gradient, vehicle.difference(later, state)) / _INSTANT


def delay_of(owner: str, section: str) -> Delay:
    return Delay(0.1, LATE, owner=owner, name="delay", place=Place(f"{section}.time_offset"))


@dataclass(frozen=True)
class AnchorShift(ReadingUnknown):
    is_geometric = is_surveyed = True
    axis: int = 0
    which: int = field(default=0, compare=False)  # of the channel's anchors

    def applied_to(self, measurement: VehicleMeasurement, value: Number) -> VehicleMeasurement:
        anchors = list(measurement.anchors)
        anchors[self.which] = shifted(anchors[self.which], self.axis, value)
        return measurement.replaced(anchors=tuple(anchors))

    def slope(self, point: OperatingPoint) -> Number:
        return point.measurement.by_anchor(point.sensor, point.prediction, self.which)[self.axis]

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        return super().mended(flat, -error)


@dataclass(frozen=True)
class AnchorBias(ReadingUnknown):
    """The lasting error of one anchor's readings, as from its antenna or a wall before it."""

    is_surveyed = True
    sign: float = field(default=1.0, compare=False)  # with which it enters the channel

    def slope(self, point: OperatingPoint) -> Number:
        return self.sign


def of_anchors(channel: Channel, parameters: Values, dimensions: int) -> Iterator[ReadingUnknown]:
    """Each anchor's bias, and its place, which a tape measure gives to about 2 cm."""
    is_angle = channel.measurement.is_angle
    for which, anchor in enumerate(channel.anchors):
        subject = channel.anchor_subject(anchor)
        advice = (
            ", from every side. Check its line of sight, its antenna delay and "
            f"anchors.{anchor}, or take it out"
        )
        sizes = (f"{{:.2f}} m too {word}{_plain(advice)}" for word in ("long", "short"))
        opening = f"anchor {_plain(anchor)} looks faulty: {{owner}} reads"
        yield AnchorBias(
            0.0,
            Wording("faulty_channel", opening, *sizes),
            gross_prior=0.0 if is_angle else 3.0,
            owner=subject,
            name="bias",
            sign=-1.0 if which else 1.0,
        )
        entries = tuple(AXES[: len(parameters["anchors"][anchor])])
        for axis, name in enumerate(AXES[:dimensions]):
            opening = "anchor {owner} seems to " + ("stand" if axis < 2 else "hang")
            sizes = (f"{{:.2f}} m further along {sign}{name}" for sign in "+-")
            yield AnchorShift(
                0.02,
                Wording("anchor_position", opening, *sizes),
                gross_prior=1.5,
                owner=anchor,
                name=f"anchor_{name}",
                place=Place(f"anchors.{anchor}", entries, name),
                axis=axis,
                which=which,
            )


def _plain(text: str) -> str:
    """So that an id with braces survives `str.format`."""
    return text.replace("{", "{{").replace("}", "}}")


class Linearization(NamedTuple):
    expected: Number
    gradient: Array  # in the state
    slopes: list[Number]  # in each unknown
    gain: Number  # 1 + scale
    point: OperatingPoint

    def by_input(self, name: str) -> Number:
        """The gradient in one of the vehicle's `input_names`."""
        sensor, prediction = self.point.sensor, self.point.prediction
        return self.gain * sensor.mount.vehicle.twist_slope(
            name, *twist_gradient(sensor, prediction)
        )


def linearize(
    measurement: VehicleMeasurement,
    errors: Sequence[tuple[ReadingUnknown, Number]],
    state: Array,
    inputs: Inputs,
) -> Linearization:
    """The module's equation and its Jacobians, with each unknown at its value."""
    for unknown, value in errors:
        if unknown.is_geometric:
            measurement = unknown.applied_to(measurement, value)
    sensor = Kinematics(measurement.mount, state, inputs)
    prediction = measurement.predict(sensor)
    gradient = state_gradient(sensor, prediction)
    point = OperatingPoint(measurement, sensor, prediction, gradient)
    expected, gain, slopes = prediction.value, 1.0, []
    for unknown, value in errors:
        slopes.append(slope := unknown.slope(point))
        if not unknown.is_geometric:
            expected = expected + slope * value
        if isinstance(unknown, Scale):
            gain = 1.0 + value
    return Linearization(expected, like(gradient, state) * gain, slopes, gain, point)
