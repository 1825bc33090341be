"""From checked parameters to a tracker and its sources."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import IMU, INPUT, Channel
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.hypotheses.filters import Filters
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.estimator.vehicle.drive import Drive, Slot, WheelDrive
from dzobs_ros.estimator.vehicle.start import Starter
from dzobs_ros.estimator.wiring import Wiring
from dzobs_ros.filtering.aligning import AligningKalman
from dzobs_ros.filtering.augmented_state import AugmentedState
from dzobs_ros.filtering.calibrating import CalibratingKalman
from dzobs_ros.models import MODELS
from dzobs_ros.models.base import Model, Plant, Vehicle
from dzobs_ros.models.vehicles.inertial import ATTITUDE, Inertial
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.adapters import adapted_to
from dzobs_ros.observers.base import Observer
from dzobs_ros.redesign import LAWS, REDESIGNS
from dzobs_ros.redesign.base import Law
from dzobs_ros.sensors.base.kind import is_global
from dzobs_ros.settings import Values, one_each

# A plant with no `initial` starts at its operating point, which a Kalman filter must not believe.
_UNKNOWN_STD = 1e3


class Assembly(NamedTuple):
    tracker: Tracker
    sources: Sequence[Source]
    warnings: Sequence[str]
    earth: Earth | None = None  # if a sensor or `datum` puts the world on it


def build(parameters: Values, size: int | None = None, earth: Earth | None = None) -> Assembly:
    """With `size`, a batch: any noise or level setting may then be an array of that length.
    `earth` keeps the datum that an earlier assembly has found."""
    # Absurd settings overflow on the way to their error, or to a `diverged` count.
    with np.errstate(all="ignore"):
        model = MODELS[parameters["model"]["type"]](parameters["model"])
        try:
            observer = OBSERVERS[parameters["observer"]["type"]](model, parameters["observer"])
        except (np.linalg.LinAlgError, OverflowError):
            raise InputError("observer: its numbers and the model's are too large to use") from None
    redesign = parameters["redesign"]
    laws = {role: law_name(redesign[role], observer) for role in REDESIGNS[redesign["type"]]}
    needs_noise = observer.is_kalman or any(LAWS[law].needs_noise for law in laws.values())
    earth = earth or Earth(parameters.get("datum"))
    wiring = Wiring(parameters, model, needs_noise, earth)
    observer = adapted_to(model, _calibrating(observer, parameters, model, wiring.channels))
    if isinstance(model, Inertial):
        observer = AligningKalman(model, observer)
    stages = [_law(role, law, redesign[role], wiring.channels) for role, law in laws.items()]
    warnings = [
        *wiring.warnings,
        *_unmeasured(model, wiring.channels),
        *observer.warnings,
        *(warning for stage in stages for warning in stage.warnings()),
        *_frame_warnings(parameters["frames"]),
    ]
    start, drive = start_of(parameters, model), _drive(parameters, model)
    filters = None
    if isinstance(model, Vehicle) and observer.is_kalman:
        filters = Filters(parameters, model, wiring.channels, observer)
    tracker = Tracker(model, observer, stages, wiring.channels, start, size, drive, filters)
    is_on_earth = earth.datum or any(map(is_global, wiring.channels))
    return Assembly(tracker, wiring.sources, warnings, earth if is_on_earth else None)


def _calibrating(
    observer: Observer[Any], parameters: Values, model: Model, channels: Sequence[Channel]
) -> Observer[Any]:
    """The observer, with its sensors' errors as states if the parameters ask for any."""
    if isinstance(model, Vehicle):
        layout = AugmentedState(parameters, model, channels)
        if not layout.is_empty:
            return CalibratingKalman(model, parameters["observer"], layout)
    elif parameters["calibration"]["online"]:
        raise InputError("calibration.online: is for vehicles, and this model is a plant")
    elif "learn" in parameters["calibration"]:
        raise InputError("calibration.learn: is for vehicles, and this model is a plant")
    return observer


def law_name(values: Values, observer: Observer[Any]) -> str:
    return str(values.get("law", "guarded" if observer.is_kalman else "linear"))


def _law(role: str, name: str, values: Values, channels: Sequence[Channel]) -> Law[Any]:
    for other, law in LAWS.items():
        for key in law.settings:
            if key in values and key not in LAWS[name].settings:
                raise InputError(
                    f"redesign.{role}.{key}: belongs to the {other} law, not the {name}"
                )
    return LAWS[name](role, values, channels)


def _unmeasured(model: Model, channels: Sequence[Channel]) -> list[str]:
    measured = {channel.kind for channel in channels}
    outputs = model.outputs if isinstance(model, Plant) else ()
    return [
        f"model.outputs: no sensor measures '{name}'" for name in outputs if name not in measured
    ]


def _frame_warnings(frames: Values) -> list[str]:
    world, body = (frames[key].lstrip("/") for key in ("world", "body"))
    if not world or not body or world == body:
        raise InputError(f"frames: world and body must be two names, found '{world}' and '{body}'")
    return [
        f"frames.{key}: the leading slash of '{name}' is dropped, as tf2 demands"
        for key, name in frames.items()
        if name.startswith("/")
    ]


def _drive(parameters: Values, model: Model) -> Drive | None:
    if not isinstance(model, Vehicle) or not model.inputs:
        return None
    if isinstance(model, Inertial):
        return Drive(model, [Slot(IMU, parameters[IMU]["timeout"], None)] * len(model.inputs))
    wheels = parameters.get(INPUT, {})
    timeout = wheels["timeout"] if wheels.get("when_silent") == "unknown" else math.inf
    given = len(wheels.get("fields", model.inputs))
    slots = [Slot(INPUT, timeout, 0.0 if i < given else None) for i in range(len(model.inputs))]
    if IMU in parameters:
        slots.append(Slot(IMU, parameters[IMU]["timeout"], None))
    return WheelDrive(model, slots)


def start_of(parameters: Values, model: Model) -> tuple[Array, Array] | Starter:
    count = len(model.states)
    if "initial" not in parameters:
        if isinstance(model, Vehicle):
            return Starter(model)
        return model.operating_point()[0], np.eye(count) * _UNKNOWN_STD**2
    initial = parameters["initial"]
    if isinstance(model, Inertial) and len(initial["state"]) == ATTITUDE.stop:  # with no biases
        stds = one_each(initial["std"], model.states[: ATTITUDE.stop], "initial.std")
        initial = {
            "state": [*initial["state"], *[0.0] * 6],
            "std": [*stds, *model.bias_stds.values()],
        }
    if len(initial["state"]) != count:
        raise InputError(
            f"initial.state: expected {count} numbers ({', '.join(model.states)}), "
            f"found {len(initial['state'])}"
        )
    std = one_each(initial["std"], model.states, "initial.std")
    return np.array(initial["state"], dtype=float), np.diag(np.square(std))
