"""From a calibration to the settings of the parameter file."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dzobs_ros.parameters import flatten
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.calibration import Calibration
from dzobs_ros.smoothing.corrections import (
    Correction,
    Verdict,
    longer_history,
    mended,
    short,
    std_of_setting,
)
from dzobs_ros.unknowns.of_readings import ReadingUnknown

_LEAST_PRIOR = 1 / 3  # of the usual one, as a calibration ages


class Proposal(NamedTuple):
    """One value of the file, changed or not."""

    setting: str
    before: Any  # None if the file has none
    after: Any
    std: float | None = None
    remark: str = ""
    entry: str = ""  # which of the setting's numbers, such as "x"


class Proposals(NamedTuple):
    rows: list[Proposal]
    changes: dict[str, Any]  # by dotted name

    @classmethod
    def of(cls, rows: Sequence[Proposal]) -> "Proposals":
        return cls(list(rows), {row.setting: row.after for row in rows if row.after != row.before})

    def joined(self, other: "Proposals") -> "Proposals":
        """Where both change a setting, `other` wins, and `before` stays the file's."""
        befores = {row.setting: row.before for row in self.rows if row.setting in other.changes}
        rows = [row for row in self.rows if row.setting not in other.changes]
        listed = {row.setting for row in rows}
        rows += [
            row._replace(before=befores.get(row.setting, row.before))
            for row in other.rows
            if row.setting not in listed
        ]
        return Proposals(rows, self.changes | other.changes)


def constant_proposals(calibration: Calibration, parameters: Values) -> Proposals:
    flat, rows = flatten(parameters), []
    changes = mended([each for each in calibration.changed() if not each.unknown.is_surveyed], flat)
    for correction in calibration.corrections:
        unknown, value, _, verdict, *_ = correction
        if (place := unknown.place) is None:
            continue
        old, new = place.value(flat), place.value(flat | changes)
        std, remark = std_of_setting(correction, flat), verdict.value * (new == old)
        if unknown.is_surveyed or verdict == Verdict.FROM_TF:
            off = old - place.value(unknown.mended(flat, value))
            remark = f"{remark or 'kept: measure it again'}, and seems off by {off:+.3f}"
        if verdict == Verdict.FROM_TF:
            rows.append(Proposal(place.setting, None, None, std, remark, place.entry))
        else:
            rows.append(Proposal(place.setting, old, new, std, remark, place.entry))
    remark = "so that the late samples are still used"
    history = [
        Proposal(n, flat[n], new, None, remark) for n, new in longer_history(flat, changes).items()
    ]
    return Proposals(rows, changes).joined(Proposals.of(history))


def learning_proposals(calibration: Calibration, parameters: Values, may_learn: bool) -> Proposals:
    """What the filter is left to learn. `may_learn` allows it to be turned on."""
    given = parameters["calibration"]
    learnable = [
        each
        for each in calibration.corrections
        if isinstance(each.unknown, ReadingUnknown) and each.unknown.prior_key
    ]
    if given["online"]:
        return Proposals.of(
            [] if calibration.model.has_odometry else list(_priors(learnable, given))
        )
    # An error that the geometry hides moves the estimate, and no `std` can stand for that.
    if may_learn and any(each.doubt > 1.0 for each in learnable):
        remark = "so that the covariance allows for what is not determined"
        return Proposals.of([Proposal("calibration.online", False, True, None, remark)])
    return Proposals([], {})


def _priors(learnable: Sequence[Correction], given: Values) -> Iterator[Proposal]:
    """With no odometry only the geometry holds what is learnt. So each prior becomes what the
    calibration leaves open, for the sensor that it leaves the most open."""
    left: dict[str, float] = {}
    for unknown, value, std, verdict, *_ in learnable:
        error = 0.0 if verdict == Verdict.CHANGED else math.hypot(value, std)
        key = unknown.prior_key
        left[key] = max(2.0 * error, _LEAST_PRIOR * unknown.prior, left.get(key, 0.0))
    for key, prior in left.items():
        if short(prior) < given[key]:
            remark = "what the calibration leaves open"
            yield Proposal(f"calibration.{key}", given[key], short(prior), None, remark)
