"""Mends one setting after another, for as long as the readings then fit clearly better."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import IMU
from dzobs_ros.diagnosis.causes.blunders import blunders, wrong_units
from dzobs_ros.diagnosis.causes.calibrations import RangeBias
from dzobs_ros.diagnosis.causes.case import Case, Messages, open_case
from dzobs_ros.diagnosis.causes.misreadings import Hunch, of_heading, of_imu, of_receiver
from dzobs_ros.diagnosis.causes.noise import looser_noise, looser_sensors, tighter_sensors
from dzobs_ros.diagnosis.causes.regression import fit, remainder
from dzobs_ros.diagnosis.causes.suspect import Suspect
from dzobs_ros.diagnosis.causes.suspects import suspects
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding, quantity_of
from dzobs_ros.diagnosis.tally import robust_size
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values

_MOST_CAUSES = 4
_LEAST_EVIDENCE, _QUIET_EVIDENCE = 6.0, 15.0
_MOST_RIVALS = 3
_REFINEMENTS = 3
_LARGE = 4.0  # an effect, in the sensor's deviations
_BURST = 5.0  # deviations
_QUIET, _LOUD = 0.9, 1.3  # innovations over their predicted size
# By how much the mean loss of a reading must fall.
_LEAST_GAIN, _QUIET_GAIN, _BLUNDER_GAIN, _TIE = 0.02, 0.25, 0.2, 0.05
_HARMLESS = 0.15  # by which it may rise, for a mend that is evident
_LEAP = 0.7  # for a mend that leaves most readings far off to be worth going on from
_COST_OF_AN_UNKNOWN = 0.015


class Mend(NamedTuple):
    trial: Trial  # with it
    finding: Finding
    suspect: Suspect | None = None

    @property
    def cost(self) -> float:
        """Of two that fit alike, the simpler is the likelier."""
        if self.suspect is None:
            return self.trial.loss
        return self.trial.loss + _COST_OF_AN_UNKNOWN * self.suspect.unknowns


class Outcome(NamedTuple):
    causes: list[Finding]
    trial: Trial | None  # with all of them mended; None if no filter fits or starts


def find_causes(parameters: Values, events: EventLog, messages: Messages) -> Outcome:
    """For a vehicle and its recording. All advice has been tried, and made the readings fit."""
    causes, trial = _read_aright(open_case(parameters, events, messages))
    first, evident = trial, [each for each in causes if each.subject == IMU]
    if not trial.is_sound:
        return Outcome([], None)
    if trial.misfits(grossly=True) and (hurried := Trial(trial.case.hurried())).is_sound:
        trial = hurried
    mended: list[Suspect | None] = []
    while len(mended) < _MOST_CAUSES and (mend := _best_mend(trial, mended)):
        gain, trial = trial.loss - mend.trial.loss, mend.trial
        # Of many guesses at a wrong map, one is always a little less wrong.
        is_lucky = mend.suspect is None and mend.finding.kind != "input"
        if trial.misfits(grossly=True) and (gain < _LEAP or is_lucky):
            break
        causes.append(mend.finding)
        mended.append(mend.suspect)
    if trial.misfits(grossly=True):
        return Outcome([*evident, _misfit(first if first.misfits(grossly=True) else trial)], None)
    return Outcome([*causes, *looser_sensors(trial), *tighter_sensors(trial)], trial)


def _read_aright(case: Case) -> tuple[list[Finding], Trial]:
    """First what the readings show by themselves, since it spoils all else."""
    units = list(wrong_units(case))
    causes, trial = [guess.finding for guess in units], Trial(units[-1].case if units else case)
    quantities = list(dict.fromkeys(map(quantity_of, case.channels)))

    def follow(rivals: Iterable[Hunch]) -> None:
        nonlocal trial
        given = trial.case
        findings: Sequence[Finding] = ()
        for hunch in rivals:
            tried = Trial(given.reopened(hunch.changes))
            needed = -_HARMLESS if hunch.is_evident and not findings else _TIE
            if tried.loss < trial.loss - needed:
                trial, findings = tried, hunch.findings
        causes.extend(findings)

    for keys in (each for each in quantities if each[-1] == "gnss"):
        follow(each for each in of_receiver(trial.case, keys) if each.is_evident)
    follow(of_imu(trial.case))
    for keys in (each for each in quantities if each[-1] == "heading"):
        follow(of_heading(trial.case, keys))
    return causes, trial


def _best_mend(trial: Trial, mended: list[Suspect | None]) -> Mend | None:
    fits = fit(trial, [each for each in suspects(trial) if each not in mended])
    least = _QUIET_EVIDENCE if _is_quiet(trial) else _LEAST_EVIDENCE
    fits = [each for each in fits if each.evidence > least][:_MOST_RIVALS]
    mends: list[Mend] = []
    for each in fits:
        if not mends or each.evidence > fits[0].suspect.rival * fits[0].evidence:
            mends += _pursue(trial, each.suspect, each.errors, each.effect)
    is_explained = bool(mends) and not any(
        _is_one_anchor(mend) or mend.trial.misfits(grossly=False) for mend in mends
    )
    if _has_one_to_spare(trial) and not is_explained and (mends or trial.misfits(grossly=False)):
        mends = [_doubted(mend) for mend in mends] + list(_common_biases(trial, mended))
    best = min(mends, key=lambda mend: mend.cost, default=None)
    if _is_suspicious(best.trial if best else trial) or (best and best.finding.is_fatal):
        for mend in _drastic_mends(trial):
            if mend.cost < min(trial.loss - _BLUNDER_GAIN, best.cost - _TIE if best else math.inf):
                best = mend
                if not _is_suspicious(mend.trial):
                    break
    return best


def _is_suspicious(trial: Trial) -> bool:
    """A receiver's slow error takes up most of a blunder, as does the opposite side of a room
    for differences of ranges. So a little is much there."""
    yielding = (keys for keys in trial.groups if keys[-1] in ("gnss", "range_difference"))
    is_near = trial.is_judged & (np.abs(trial.sizes) < _BURST)
    is_loud = any(
        robust_size(trial.sizes[trial.rows_of(keys) & is_near]) > _LOUD for keys in yielding
    )
    return is_loud or bool(trial.misfits(grossly=False))


def _is_quiet(trial: Trial) -> bool:
    """Readings that are as good as the file promises need a strong reason to be called wrong."""
    return all(trial.spread(keys, trial.sizes).whole < _QUIET for keys in trial.groups)


def _has_one_to_spare(trial: Trial) -> bool:
    """Then the readings show that something is wrong, but hardly what."""
    case = trial.case
    is_anchored = any(each.anchor for each in case.channels)
    return is_anchored and not case.feeds and len(trial.rows) <= case.vehicle.dimensions + 1


def _is_one_anchor(mend: Mend) -> bool:
    return mend.suspect is not None and mend.suspect.is_one_anchor


def _doubted(mend: Mend) -> Mend:
    if not _is_one_anchor(mend):
        return mend
    text = f"{mend.finding.text} With so few anchors, it may also be another one."
    return mend._replace(finding=mend.finding._replace(text=text))


def _common_biases(trial: Trial, mended: list[Suspect | None]) -> Iterator[Mend]:
    """From both sides, since such a bias can throw the estimate far from where it is linear."""
    for keys in trial.groups:
        for errors in np.array([[0.25, 0.0], [-0.25, 0.0], [0.0, 0.06], [0.0, -0.06]]):
            suspect = RangeBias(keys, np.abs(errors).tolist())
            if keys[-1] == "range" and suspect not in mended:
                yield from _pursue(trial, suspect, errors)


def _pursue(start: Trial, suspect: Suspect, errors: Array, effect: float = 0.0) -> Iterator[Mend]:
    """Gauss-Newton on one suspect. It gives a mend only if the filter really fits better."""
    trial, total = start, 0.0 * errors
    for left in reversed(range(_REFINEMENTS)):
        mended = Trial(suspect.mend(trial, errors))
        gain = trial.loss - mended.loss
        if gain > 0.0:
            trial, total = mended, total + errors
        if gain < _TIE or not left:
            break
        errors = remainder(trial, suspect, total)
    needed = _QUIET_GAIN if _is_quiet(start) and effect < _LARGE else _LEAST_GAIN
    if start.loss - trial.loss > needed and suspect.is_borne_out(trial):
        yield Mend(trial, suspect.finding(start.case, trial.case), suspect)


def _drastic_mends(trial: Trial) -> Iterator[Mend]:
    for case, finding in blunders(trial):
        yield Mend(Trial(case), finding)
    if trial.misfits(grossly=False):  # or else it would gain only by following bursts
        yield from starmap(Mend, looser_noise(trial))


def _misfit(trial: Trial) -> Finding:
    (_, sensor, kind), size = next(iter(trial.misfits(grossly=True).items()))
    unit = "rad" if kind in ("bearing", "heading") else "m"
    has_map = kind not in ("position", "gnss", "heading")
    places = "the anchors' positions, their ids and the unit" if has_map else "their frame and unit"
    return Finding(
        "anchor_position" if has_map else "frame",
        "anchors" if has_map else sensor,
        f"{sensor} {kind}: most readings do not fit, by about {size:.2g} {unit}, and no single "
        f"setting that was tried mends that. Check {places}.",
        is_fatal=True,
    )
