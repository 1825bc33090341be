"""A finding: something that is wrong with a run, with its size and the setting that mends it."""

from typing import NamedTuple

from dzobs_ros.channels import Channel
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.models.base import Vehicle
from dzobs_ros.sensors import SENSORS
from dzobs_ros.settings import Values

Keys = tuple[str, ...]  # the way to a setting


class Finding(NamedTuple):
    kind: str
    subject: str  # a sensor, a channel, an anchor's id, or: input, imu, anchors, model, estimate
    text: str
    is_fatal: bool = False  # the estimate is of no use until it is mended

    def summary(self) -> dict[str, str]:
        return {"kind": self.kind, "subject": self.subject, "text": self.text}


def error_unit(estimator: Estimator) -> str:
    return " m" if isinstance(estimator.tracker.model, Vehicle) else ""


def quantity_of(channel: Channel) -> Keys:
    """The keys that lead to the settings of the channel's values."""
    if channel.output is not None:
        return "sensors", channel.sensor, "outputs", channel.kind
    return "sensors", channel.sensor, channel.quantity


def sign_of(channel: Channel, anchor: str) -> float:
    """With which the distance to that anchor enters the channel; 0 if it does not."""
    return float(channel.anchor == anchor) - float(channel.reference == anchor)


def anchor_subject(channel: Channel, anchor: str) -> str:
    """The channel's name; or for a pair, that which a channel of the anchor alone would have."""
    return f"{channel.sensor}/{anchor}/{channel.kind}" if channel.reference else channel.name


def look_up(parameters: Values, keys: Keys) -> Values:
    for key in keys:
        parameters = parameters[key]
    return parameters


def without_headings(sensors: Values) -> Values:
    rest = {
        name: {key: each for key, each in values.items() if key != "heading"}
        for name, values in sensors.items()
    }
    return {name: values for name, values in rest.items() if values.keys() & SENSORS.keys()}


def delay_finding(
    source: Keys, delay: float, offset: float, history: float, against: str = "the other topics"
) -> Finding:
    longer = f", and time.history: {delay + 0.5:.1f}" if delay > 0.8 * history else ""
    return Finding(
        "delay",
        source[-1],
        f"{source[-1]} is stamped {abs(delay):.2f} s {'late' if delay > 0 else 'early'}, against "
        f"{against}. Set {'.'.join(source)}.time_offset: {offset:.3f}{longer}.",
    )
