"""What only ground truth can show: errors on which all the sensors agree."""

import cmath
from collections.abc import Iterator, Sequence

import numpy as np

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.diagnosis.findings import Finding, advice, look_up, receivers
from dzobs_ros.diagnosis.symptoms import slow_error_advice
from dzobs_ros.numerics import Array, robust_size
from dzobs_ros.settings import Values

_TOO_SURE = 2.0  # the error over the claimed deviation
_DELAYS = np.arange(-2.0, 2.005, 0.01)  # s
_LEAST_DELAY = 0.05
_USUAL_FIX = 3.0  # m
_LEFT = 0.65  # a cause must bring the error down to this share
_FEWEST, _MOST = 30, 2000  # estimates


def shared_errors(
    parameters: Values, times: Array, estimated: Array, true: Array, causes: Sequence[Finding]
) -> Iterator[Finding]:
    """A delay or a frame. The positions have a row for each time; the truth is NaN if unknown."""
    known = np.flatnonzero(np.isfinite(true[:, 0]))
    if len(known) < _FEWEST or any(cause.is_fatal for cause in causes):
        return
    kinds, chosen = {cause.kind for cause in causes}, known[:: 1 + len(known) // _MOST]
    path, ours = true[known, 0] + 1j * true[known, 1], estimated[chosen] @ (1.0, 1j)

    def truth_before(delay: float) -> Array:
        return np.asarray(np.interp(times[chosen] - delay, times[known], path))

    theirs = truth_before(0.0)
    error = robust_size(np.abs(ours - theirs))
    late_errors = [robust_size(np.abs(ours - truth_before(delay))) for delay in _DELAYS]
    delay, late_error = float(_DELAYS[np.argmin(late_errors)]), min(late_errors)
    angle = cmath.phase(np.vdot(theirs - theirs.mean(), ours - ours.mean()))
    moved = (theirs - theirs.mean()) * cmath.exp(1j * angle) + ours.mean()
    moved_error = robust_size(np.abs(ours - moved))
    if late_error < min(_LEFT * error, moved_error):
        if abs(delay) >= _LEAST_DELAY and not kinds & {"delay", "mount", "noise"}:
            yield _delay(parameters, delay)
    elif moved_error < 0.5 * _LEFT * error and error > _wander(parameters):
        if kinds - {"overconfident"}:
            return
        shift = ours.mean() - theirs.mean()
        yield Finding(
            "frame",
            "truth",
            f"The estimate is shifted by ({shift.real:.2f}, {shift.imag:.2f}) m and turned by "
            f"{angle:.3f} rad against the truth; without that its error would be "
            f"{moved_error / error:.0%} of what it is. Give the truth in frames.world, or move "
            "the anchors or each sensor's position.offset to the truth's frame.",
        )


def _wander(parameters: Values) -> float:
    """How far a receiver's slow error may shift a whole run, in m."""
    stds = (look_up(parameters, keys).get("std", _USUAL_FIX) for keys in receivers(parameters))
    return 3.0 * min(stds, default=0.0)


def _delay(parameters: Values, delay: float) -> Finding:
    (name, values), *others = parameters["sensors"].items()
    changes = {f"sensors.{name}.time_offset": round(values["time_offset"] - delay, 3)}
    is_alone = not others and not parameters.keys() & {INPUT, IMU}
    return Finding(
        "delay",
        name,
        f"{name} is stamped {abs(delay):.2f} s {'late' if delay > 0 else 'early'}, against the "
        f"truth. {advice(changes)}.{'' if is_alone else ' Shift the other topics as much.'} "
        f"If it is the truth that is off, give --truth-offset {delay:+.2f} more.",
    )


def overconfidence(parameters: Values, nees: float | None, states: int) -> Iterator[Finding]:
    ratio = ((nees or 0.0) / states) ** 0.5
    if ratio > _TOO_SURE:
        yield Finding(
            "overconfident",
            "estimate",
            f"The error is {ratio:.2g} times the deviation that the estimate claims. "
            f"{slow_error_advice(parameters)}",
        )
