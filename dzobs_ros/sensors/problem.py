"""All the unknowns of one vehicle and its sensors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel
from dzobs_ros.models.base import Vehicle
from dzobs_ros.sensors.base.kind import kind_of
from dzobs_ros.settings import Values
from dzobs_ros.unknowns.of_inputs import InputUnknown, input_unknowns
from dzobs_ros.unknowns.of_readings import ReadingUnknown


class Unknowns(NamedTuple):
    """Channels that share an unknown have equal ones."""

    of_inputs: Sequence[InputUnknown]
    of_channels: Mapping[int, Sequence[ReadingUnknown]]  # by index


def unknowns_of(parameters: Values, vehicle: Vehicle, channels: Sequence[Channel]) -> Unknowns:
    is_beside_gnss = any(kind_of(each).is_global for each in channels)
    return Unknowns(
        list(input_unknowns(parameters, vehicle, is_beside_gnss)),
        {each.index: kind_of(each).unknowns_of(each, parameters) for each in channels},
    )
