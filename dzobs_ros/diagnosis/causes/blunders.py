"""Settings that may be wholly wrong: a unit, a sign, a mirrored map. Each is a guess to try."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.causes.calibrations import feed_finding, feed_setting
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.misreadings import of_receiver
from dzobs_ros.diagnosis.causes.placements import Mount
from dzobs_ros.diagnosis.causes.suspects import worst_anchors
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.drives import series_of
from dzobs_ros.diagnosis.findings import Finding, Keys, look_up, quantity_of

_LENGTHS = {1e-3: "mm", 1e-2: "cm", 1e3: "km", 0.3048: "feet"}
_SPEEDS = {1e-3: "mm/s", 1e-2: "cm/s", 1 / 3.6: "km/h"}
_TOGETHER = 500_000_000  # ns within which two ranges are from about one place
_SLACK = 1.0  # m, for noise and motion
_MOST_SWAPPED = 4


class Guess(NamedTuple):
    case: Case
    finding: Finding


def wrong_units(case: Case) -> Iterator[Guess]:
    """Those that the readings show without a filter. Each guess builds on the one before."""
    channels = case.channels
    for keys in dict.fromkeys(quantity_of(each) for each in channels if each.anchor):
        readings = [
            (event.stamp, channels[index], value)
            for event in case.events
            for index, value, _ in event.readings
            if quantity_of(channels[index]) == keys
        ]
        unit_of = {"range": _range_unit, "range_difference": _difference_unit}.get(keys[-1])
        if unit_of and (factor := unit_of(case, readings)):
            size = f"the ranges do not fit the anchors' spacing, but would as {_LENGTHS[factor]}"
        elif keys[-1] == "bearing" and (
            sum(abs(value) > math.tau for *_, value in readings) > 0.1 * len(readings)
        ):
            factor, size = math.radians(1.0), "it looks like degrees"
        else:
            continue
        case = case.rescaled(keys, factor)
        yield Guess(case, _rescaling("unit", case, keys, f"wrong unit: {size}"))


def _rescaling(kind: str, mended: Case, keys: Keys, size: str) -> Finding:
    values = look_up(mended.parameters, keys)
    offset = f" and offset: {values['offset']:.7g}" if values["offset"] else ""
    text = f"{'.'.join(keys)}: {size}. Set scale: {values['scale']:.7g}{offset}"
    return Finding(kind, keys[1], text, is_fatal=True)


def _spacing(case: Case, one: str | None, other: str | None) -> float:
    anchors = case.parameters["anchors"]
    return math.dist(*zip(*zip(anchors[one], anchors[other], strict=False), strict=True))


def _difference_unit(case: Case, readings: list[tuple[int, Channel, float]]) -> float | None:
    """No difference is longer than the distance between its anchors."""
    ratios = [abs(value) / (_spacing(case, *own.anchors) + _SLACK) for _, own, value in readings]
    usual = float(np.percentile(ratios, 75)) if ratios else 0.0
    return max((each for each in _LENGTHS if each * usual < 1.0 < usual / 1.5), default=None)


def _range_unit(case: Case, readings: list[tuple[int, Channel, float]]) -> float | None:
    """Two ranges from one place and the distance between their anchors must form a triangle."""
    triangles = [
        (a, b, _spacing(case, one.anchor, other.anchor))
        for (then, one, a), (now, other, b) in pairwise(readings)
        if one.anchor != other.anchor and now - then <= _TOGETHER
    ]
    if len(triangles) < 10:
        return None
    first, second, base = np.array(triangles).T

    def misfit(factor: float) -> float:
        too_long = np.abs(first - second) * factor > base + _SLACK
        too_short = (first + second) * factor < 0.7 * base
        return float(np.mean(too_long | too_short))

    best = min(_LENGTHS, key=misfit)
    return best if misfit(1.0) > 0.4 and misfit(best) < 0.5 * misfit(1.0) else None


def blunders(trial: Trial) -> Iterator[Guess]:
    """Of two that fit alike, the earlier is the more common."""
    case = trial.case
    sees_sides = any(not keys[-1].startswith("range") for keys in trial.groups)
    yield from _of_input(case, sees_sides)
    for keys in trial.groups:
        if keys[-1] == "bearing" and "field" in look_up(case.parameters, keys):
            yield from _of_bearing(trial, keys)
        elif keys[-1] == "range_difference":
            mended, fault = case.rescaled(keys, -1.0), "it counts from `id` to the reference"
            yield Guess(mended, _rescaling("frame", mended, keys, fault))
        elif keys[-1] == "gnss" and case.feeds:
            yield from (
                Guess(case.reopened(c), found[0]) for c, found, _ in of_receiver(case, keys)
            )
    if any(each.anchor for each in case.channels):
        yield from _of_map(trial, sees_sides)


def _of_input(case: Case, sees_sides: bool) -> Iterator[Guess]:
    for feed in case.feeds:
        values = series_of(case.events, feed.place).values
        peak = float(np.percentile(np.abs(values), 90))
        is_turn = feed.name == "yaw_rate"
        faults = {-1.0: "has the wrong sign"}
        if is_turn and not sees_sides:
            faults[-1.0] += " (unless the map of the anchors is mirrored, which ranges cannot tell)"
        for factor, unit in (
            {math.radians(1.0): "degrees a second"} if is_turn else _SPEEDS
        ).items():
            if 0.03 < peak * factor < 50.0:
                faults[factor] = f"seems to be in {unit}"
        for factor, fault in faults.items() if values.any() else ():
            mended = case.with_input(feed, factor)
            yield Guess(
                mended, feed_finding(feed, fault, feed_setting(mended, feed, "scale", ".7g")[1])
            )


def _of_bearing(trial: Trial, keys: Keys) -> Iterator[Guess]:
    case, mended = trial.case, trial.case.rescaled(keys, -1.0)
    yield Guess(mended, _rescaling("frame", mended, keys, "it fits only if it runs clockwise"))
    mount = Mount(keys[1], [5], ())
    for angle in (0.5 * math.pi, -0.5 * math.pi) if case.vehicle.has_heading else ():
        mended = mount.mend(trial, np.array([angle]))
        yield Guess(mended, mount.finding(case, mended)._replace(is_fatal=True))


def _of_map(trial: Trial, sees_sides: bool) -> Iterator[Guess]:
    case, anchors = trial.case, trial.case.parameters["anchors"]
    if sees_sides:
        mirrored = {name: [y, x, *rest] for name, (x, y, *rest) in anchors.items()}
        parameters = {key: value for key, value in case.parameters.items() if key != "initial"}
        text = (
            "The readings fit only a mirror image of the anchors. See whether their x and y are "
            "swapped, or one has the wrong sign: seen from above, y is to the left of x."
        )
        finding = Finding("frame", "anchors", text, is_fatal=True)
        yield Guess(replace(case, parameters={**parameters, "anchors": mirrored}), finding)
    if trial.misfits(grossly=True):
        names = sorted(worst_anchors(trial, _MOST_SWAPPED))
        for one, other in combinations(names, 2):
            swapped = {**anchors, one: anchors[other], other: anchors[one]}
            text = (
                f"anchors {one} and {other} seem to be swapped: the readings fit once "
                f"anchors.{one} and anchors.{other} change places."
            )
            finding = Finding("anchor_position", f"{one}, {other}", text, is_fatal=True)
            yield Guess(case.set(("anchors",), swapped), finding)
