"""The unknowns in what drives a wheeled vehicle:

true input(t) = (1 + scale) input(t + delay) - bias
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dzobs_ros.channels import IMU, INPUT, Inputs
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Number, anywhere
from dzobs_ros.settings import Entry, Values
from dzobs_ros.unknowns.base import Place, Unknown, Wording
from dzobs_ros.unknowns.of_readings import LATE

_SPEED_SCALE_BESIDE_GNSS = 0.015
DRIVE_DELAY = 0.05  # s: the prior of wheels and IMUs, whose drivers do little before they stamp


@dataclass(frozen=True)
class InputUnknown(Unknown):
    input: str = field(default="", compare=False)  # the name of the one that it acts on

    def slope(self, value: Number, rate: Number) -> Number:
        """∂(true input)/∂(this unknown), from the input and its rate of change."""
        raise NotImplementedError


@dataclass(frozen=True)
class InputScale(InputUnknown):
    def slope(self, value: Number, rate: Number) -> Number:
        return value

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        assert self.place is not None
        places = [self.place, *[self.place.beside("offset")] * (self.owner == INPUT)]
        changes = (each.changed(flat, lambda value: value * (1.0 + error)) for each in places)
        return {name: value for each in changes for name, value in each.items()}

    def size(self, error: float) -> str:
        return self.wording.positive.format(1.0 / (1.0 + error))

    def is_fatal(self, error: float) -> bool:
        return not -0.5 < error < 1.0


@dataclass(frozen=True)
class InputBias(InputUnknown):
    def slope(self, value: Number, rate: Number) -> Number:
        return -1.0


@dataclass(frozen=True)
class InputDelay(InputUnknown):
    def slope(self, value: Number, rate: Number) -> Number:
        return rate


def _scale(prior: float, doc: str) -> InputScale:
    return InputScale(prior, Wording("input", "", *["{:.3g} times the true one"] * 2), doc)


def _bias(prior: float, doc: str) -> InputBias:
    return InputBias(prior, Wording("input", "", "{:.3f} rad/s high", "{:.3f} rad/s low"), doc)


# By the key of each one's prior under `calibration`.
_DECLARED: dict[str, InputUnknown] = {
    "speed_scale_std": _scale(
        0.05,
        "By what share each speed of the input may be off. Default: 0.05; or 0.015 with `gnss`, "
        "since a receiver's drift passes for a scale.",
    ),
    "yaw_rate_scale_std": _scale(0.05, "By what share its yaw rate may be off."),
    "yaw_rate_bias_std": _bias(0.005, "How far its yaw rate may be offset, in rad/s."),
    "gyro_scale_std": _scale(0.02, "By what share the yaw rate of `imu` may be off."),
    "gyro_bias_std": _bias(
        0.05, "How far it may be offset, in rad/s. This is learnt even without `online`."
    ),
}
SETTINGS: dict[str, Entry] = {
    key: each.prior_setting(has_default=key != "speed_scale_std") for key, each in _DECLARED.items()
}


def calibrated(
    vehicle: Vehicle,
    unknowns: Sequence[InputUnknown],
    values: Sequence[Number],
    inputs: Inputs,
    rates: Inputs | None = None,
) -> tuple[Inputs, list[Number]]:
    """The module's equation: the true inputs, and for each unknown the slope of the one that it
    acts on. `rates` are how fast the inputs change."""
    names, true, slopes = vehicle.input_names, list(inputs), []
    given = dict(zip(names, inputs, strict=False))
    # Wheels that stand still report exactly zero, whatever their bias.
    rolls = sum(abs(given[name]) for name in vehicle.inputs if given[name] is not None) > 0.0
    if given.get("gyro_rate") is not None:  # the wheels' yaw rate then only stands by
        given["yaw_rate"] = None
    for unknown, value in zip(unknowns, values, strict=True):
        place, slope = names.index(unknown.input), 0.0
        if given[unknown.input] is not None:
            slope = unknown.slope(inputs[place], rates[place] if rates else 0.0)
            slope = slope * rolls if unknown.owner == INPUT else slope
            true[place] = true[place] + slope * value
        slopes.append(slope)
    return tuple(true), slopes


def given_inputs(parameters: Values, vehicle: Vehicle) -> tuple[str, ...]:
    """Those that `input` gives."""
    count = len(parameters[INPUT].get("fields", vehicle.inputs)) if INPUT in parameters else 0
    return vehicle.inputs[:count]


def input_unknowns(
    parameters: Values, vehicle: Vehicle, is_beside_gnss: bool
) -> Iterator[InputUnknown]:
    """An inertial model has none, as its biases are among its states."""

    def filled(key: str, owner: str, name: str, input_name: str, place: Place | None) -> Any:
        declared = _DECLARED[key]
        if key == "speed_scale_std" and is_beside_gnss:
            declared = replace(declared, prior=_SPEED_SCALE_BESIDE_GNSS)
        words = "gyro's yaw rate" if owner == IMU else f"input's {input_name.replace('_', ' ')}"
        return replace(
            declared,
            wording=declared.wording._replace(opening=f"The {words} reads"),
            owner=owner,
            name=name,
            input=input_name,
            place=place,
            **declared.configured(parameters, key),
        )

    if vehicle.tilts:
        return
    given = given_inputs(parameters, vehicle)
    for name in vehicle.inputs if given else ():
        place = Place("input.scale", given, name) if name in given else None
        key = "yaw_rate_scale_std" if name == "yaw_rate" else "speed_scale_std"
        yield filled(key, INPUT, f"{name}_scale", name, place)
        if name == "yaw_rate":  # it may come from a gyro. A wheel at rest reads zero
            offset = place and place.beside("offset")
            yield filled("yaw_rate_bias_std", INPUT, "yaw_rate_bias", name, offset)
    if IMU in parameters:
        yield filled("gyro_scale_std", IMU, "gyro_scale", "gyro_rate", Place("imu.gyro_scale"))
        # No setting holds the bias, since it differs at every start.
        bias = filled("gyro_bias_std", IMU, "gyro_bias", "gyro_rate", None)
        yield replace(bias, is_learnt=anywhere(parameters["calibration"]["gyro_bias_std"] > 0.0))
        late = Place("imu.time_offset")
        yield InputDelay(DRIVE_DELAY, LATE, owner=IMU, name="delay", place=late, input="gyro_rate")
