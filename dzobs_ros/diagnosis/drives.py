"""What drives a vehicle, as the parameters and a log of events have it."""

from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.estimator.event_log import EventLog, LoggedEvent
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Setting, Values


class Series(NamedTuple):
    times: Array  # s
    values: Array

    def means(self, edges: Array) -> Array:
        """Between each edge and the next. A value holds until the next one, as in the filter."""
        known = np.isfinite(self.values) & (self.times < edges[-1])
        if not known.any():
            return np.zeros(len(edges) - 1)
        times = np.append(self.times[known], edges[-1])
        integral = np.append(0.0, np.cumsum(self.values[known] * np.diff(times)))
        return np.asarray(np.diff(np.interp(edges, times, integral)) / np.diff(edges))

    def slopes(self, edges: Array, reach: float = 0.2) -> Array:
        """How fast those means change, seen over `reach` seconds to either side."""
        return (self.means(edges + reach) - self.means(edges - reach)) / (2.0 * reach)


def series_of(events: EventLog, place: int, start: int = 0) -> Series:
    """The input at this place of the events, with times from the stamp `start`."""
    rows = [
        ((stamp - start) / 1e9, inputs[place])
        for _, stamp, _, inputs in events
        if inputs and place < len(inputs) and inputs[place] is not None
    ]
    return Series(*np.array(rows, dtype=float).reshape(-1, 2).T)


def driver_of(event: LoggedEvent, model: Model) -> str | None:
    """The source of the event's inputs."""
    if event.inputs is None:
        return None
    is_inertial = isinstance(model, Vehicle) and model.tilts
    return IMU if is_inertial or len(event.inputs) > len(model.inputs) else INPUT


class Feed(NamedTuple):
    """Where one of a wheeled model's inputs comes from."""

    source: str
    name: str
    column: int  # among the model's inputs
    place: int  # among an event's


def given_inputs(parameters: Values, vehicle: Vehicle) -> tuple[str, ...]:
    """Those that `input.scale` has a number for."""
    count = len(parameters[INPUT].get("fields", vehicle.inputs)) if INPUT in parameters else 0
    return vehicle.inputs[:count]


def feeds_of(parameters: Values, vehicle: Vehicle) -> list[Feed]:
    """Beside a gyro the wheels' yaw rate only stands by, and is not among them."""
    names, count = given_inputs(parameters, vehicle), len(vehicle.inputs)
    feeds = [Feed(INPUT, name, column, column) for column, name in enumerate(names)]
    if IMU in parameters and not vehicle.tilts:
        return [*feeds[: count - 1], Feed(IMU, vehicle.inputs[-1], count - 1, count)]
    return feeds


def densities_in_use(parameters: Values, vehicle: Vehicle) -> list[str]:
    """The model's noise settings that act while all its inputs are heard."""
    idle = "yaw_density" if IMU in parameters else "gyro_density"
    return [
        key
        for key, setting in vehicle.settings.items()
        if isinstance(setting, Setting) and setting.tuned == "density"
        if key != idle and parameters["model"].get(key)
    ]
