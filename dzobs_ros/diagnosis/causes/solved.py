"""The smoother's solution, told as findings."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dzobs_ros.diagnosis.findings import Finding, advice
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.calibration import Calibration
from dzobs_ros.smoothing.corrections import Correction, longer_history, mended, short
from dzobs_ros.smoothing.noise import LEAST_FREEDOM

# An error is worth telling if it moves the readings by this many of their deviations, or if it is
# this many times what a working sensor has.
_TELLING_EFFECT, _TELLING_SIZE = 0.8, 1.5
_TOO_LOW = 2.0  # a sensor's error over the file's `std`
_TOO_HIGH = (0.01, 0.2)  # the same. Less is an exact simulation
_TOO_STIFF = 30.0  # a density over the file's


class Mend(NamedTuple):
    finding: Finding
    changes: dict[str, Any]  # by dotted name; none if no setting mends it


def wrong_values(calibration: Calibration, flat: Values, has_one_to_spare: bool) -> list[Mend]:
    """The best proven first. With only one anchor to spare, it is hard to say which is wrong."""
    groups: dict[tuple[str, str], list[Correction]] = {}
    for each in sorted(calibration.changed(), key=lambda each: -each.evidence):
        groups.setdefault(each.unknown.group, []).append(each)
    mends = []
    for group in filter(_is_telling, groups.values()):
        first, changes = group[0].unknown, mended(group, flat)
        changes |= longer_history(flat, changes)
        sizes = " and ".join(each.unknown.size(each.value) for each in group)
        text = f"{first.wording.opening.format(owner=first.owner)} {sizes}."
        text += f" {advice(changes)}." if changes else ""
        if first.is_surveyed and has_one_to_spare:
            text += " With so few anchors, it may also be another one."
        is_fatal = any(each.unknown.is_fatal(each.value) for each in group)
        mends.append(Mend(Finding(first.wording.finding, first.owner, text, is_fatal), changes))
        flat = {**flat, **changes}
    return mends


def _is_telling(group: Sequence[Correction]) -> bool:
    is_large = any(
        abs(each.value) > _TELLING_SIZE * each.unknown.prior and not each.unknown.gross_prior
        for each in group
    )
    return is_large or group[0].effect > _TELLING_EFFECT


def wrong_stds(calibration: Calibration, flat: Values, is_loud: bool) -> Iterator[Mend]:
    """A receiver's bursts may pass for its noise, unless the filter `is_loud` between them too."""
    noise = calibration.noise
    for index, (section, factor) in enumerate(calibration.groups):
        _, sensor, kind = section.split(".")
        is_receiver, assumed = section in calibration.receivers, calibration.assumed[index]
        white, whole = noise.white[index] ** 0.5, noise.total[index] ** 0.5
        if factor != 1.0 or calibration.freedom.white[index] < LEAST_FREEDOM:
            continue
        if is_receiver and is_loud and whole > _TOO_LOW * assumed:
            std, fault = whole, ": its fixes wander further than the file or the receiver allows"
        elif is_receiver:
            continue  # the part of its error that lasts longest cannot be seen
        elif white > _TOO_LOW * assumed:
            std = white
            fault = (
                f" {kind}: the readings scatter {white / assumed:.2g} times as much as their std"
            )
        elif _TOO_HIGH[0] < whole / assumed < _TOO_HIGH[1]:
            std = whole
            fault = (
                f" {kind}: the readings scatter {whole / assumed:.2g} times as much as their std, "
                "so they are trusted too little"
            )
        else:
            continue
        changes = {f"{section}.std": float(f"{std:.2g}")}
        text = f"{sensor}{fault}. {advice(changes)}, or let `dzobs tune` fit it."
        yield Mend(Finding("noise", sensor, text), changes)


def stiff_model(calibration: Calibration, flat: Values) -> Mend | None:
    names = (f"model.{name}" for name in calibration.densities)
    fitted = zip(names, calibration.noise.densities.tolist(), strict=True)
    if not (changes := {n: short(value) for n, value in fitted if value > _TOO_STIFF * flat[n]}):
        return None
    text = (
        "The body moves less predictably than the model's noise allows, so the estimate lags. "
        f"{advice(changes)}, or let `dzobs tune` fit the noise."
    )
    return Mend(Finding("noise", "model", text), dict(changes))
