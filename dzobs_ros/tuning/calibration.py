"""A vehicle's calibration and noise, by least squares."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.diagnosis.drives import densities_in_use, feeds_of
from dzobs_ros.models import MODELS
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.sensors.ranges import Range
from dzobs_ros.settings import Values
from dzobs_ros.tuning.smoothing.constants import VERTICAL, Constant
from dzobs_ros.tuning.smoothing.noise import Noise
from dzobs_ros.tuning.smoothing.rows import Equations
from dzobs_ros.tuning.smoothing.samples import TRUTH, FilteredRun, Samples, lay_out
from dzobs_ros.tuning.smoothing.smoother import Smoother
from dzobs_ros.tuning.verdicts import SIGNIFICANT, Correction, Verdict, solve_and_judge

# As shares of the anchors' spread: how flat they are for a plane, and what is near to it.
_FLAT, _NEAR = 0.05, 0.1
_NO_PATH = "no path fits the readings. `dzobs check --bag` may tell why"


class NotCalibratedError(Exception):
    """The recordings allow no calibration. The argument says why."""


class Calibration(NamedTuple):
    model: Vehicle
    corrections: list[Correction]
    quantities: list[str]  # the sections that the noise is of
    densities: list[str]
    noise: Noise
    freedom: Noise
    is_cross_checked: bool  # not so for one sensor's fixes, which the path follows anywhere


def calibrate(
    runs: Sequence[FilteredRun],
    parameters: Values,
    from_tf: Collection[str],
    seed: int,
    tick: Callable[[], None],
) -> Calibration:
    """`from_tf` names the settings that a bag's /tf_static gives."""
    values = parameters["model"]
    kind = MODELS[values["type"]]
    model = kind(values)
    assert isinstance(model, Vehicle)
    densities = densities_in_use(parameters, model)
    if not densities:
        raise NotCalibratedError("every density of the model is zero, so no path can be fitted")
    samples = lay_out(runs, model, feeds_of(parameters, model) if INPUT in parameters else [])
    if samples is None:
        raise NotCalibratedError("no part of the recordings has readings for long enough")
    _check_mirror(samples, model)
    at_rest = (samples.path[:, 0], (0.0,) * (len(model.inputs) + (IMU in parameters)), samples.step)
    unit_noises = [
        kind({**values, **{each: float(each == name) for each in densities}}).linearize(*at_rest)[2]
        for name in densities
    ]
    equations = Equations(samples, model)
    smoother = Smoother(equations, np.array(unit_noises), seed, tick)

    def is_from_tf(constant: Constant) -> bool:
        role, sensor, part, _ = constant
        if role == "offset" and part in ("x", "y", "z"):  # the file's acts before the transform
            has_origin = "origin" in parameters["sensors"][sensor]["position"]
            return has_origin or f"sensors.{sensor}.position.origin" in from_tf
        return role.startswith("mount") and f"sensors.{sensor}.mount" in from_tf

    start = smoother.begin(np.array([values[name] for name in densities]))
    try:
        with np.errstate(all="ignore"):
            corrections, solution = solve_and_judge(smoother, start, is_from_tf)
    except (np.linalg.LinAlgError, RuntimeError):  # the second is SuperLU's
        raise NotCalibratedError(_NO_PATH) from None
    if not np.isfinite(np.concatenate([solution.values, *solution.noise])).all():
        raise NotCalibratedError(_NO_PATH)
    quantities = equations.quantities
    kinds = {each.removesuffix(VERTICAL) for each in quantities}
    return Calibration(
        model,
        [
            _unless_held(each, samples)
            for each in _on_one_clock(corrections, equations.clock, parameters)
        ],
        quantities,
        densities,
        solution.noise,
        solution.freedom,
        INPUT in parameters or len(kinds) > 1 or not kinds.pop().endswith((".position", ".gnss")),
    )


def _check_mirror(samples: Samples, model: Vehicle) -> None:
    """Near a plane of anchors, ranges cannot tell the side. A filter that is tuned as if they
    could stays on the wrong one for longer, and is surer of it."""
    heard = [samples.channels[i].measurement for i in np.unique(samples.channel)]
    anchors = np.array([each.anchors[0][:3] for each in heard if isinstance(each, Range)])
    if model.dimensions < 3 or len(anchors) < len(heard):
        return
    centre = anchors.mean(axis=0)
    variances, axes = np.linalg.eigh((anchors - centre).T @ (anchors - centre) / len(anchors))
    thickness, _, spread = np.sqrt(np.abs(variances))
    distances: Array = np.abs((samples.path[:3].T - centre) @ axes[:, 0])
    low, high = model.height_limits or (-math.inf, math.inf)
    has_two_sides = low < centre[2] - _NEAR * spread and high > centre[2] + _NEAR * spread
    if thickness < _FLAT * spread and has_two_sides and np.mean(distances < _NEAR * spread) > 0.05:
        raise NotCalibratedError(
            "the anchors lie nearly in one plane and the body comes close to it, so the data do "
            "not determine its side, nor the range offset, the scale and the noise. Move an "
            "anchor out of the plane, set model.height_limits, or give --truth"
        )


def _on_one_clock(
    corrections: Sequence[Correction], clock: str, parameters: Values
) -> list[Correction]:
    """Delays are found against the source `clock`. Make them count from the one to be trusted:
    the truth, or else the earliest source, since stamps come late and never early."""
    others = [each for each in corrections if each.constant.role != "delay"]
    delays = {each.constant.source: each for each in corrections if each.constant.role == "delay"}
    own = Correction(Constant("delay", clock, "", 0.0), 0.0, math.inf, Verdict.UNDETERMINED)
    known = {name: each for name, each in delays.items() if each.verdict != Verdict.UNDETERMINED}
    listed = {name: each for name, each in delays.items() if name != TRUTH}
    if not known or clock == TRUTH:
        return [*others, *(listed.values() or [own])]
    trusted = known.get(TRUTH) or min(known.values(), key=lambda each: each.value)
    # A command is early, though: the wheels follow it some time later.
    is_command = clock == INPUT and _is_command(parameters[INPUT])
    if TRUTH not in known and not is_command and trusted.value >= 0.0:
        return [*others, *listed.values()]
    listed[clock] = trusted._replace(constant=own.constant, value=-trusted.value)
    for name in known.keys() - {TRUTH}:
        value, std = known[name].value - trusted.value, max(known[name].std, trusted.std)
        verdict = Verdict.CHANGED if abs(value) > SIGNIFICANT * std else Verdict.AGREES
        listed[name] = Correction(known[name].constant, value, std, verdict)
    return [*others, *listed.values()]


def _unless_held(correction: Correction, samples: Samples) -> Correction:
    """An input that is held until its next message lags by up to a period. That is no fault."""
    is_input = correction.constant[:2] == ("delay", INPUT)
    if is_input and 0.0 < correction.value < samples.input_period:
        return correction._replace(verdict=Verdict.AGREES)
    return correction


def _is_command(values: Values) -> bool:
    return "cmd" in values["topic"] or bool(values["type"].endswith("/Twist"))
