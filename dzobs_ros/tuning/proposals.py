"""From a calibration to the settings of the parameter file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.models.base import Vehicle
from dzobs_ros.parameters import flatten
from dzobs_ros.settings import Values, one_each
from dzobs_ros.tuning.calibration import Calibration
from dzobs_ros.tuning.smoothing.constants import Constant
from dzobs_ros.tuning.verdicts import Verdict

_CALIBRATED_SCALE = 0.01
_PLACEMENT = ("x", "y", "z", "roll", "pitch", "yaw")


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


def short(value: float, std: float | None = None) -> float:
    """With the digits that its deviation warrants, or else three."""
    if not std or not math.isfinite(std):
        return float(f"{value:.3g}")
    return round(value, 1 - math.floor(math.log10(std))) + 0.0


def constant_proposals(calibration: Calibration, parameters: Values) -> Proposals:
    flat, (rows, changes) = flatten(parameters), Proposals([], {})
    applied = {
        each.constant[:3]: each.value
        for each in calibration.corrections
        if each.verdict == Verdict.CHANGED
    }
    for constant, found, found_std, verdict in calibration.corrections:
        role, source, part, _ = constant
        setting, entries, entry = _place(constant, flat, calibration.model)
        given = changes.get(setting, flat.get(setting, 0.0))
        numbers = one_each(
            given[: len(entries)] if isinstance(given, list) else given, entries, setting
        )
        old, value = numbers[entries.index(entry)], applied.get(constant[:3], 0.0)
        # A scale acts on the offset too, since the file adds that after scaling.
        stretch = 1.0 + applied.get(("input_scale", source, part), 0.0)
        stretch /= 1.0 + applied.get(("scale", source, part), 0.0)
        new, slope = {
            "scale": (old * stretch, old * stretch**2),
            "offset": ((old - value) * stretch, stretch),
            "input_scale": (old * stretch, old),
            "input_offset": (old * stretch + value, 1.0),
            "delay": (old - value, 1.0),
        }.get(role, (old + value, 1.0))
        std, remark = abs(slope) * found_std, verdict.value
        if new != old:
            new, remark = short(new, std), ""
            # Where each topic has a mount of its own, they all move alike.
            numbers = [
                round(number + new - old, 12) if name == entry else number
                for name, number in zip(entries, numbers, strict=True)
            ]
            changes[setting] = numbers if entry else new
        if verdict == Verdict.FROM_TF:
            old, new, remark = None, None, f"{remark}, and seems off by {-found:+.3f}"
        rows.append(Proposal(setting, old, new, std, remark, entry))
    return Proposals(rows, changes)


def _place(constant: Constant, flat: Values, model: Vehicle) -> tuple[str, Sequence[str], str]:
    """The setting, the names of its numbers, and the one that is meant."""
    role, source, part, _ = constant
    if role.startswith("input") and part == IMU:
        return "imu.gyro_scale", [""], ""
    if role.startswith("input"):
        count = len(flat.get("input.fields", model.inputs))
        return role.replace("_", "."), model.inputs[:count], source
    owner = source if source in (INPUT, IMU) else f"sensors.{source}"
    if role == "delay":
        return f"{owner}.time_offset", [""], ""
    if role.startswith("mount"):
        mounts = len(flat.get(f"{owner}.mount", _PLACEMENT)) // len(_PLACEMENT)
        return f"{owner}.mount", _PLACEMENT * mounts, role.removeprefix("mount_")
    axes = _PLACEMENT[: model.dimensions]
    if part in axes:
        count = len(flat.get(f"{owner}.position.fields", axes))
        return f"{owner}.position.offset", axes[:count], part
    return f"{owner}.{part}.{role}", [""], ""


def history_proposal(parameters: Values, changes: Values) -> Proposals:
    """A source whose stamps are moved back arrives that much late, and must still be used."""
    flat = flatten(parameters)
    moves = [
        changes.get(name, flat[name]) - flat[name] for name in flat if name.endswith(".time_offset")
    ]
    given, spread = flat["time.history"], max(moves) - min(moves)
    if spread <= 0.5 * given:
        return Proposals([], {})
    remark = "so that the late samples are still used"
    return Proposals.of([Proposal("time.history", given, short(given + spread), None, remark)])


def learning_proposal(calibration: Calibration, parameters: Values) -> Proposals:
    """An offset that the geometry hides moves the estimate, and no `std` can stand for that."""
    is_hidden = Verdict.UNDETERMINED in _range_offsets(calibration)
    if not is_hidden or parameters["calibration"]["online"]:
        return Proposals([], {})
    remark = "so that the covariance allows for the unknown offset"
    return Proposals.of([Proposal("calibration.online", False, True, None, remark)])


def prior_proposal(calibration: Calibration, parameters: Values) -> Proposals:
    """With no odometry only the geometry holds a learnt scale, so keep a calibrated one tight."""
    offsets, setting = _range_offsets(calibration), "range_scale_std"
    given = parameters["calibration"]
    is_learnt = given["online"] and given[setting] > _CALIBRATED_SCALE
    if calibration.model.inputs or not is_learnt or Verdict.UNDETERMINED in offsets or not offsets:
        return Proposals([], {})
    remark = "the ranges are calibrated now"
    row = Proposal(f"calibration.{setting}", given[setting], _CALIBRATED_SCALE, None, remark)
    return Proposals.of([row])


def _range_offsets(calibration: Calibration) -> list[Verdict]:
    return [
        verdict
        for constant, _, _, verdict in calibration.corrections
        if (constant.role, constant.part) == ("offset", "range")
    ]
