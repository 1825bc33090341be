"""A vehicle's unknowns and noise, from recordings. `tune` and the findings both read this."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.filtering.augmented_state import OTHER_SOLUTION
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.layout import plane_of
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.sensors.base.kind import is_distance, is_global, kind_of
from dzobs_ros.sensors.problem import unknowns_of
from dzobs_ros.settings import Setting, Values
from dzobs_ros.smoothing.corrections import Correction, Verdict
from dzobs_ros.smoothing.delays import is_delay, on_one_clock
from dzobs_ros.smoothing.equations import Equations, NoiseGroup
from dzobs_ros.smoothing.noise import Noise
from dzobs_ros.smoothing.posterior import by_group
from dzobs_ros.smoothing.samples import TRUTH, Recorded, Samples, lay_out
from dzobs_ros.smoothing.selection import Selection, select
from dzobs_ros.smoothing.smoother import Smoother
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_readings import ReadingUnknown, delay_of

_NEAR = 0.1  # to a plane of anchors, as a share of their spread
_SHARED = 20.0  # so many fixes of a receiver's worse kind share their error, and count as one
_SIGNIFICANT = 3.0  # standard deviations
_NO_PATH = "no path fits the readings. `dzobs check --bag` may tell why"


class NotCalibratedError(Exception):
    """The recordings allow no calibration. The argument says why."""


class Calibration(NamedTuple):
    model: Vehicle
    corrections: list[Correction]
    groups: list[NoiseGroup]
    densities: list[str]
    noise: Noise
    freedom: Noise
    assumed: list[float]  # the whole deviation that the filter now takes for each group
    receivers: Collection[str]  # the sections that state their whole error, not the white one
    is_cross_checked: bool  # not so for one sensor's fixes, which the path follows anywhere
    # The path heeds the accelerometer less than constant velocity, so only the readings' scatter
    # can be trusted.
    is_imu_outvoted: bool

    def changed(self) -> list[Correction]:
        return [each for each in self.corrections if each.verdict == Verdict.CHANGED]


def densities_in_use(parameters: Values, vehicle: Vehicle) -> list[str]:
    """The model's noise settings that act while all its inputs are heard."""
    idle = "yaw_density" if IMU in parameters else "gyro_density"
    return [
        key
        for key, setting in vehicle.settings.items()
        if isinstance(setting, Setting) and setting.tuned == "density"
        if key != idle and parameters["model"].get(key)
    ]


def calibrate(
    recordings: Sequence[Recorded],
    from_tf: Collection[str] = (),
    seed: int = 0,
    tick: Callable[[], None] = lambda: None,
) -> Calibration:
    """`from_tf` names the settings that a bag's /tf_static gives."""
    parameters, tracker = recordings[0].parameters, recordings[0].tracker
    vehicle = tracker.model
    assert isinstance(vehicle, Vehicle)
    densities = densities_in_use(parameters, vehicle)
    if not densities:
        raise NotCalibratedError("every density of the model is zero, so no path can be fitted")
    if (samples := lay_out(recordings, vehicle)) is None:
        raise NotCalibratedError("no part of the recordings has readings for long enough")
    _check_mirror(samples, vehicle)
    assumed, samples = _assumed_variances(samples, flatten(parameters))
    equations, clock = _equations(recordings, samples, vehicle)
    held = {u for u in equations.unknowns if u.place and u.place.setting in from_tf}
    try:
        with np.errstate(all="ignore"):
            process = equations.motion.noise(
                samples.path, parameters["model"], densities, tracker.drive
            )
            smoother = Smoother(equations, process, seed, tick)
            start = smoother.begin(np.array([parameters["model"][name] for name in densities]))
            selection = select(smoother, start, held)
    except (np.linalg.LinAlgError, RuntimeError):  # the second is SuperLU's
        raise NotCalibratedError(_NO_PATH) from None
    solution = selection.solution
    if not np.isfinite(np.concatenate([solution.guess, *solution.noise])).all():
        raise NotCalibratedError(_NO_PATH)
    fitted = dict(zip(densities, solution.noise.densities.tolist(), strict=True))
    stamps = [each.stamp for each in recordings[0].events if each.source == INPUT]
    period = float(np.median(np.diff(stamps))) / 1e9 if len(stamps) > 1 else 0.0
    heard = [samples.channels[index] for index in np.unique(samples.channel)]
    are_fixes = all(kind_of(each).axis is not None for each in heard)
    return Calibration(
        vehicle,
        on_one_clock(_judged(selection, held, assumed), clock, parameters, period),
        equations.groups,
        densities,
        solution.noise,
        solution.freedom,
        [np.median(assumed[equations.group == i]) ** 0.5 for i in range(len(equations.groups))],
        {each.section for each in heard if is_global(each)},
        tracker.drive is not None or len({each.section for each in heard}) > 1 or not are_fixes,
        _is_imu_outvoted(fitted, parameters["model"]),
    )


