"""The constants that the smoother solves for, beside the path.

    reading(t) = (1 + scale) h(path(t - delay), mount, anchor) + offset + bias + slow + white
    true input = (1 + input_scale) input + input_offset

Each is a correction to what the file says, so zero means that the file is right.
"""

from collections.abc import Iterator
from typing import NamedTuple

from dzobs_ros.channels import Channel
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.measurements import ToAnchor
from dzobs_ros.tuning.smoothing.samples import TRUTH

# These are never written. They are solved for so that the others do not take their blame.
NUISANCES = ("bias", "anchor_x", "anchor_y", "anchor_z")
_SURVEY_STD = 0.02  # m, of an anchor's place


class Constant(NamedTuple):
    role: str  # a name in the equations above
    source: str  # a sensor's name, or an input's
    part: str  # the kind of channel, or for a nuisance the channel or the anchor
    prior: float  # the deviation that is assumed before the data are seen


def quantity_of(channel: Channel) -> str:
    """The dotted name of the section that holds the channel's noise."""
    section = "position" if channel.kind in ("x", "y", "z") else channel.kind
    return f"sensors.{channel.sensor}.{section}"


def constants_of(channel: Channel, model: Vehicle, clock: str) -> Iterator[Constant]:
    """Those that the channel's readings depend on. The path keeps the time of `clock`."""
    sensor, kind = channel.sensor, channel.kind
    if sensor != clock:
        yield Constant("delay", sensor, "", 0.5)
    if sensor == TRUTH:
        return
    yield Constant("offset", sensor, kind, 0.2 if channel.measurement.is_angle else 1.0)
    if kind == "range":
        yield Constant("scale", sensor, kind, 0.05)
    if model.has_heading:
        yield from (Constant(f"mount_{axis}", sensor, "", 0.5) for axis in "xy")
    if isinstance(channel.measurement, ToAnchor):
        yield Constant("bias", sensor, channel.name, 0.0)  # its deviation is fitted
        for axis in "xyz"[: model.dimensions]:
            yield Constant(f"anchor_{axis}", "", str(channel.anchor), _SURVEY_STD)


def input_constants(model: Vehicle) -> Iterator[Constant]:
    for name in model.inputs:
        yield Constant("input_scale", name, "", 0.2)
        if name == "yaw_rate":  # a gyro has a bias; a wheel at rest reads zero
            yield Constant("input_offset", name, "", 0.03)
