"""From the errors that the smoother found to the noise settings that a filter does well with."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dzobs_ros.channels import IMU
from dzobs_ros.parameters import flatten
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.calibration import Calibration
from dzobs_ros.smoothing.corrections import Verdict, short
from dzobs_ros.smoothing.noise import LEAST_FREEDOM
from dzobs_ros.smoothing.samples import TRUTH
from dzobs_ros.tuning.proposals import Proposal, Proposals

_NEGLIGIBLE_SLOW = 0.15  # of the white noise
# Of the slow error. That leaps when a line of sight changes, which must not pass for an outlier.
_LEAST_WHITE = 0.4
_ASSUMED_SLOW = 0.5  # of the file's `std`, where the data cannot show it
_FAR_TOO_LOW = 2.0
_COARSE = 0.5  # m
_UNSEEN = 1.5  # a receiver's error over what the smoother finds of it
_LONGEST_SLOW_TIME = 600.0  # s


def noise_proposals(calibration: Calibration, parameters: Values) -> Proposals:
    flat, noise, freedom = flatten(parameters), calibration.noise, calibration.freedom
    receivers, assumed = calibration.receivers, calibration.assumed
    # Such a receiver's error bends smoothly, and would pass for the drift of dead reckoning.
    is_coarse = bool(calibration.model.inputs) and all(
        section in receivers and std > _COARSE
        for (section, _), std in zip(calibration.groups, assumed, strict=True)
    )
    found, kept = [], []
    for i, name in enumerate(calibration.densities):
        density = _density(f"model.{name}", noise.densities[i], freedom.densities[i])
        given = flat[density.setting]
        # Beside a gyro such a bound is far too high.
        is_loose = density.doubt is None and IMU in parameters
        if density.value >= given and (is_loose or is_coarse):
            kept.append(Proposal(density.setting, given, given, None, Verdict.UNDETERMINED.value))
        else:
            found.append(density)
    for i, (section, factor) in enumerate(calibration.groups):
        if factor != 1.0 or section.startswith(f"sensors.{TRUTH}."):
            continue  # it has no settings of its own
        if section not in receivers:
            found += _errors_of(section, i, calibration, flat)
        else:
            error = _receiver_error(section, i, calibration, assumed[i])
            if isinstance(error, Verdict):
                given = flat.get(f"{section}.std")
                kept.append(Proposal(f"{section}.std", given, given, None, error.value))
            else:
                found += [error, *_receiver_share(section, i, calibration, flat)]
    return Proposals.of(
        kept
        + [
            Proposal(setting, flat.get(setting), short(value), doubt and doubt * value, remark)
            for setting, value, doubt, remark in found
        ]
    )


def scatter_proposals(calibration: Calibration, parameters: Values) -> Proposals:
    """Only each `std` that is far too low, which shows whatever the path."""
    rows = noise_proposals(calibration, parameters).rows
    stds = (row for row in rows if row.setting.endswith(".std") and row.before)
    return Proposals.of([row for row in stds if row.after > _FAR_TOO_LOW * row.before])


class _Found(NamedTuple):
    setting: str
    value: float
    doubt: float | None = None  # its deviation, as a share of it
    remark: str = ""


def _doubt(freedom: float) -> float:
    """Of a variance with these degrees of freedom."""
    return math.sqrt(2.0 / max(freedom, 2.0))


def _density(setting: str, value: float, freedom: float) -> _Found:
    if freedom < LEAST_FREEDOM:
        return _Found(setting, value, None, "an upper bound: the data show too little of it")
    return _Found(setting, value, _doubt(freedom))


def _receiver_error(
    section: str, i: int, calibration: Calibration, taken: float
) -> _Found | Verdict:
    """Whatever lasts beyond the recording, or the path follows, is unseen. So it errs low."""
    noise, lifetimes = calibration.noise, calibration.freedom.slow[i]
    whole = (noise.white[i] + noise.slow[i]) ** 0.5
    doubt = 0.5 * _doubt(lifetimes)
    is_determined = calibration.is_cross_checked and lifetimes >= LEAST_FREEDOM
    if whole > taken * (1.0 + doubt):
        return _Found(f"{section}.std", whole, doubt, "" if is_determined else "at least")
    if not is_determined:
        return Verdict.UNDETERMINED
    if _UNSEEN * whole * (1.0 + doubt) > taken:
        return Verdict.AGREES
    remark = f"raised from {whole:.2g}, as a part lasts too long to be seen"
    return _Found(f"{section}.std", _UNSEEN * whole, doubt, remark)


def _receiver_share(section: str, i: int, calibration: Calibration, flat: Values) -> list[_Found]:
    """Only for one whose error is mostly scatter, since a short run hides much of the rest."""
    white, slow = calibration.noise.white[i], calibration.noise.slow[i]
    is_rough = white / (white + slow) > max(0.5, 1.0 - flat[f"{section}.slow_share"])
    return [_Found(f"{section}.slow_share", slow / (white + slow))] * bool(is_rough)


def _errors_of(section: str, i: int, calibration: Calibration, flat: Values) -> Iterator[_Found]:
    noise, freedom = calibration.noise, calibration.freedom
    white, slow, bias = noise.white[i], noise.slow[i], noise.bias[i]
    if freedom.white[i] > 0.0:  # else every message gave its own variance
        if white >= _LEAST_WHITE**2 * slow:
            yield _Found(f"{section}.std", white**0.5, 0.5 * _doubt(freedom.white[i]))
        else:
            remark = f"raised from {white**0.5:.2g}, as the slow error may leap"
            yield _Found(f"{section}.std", _LEAST_WHITE * slow**0.5, None, remark)
    doubt = math.hypot(slow * _doubt(freedom.slow[i]), bias * _doubt(freedom.bias[i]))
    lasting = _Found(f"{section}.slow_std", (slow + bias) ** 0.5, 0.5 * doubt / (slow + bias))
    assumed = flat.get(lasting.setting, _ASSUMED_SLOW * flat.get(f"{section}.std", 0.0))
    if not calibration.is_cross_checked and assumed > lasting.value:
        lasting = _Found(
            lasting.setting, assumed, None, "assumed: one sensor's fixes cannot show it"
        )
    if lasting.value < _NEGLIGIBLE_SLOW * white**0.5:
        if flat.get(lasting.setting, True):  # its default is not always zero
            yield _Found(lasting.setting, 0.0, None, "none was found")
        return
    yield lasting
    slow_time, doubt = noise.slow_time[i], _doubt(freedom.slow_time[i])
    if calibration.model.has_odometry or not calibration.is_cross_checked:
        # The filter has one error for the slow and the constant. It keeps the slow one's pace.
        slow_time = min(slow_time * lasting.value**2 / slow, _LONGEST_SLOW_TIME)
        yield _Found(f"{section}.slow_time", slow_time, lasting.doubt and doubt)
    else:
        # Real errors go with the place. With no odometry, a filter that takes them to last mistakes
        # their changes for motion.
        yield _Found(f"{section}.slow_time", 0.5 * slow_time, doubt, "half of what was found")