def _assumed_variances(samples: Samples, flat: Values) -> tuple[Array, Samples]:
    """Of each reading's whole error, by the file. The samples come back with no variance for a
    receiver's best kind of solution, which is fitted whatever the receiver states."""
    assumed, given = samples.variance.copy(), samples.variance.copy()
    for index in np.unique(samples.channel):
        channel, rows = samples.channels[index], np.flatnonzero(samples.channel == index)
        std = flat.get(f"{channel.section}.std", math.nan) * kind_of(channel).noise_factor
        stated = np.where(np.isnan(given[rows]), std**2, given[rows])
        assumed[rows] = stated + flat.get(f"{channel.section}.slow_std", 0.0) ** 2
        if is_global(channel):
            is_best = stated <= OTHER_SOLUTION * np.percentile(stated, 10)
            assumed[rows] = np.median(stated[is_best])
            given[rows] = np.where(is_best, np.nan, _SHARED * stated)
    return assumed, samples._replace(variance=given)


def _equations(
    recordings: Sequence[Recorded], samples: Samples, vehicle: Vehicle
) -> tuple[Equations, str]:
    """With the source whose time the path keeps, and which therefore has no delay."""
    # The file's priors say what is left to learn after a calibration, so they are not used.
    usual = check_parameters({"model": {"type": "unicycle"}})["calibration"]
    declared: dict[object, Sequence[ReadingUnknown]] = {}
    for parameters, tracker, *_ in recordings:
        found = unknowns_of({**parameters, "calibration": usual}, vehicle, tracker.channels)
        declared |= {each: found.of_channels[each.index] for each in tracker.channels}
    heard = {index: samples.channels[index] for index in np.unique(samples.channel).tolist()}
    sensors = [each.sensor for each in heard.values()]
    drives = [name for name in (INPUT, IMU) if name in recordings[0].parameters]
    clock = (drives or [TRUTH if TRUTH in sensors else sensors[0]])[0]

    def solved(unknown: Unknown, is_of_drive: bool) -> bool:
        return not (is_delay(unknown) and unknown.owner == clock and is_of_drive == bool(drives))

    of_channels = {
        index: [u for u in declared.get(channel, [delay_of(TRUTH, TRUTH)]) if solved(u, False)]
        for index, channel in heard.items()
    }
    of_inputs = [each for each in found.of_inputs if solved(each, True)]
    return Equations(samples, vehicle, of_inputs, of_channels), clock


def _judged(selection: Selection, held: Collection[Unknown], assumed: Array) -> list[Correction]:
    """The data agree with the file only if they leave less room than a working sensor needs, and
    less than the readings' own error."""
    _, selected, all_free, evidence = selection
    corrections = {}
    for group in by_group(all_free.free):
        doubt = all_free.doubt(group)
        changed = [each for each in group if each in selected.free]
        for each in group:
            value, std = all_free.value(each), all_free.std(each)
            agrees = math.hypot(value, std) < each.prior and doubt < 1.0
            verdict = Verdict.AGREES if agrees else Verdict.UNDETERMINED
            verdict = Verdict.FROM_TF if each in held else verdict
            corrections[each] = Correction(each, value, std, verdict, doubt)
        for each in changed:
            # One that keeps the file's value may be off too, and this would then make up for it.
            std = max(selected.std(each), all_free.std(each))
            found = selected.value(each), std, Verdict.CHANGED, doubt
            # Where the anchors' layout hides it, only the path's smoothness speaks for it.
            is_hidden = isinstance(each, ReadingUnknown) and each.needs_geometry and doubt > 1.0
            if is_hidden and abs(selected.value(each)) < _SIGNIFICANT * std:
                continue
            size = selected.effect(changed, assumed)
            corrections[each] = Correction(each, *found, size, evidence[each])
    return [corrections[each] for each in all_free.free]


def _is_imu_outvoted(fitted: Values, given: Values) -> bool:
    noise = "accelerometer_density"
    return noise in fitted and fitted[noise] > max(given[noise], given["acceleration_density"])


def _check_mirror(samples: Samples, vehicle: Vehicle) -> None:
    """Near a plane of anchors, ranges cannot tell the side. A filter that is tuned as if they
    could stays on the wrong one for longer, and is surer of it."""
    heard = [samples.channels[index] for index in np.unique(samples.channel)]
    if vehicle.dimensions < 3 or not all(map(is_distance, heard)):
        return
    if not (plane := plane_of(np.array([kind_of(each).anchors[0] for each in heard]))):
        return
    near, (low, high) = _NEAR * plane.radius, vehicle.height_limits or (-math.inf, math.inf)
    distances: Array = np.abs((samples.path[:3].T - plane.centre) @ plane.normal)
    if low + near < plane.centre[2] < high - near and np.mean(distances < near) > 0.05:
        raise NotCalibratedError(
            "the anchors lie nearly in one plane and the body comes close to it, so the data do "
            "not determine its side, nor the range offset, the scale and the noise. Move an "
            "anchor out of the plane, set model.height_limits, or give --truth"
        )
