"""Messages that the file reads wrongly. Their events are spoilt or missing, so these guesses
begin at the messages themselves."""

import cmath
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.channels import IMU
from dzobs_ros.decoding.earth import Earth, is_on_earth
from dzobs_ros.decoding.fields import MISSING, FieldPath
from dzobs_ros.diagnosis.causes.case import Case
from dzobs_ros.diagnosis.causes.suspect import listed
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.drives import series_of
from dzobs_ros.diagnosis.findings import Finding, Keys, look_up, quantity_of, without_headings
from dzobs_ros.diagnosis.imu_settings import DEGREE, ImuSamples, Mistake, gyro_mistake, mistakes
from dzobs_ros.numerics import Array

_IMU_SAMPLES, _FIXES = 10_000, 200
_BRISK = 1.5  # rad/s, or a calm flight in degrees a second
_DEGREES = {1.0: "degrees", 1e-7: "1e-7 degrees", math.degrees(1.0): "radians"}
_FAR = 300e3  # m from the datum
_STILL = 5.0  # times as far as the fixes, that the wheels go
_TURNED = 0.25  # rad. A smaller offset is left to the regression
_HEADINGS = {1.0: "", -1.0: "runs clockwise", DEGREE: "is in degrees"}
_HEADINGS[-DEGREE] = "is in degrees and runs clockwise"


class Hunch(NamedTuple):
    changes: dict[Keys, Any]
    findings: Sequence[Finding]
    is_evident: bool = True  # from the messages alone, so the filter need only fit no worse


def of_imu(case: Case) -> Iterator[Hunch]:
    """Rivals, the likelier first."""
    if IMU not in case.parameters:
        return
    values, vehicle = case.parameters[IMU], case.vehicle
    (source,) = (each for each in case.assembly.sources if each.name == IMU)
    messages = islice(case.messages(source.topics), _IMU_SAMPLES)
    timed = (((source.stamp(m) or time) + source.time_offset, m) for _, time, m in messages)
    imu = ImuSamples.of(((stamp / 1e9, message) for stamp, message in timed), values)
    if not len(imu.times):
        return
    wheels = None if vehicle.tilts else series_of(case.events, len(vehicle.inputs) - 1)
    if found := list(mistakes(imu, values, wheels, not vehicle.tilts)):
        yield _imu_hunch(found)
    if all(each.key != "gyro_scale" for each in found) and imu.brisk_rate(values) > _BRISK:
        yield _imu_hunch([*found, gyro_mistake(values, in_degrees=True)], is_evident=False)


def _imu_hunch(found: Sequence[Mistake], is_evident: bool = True) -> Hunch:
    findings = []
    for key, value, fault in found:
        kind, shown = ("mount", listed(value, ".5f")) if key == "mount" else ("unit", value)
        findings.append(Finding(kind, IMU, f"imu: {fault}. Set imu.{key}: {shown}.", is_fatal=True))
    return Hunch({(IMU, key): value for key, value, _ in found}, findings, is_evident)


def of_receiver(case: Case, keys: Keys) -> Iterator[Hunch]:
    """Each other way to read the two numbers that gives a place. It is evident if the file's way
    gives none, or one far from the datum, or one that stays behind the wheels."""
    values, datum = look_up(case.parameters, keys), case.parameters.get("datum")
    numbers = _first_fix(case, keys)
    if numbers is None:
        return
    given = values["scale"] * numbers
    is_astray = not _is_near(given, datum)
    for scale in dict.fromkeys([values["scale"], *_DEGREES]):
        for is_swapped in (False, True):
            place = scale * (numbers[::-1] if is_swapped else numbers)
            if (place == given).all() or np.abs(place).sum() < 0.1 or not _is_near(place, datum):
                continue
            changes, faults = {}, []
            if is_swapped:
                changes = {"latitude": values["longitude"], "longitude": values["latitude"]}
                faults.append("swapped")
            if scale != values["scale"]:
                changes["scale"] = float(f"{scale:.10g}")
                faults.append(f"in {_DEGREES[scale]}")
            advice = " and ".join(f"{'.'.join(keys)}.{k}: {_shown(v)}" for k, v in changes.items())
            text = f"{keys[1]}: latitude and longitude are {' and '.join(faults)}. Set {advice}."
            finding = Finding("frame" if is_swapped else "unit", keys[1], text, is_fatal=True)
            is_evident = is_astray or (scale > values["scale"] and _stands_still(case, keys))
            yield Hunch({(*keys, k): v for k, v in changes.items()}, [finding], is_evident)
    if datum and is_astray and is_on_earth(datum[1], datum[0]):
        mended = [datum[1], datum[0], *datum[2:]]
        if _is_near(given, mended):
            text = f"datum: the latitude comes first, by the fixes. Set datum: {mended}."
            yield Hunch({("datum",): mended}, [Finding("frame", "datum", text, is_fatal=True)])


