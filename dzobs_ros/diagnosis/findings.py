"""A finding: something that is wrong with a run, with its size and the setting that mends it."""

from typing import Any, NamedTuple

import numpy as np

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


def look_up(parameters: Values, keys: Keys) -> Values:
    for key in keys:
        parameters = parameters[key]
    return parameters


def receivers(parameters: Values) -> list[Keys]:
    """The sections of the sensors that are on the Earth."""
    return [
        ("sensors", name, key)
        for name, sensor in parameters["sensors"].items()
        for key in sensor
        if key in SENSORS and SENSORS[key].is_global
    ]


def advice(changes: Values) -> str:
    """The settings as a parameter file has them."""

    def shown(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(shown, value))}]"
        return np.format_float_positional(float(f"{value:.7g}") + 0.0, trim="0")

    return f"Set {' and '.join(f'{name}: {shown(value)}' for name, value in changes.items())}"
