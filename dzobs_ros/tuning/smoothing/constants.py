"""The constants that the smoother solves for, beside the path.

    reading(t) = (1 + scale) h(path(t - delay), mount, anchor) + offset + bias + slow + white
    true input = (1 + input_scale) input(t + delay) + input_offset + input_bias

Each is a correction to what the file says, so zero means that the file is right.
"""

from collections.abc import Iterator
from typing import NamedTuple

from dzobs_ros.channels import IMU, Channel
from dzobs_ros.diagnosis.drives import Feed
from dzobs_ros.diagnosis.findings import quantity_of
from dzobs_ros.models.base import Vehicle
from dzobs_ros.tuning.smoothing.samples import TRUTH

# These are never written. They are solved for so that the others do not take their blame.
NUISANCES = ("bias", "anchor_x", "anchor_y", "anchor_z", "input_bias")
VERTICAL = ".z"
_SURVEY_STD = 0.02  # m, of an anchor's place


class Constant(NamedTuple):
    role: str  # a name in the equations above
    source: str  # a sensor's name, or an input's
    part: str  # the kind of channel, an input's source, or for a nuisance the channel or anchor
    prior: float  # the deviation that is assumed before the data are seen


def section_of(channel: Channel) -> str:
    """The dotted name of the section that holds the channel's noise. A receiver's height has a
    noise of its own, under a name that no file has."""
    return ".".join(quantity_of(channel)) + VERTICAL * (
        channel.quantity == "gnss" and channel.kind == "z"
    )


def constants_of(channel: Channel, model: Vehicle, clock: str) -> Iterator[Constant]:
    """Those that the channel's readings depend on. The path keeps the time of `clock`."""
    sensor, kind = channel.sensor, channel.kind
    if sensor != clock:
        yield Constant("delay", sensor, "", 0.5)
    if sensor == TRUTH:
        return
    if channel.quantity not in ("gnss", "range_difference"):
        yield Constant("offset", sensor, kind, 0.2 if channel.measurement.is_angle else 1.0)
    if kind == "range":
        yield Constant("scale", sensor, kind, 0.05)
    if model.has_heading and kind != "heading":
        reach = 1.0 if channel.quantity == "gnss" else 0.5
        yield from (Constant(f"mount_{axis}", sensor, "", reach) for axis in "xy")
    if channel.anchor is not None:
        yield Constant("bias", sensor, channel.name, 0.0)  # its deviation is fitted
        for axis in "" if channel.reference else "xyz"[: model.dimensions]:
            yield Constant(f"anchor_{axis}", "", str(channel.anchor), _SURVEY_STD)


def input_constants(feed: Feed) -> Iterator[Constant]:
    yield Constant("input_scale", feed.name, feed.source, 0.2)
    if feed.source == IMU:
        yield Constant("input_bias", feed.name, IMU, 0.05)  # it differs at every start
        yield Constant("delay", IMU, "", 0.2)
    elif feed.name == "yaw_rate":  # it may come from a gyro; a wheel at rest reads zero
        yield Constant("input_offset", feed.name, feed.source, 0.03)