def _stands_still(case: Case, keys: Keys) -> bool:
    own = {each.index for each in case.channels if quantity_of(each) == keys and each.kind != "z"}
    fixes = [value for each in case.events for index, value, _ in each.readings if index in own]
    speeds = series_of(case.events, 0)
    if not case.feeds or len(fixes) < 4 or len(fixes) % 2:
        return False
    driven = np.abs(speeds.values[:-1]) @ np.diff(speeds.times)
    return bool(driven > _STILL * np.hypot(*np.diff(np.reshape(fixes, (-1, 2)), axis=0).T).sum())


def _shown(value: Any) -> str:
    """YAML takes 1e-07 for a text."""
    return str(value).replace("1e-", "1.0e-")


def _first_fix(case: Case, keys: Keys) -> Array | None:
    values = look_up(case.parameters, keys)
    paths = [FieldPath(values[key], key) for key in ("latitude", "longitude")]
    rows = []
    for _, _, message in case.messages(case.sensor(keys[1])["topics"]):
        with suppress(*MISSING):
            row = [float(path.get(message)) for path in paths]
            rows += [row] if 0.0 < math.hypot(*row) < math.inf else []
        if len(rows) >= _FIXES:
            break
    return np.asarray(np.median(rows, axis=0)) if rows else None


def _is_near(place: Array, datum: Sequence[float] | None) -> bool:
    if not is_on_earth(*place):
        return False
    return not datum or math.hypot(*Earth(datum).to_world(place[0], place[1], 0.0)) < _FAR


def of_heading(case: Case, keys: Keys) -> Iterator[Hunch]:
    """Holds the headings against the yaw that the other sensors give."""
    own = {each.index for each in case.channels if quantity_of(each) == keys}
    sensors = without_headings(case.parameters["sensors"])
    if not sensors or not (blind := Trial(case.reopened({("sensors",): sensors}))).is_sound:
        return
    is_known = blind.is_judged & (blind.yaw_variances < _TURNED**2)
    if is_known.sum() < 20:
        return
    times, yaws = blind.times[is_known], np.unwrap(case.vehicle.pose(blind.states)[3][is_known])
    values, misses = look_up(case.parameters, keys), {}
    for factor in _HEADINGS:
        read = case.recorded({(*keys, "scale"): factor * values["scale"]}, keys[1])
        stamps, headings = np.reshape(
            [(e.stamp / 1e9, value) for e in read for i, value, _ in e.readings if i in own],
            (-1, 2),
        ).T
        turns = np.exp(1j * (np.interp(stamps, times, yaws, np.nan, np.nan) - headings))
        if not np.isfinite(turns).any():
            return
        misses[factor] = complex(np.nanmean(turns))
    # On a straight way all signs fit alike, and the file's stands.
    factor = min(misses, key=lambda each: (1.001 - abs(misses[each])) * (1.0 + 2.0 * (each != 1.0)))
    turn = cmath.phase(misses[factor])
    if abs(misses[factor]) > 0.9 and (factor != 1.0 or abs(turn) > _TURNED):
        scale, offset = factor * values["scale"], round(values["offset"] + turn, 3)
        changes = {"scale": float(f"{scale:.7g}")} if factor != 1.0 else {}
        changes |= {"offset": offset} if abs(turn) > 0.1 * _TURNED else {}
        faults = [_HEADINGS[factor], f"is {-turn:+.2f} rad off" * ("offset" in changes)]
        advice = " and ".join(f"{'.'.join(keys)}.{key}: {each}" for key, each in changes.items())
        text = f"{keys[1]}: its heading {', and '.join(filter(None, faults))}. Set {advice}."
        finding = Finding("unit" if abs(factor) != 1.0 else "frame", keys[1], text, is_fatal=True)
        yield Hunch({(*keys, key): each for key, each in changes.items()}, [finding], False)
