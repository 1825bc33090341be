"""First the settings that are wholly wrong, by trying hypotheses. Then those that are somewhat
off, from the smoother's solution."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.diagnosis.blame import is_model_to_blame
from dzobs_ros.diagnosis.causes.case import Case, Messages, decoded
from dzobs_ros.diagnosis.causes.hypotheses import of_imu, of_inputs, of_map, of_odometry, of_section
from dzobs_ros.diagnosis.causes.solved import Mend, stiff_model, wrong_stds, wrong_values
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.diagnosis.symptoms import dead_input
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.thinning import thinned
from dzobs_ros.sensors.base.hypotheses import CERTAIN, LIKELY, POSSIBLE, Hypothesis
from dzobs_ros.smoothing.calibration import (
    Calibration,
    NotCalibratedError,
    calibrate,
    densities_in_use,
)
from dzobs_ros.smoothing.samples import Recorded

_MOST_BLUNDERS = 3
_LEAST_GAIN = 0.02  # by which the solution must lower the mean loss of a reading
_LOOSENING = 1000.0  # of the densities, for the estimate to follow the sensors alone


class Outcome(NamedTuple):
    causes: list[Finding]
    trial: Trial  # with all of them mended
    is_mended: bool = True  # or else only worked round, so that nothing more can be found


def find_causes(case: Case, messages: Messages) -> tuple[list[Finding], Trial | None]:
    """For a vehicle. There is no trial if no filter starts, or none fits."""
    causes, first, _ = _read_aright(case)
    if not first.is_sound:
        return [], None
    trial, evident = first, [each for each in causes if each.subject in (IMU, INPUT)]
    if first.misfits(grossly=True):
        hurried = Trial(replace(first.case, is_hurried=True))
        trial = hurried if hurried.is_sound else first
    for _ in range(_MOST_BLUNDERS):
        blunder = _best_blunder(trial) if trial.is_suspicious else None
        best = blunder
        if not blunder or blunder.trial.is_suspicious:
            best = _solved(trial, messages)
            # Of many guesses at a wrong map, one is always a little less wrong.
            if blunder and blunder.trial.loss < best.trial.loss - LIKELY:
                is_lucky = blunder.causes[0].kind != "input" and blunder.trial.misfits(grossly=True)
                best = best if is_lucky else blunder
        assert best is not None
        causes, trial = causes + best.causes, best.trial
        if best is not blunder or not best.is_mended:
            break
    if trial.misfits(grossly=True):
        return [*evident, _misfit(first if first.misfits(grossly=True) else trial)], None
    return causes, trial


def _tried(case: Case, hypotheses: Sequence[Hypothesis]) -> Outcome:
    changes = {name: value for each in hypotheses for name, value in each.changes.items()}
    causes = [Finding(each.kind, each.subject, each.text, is_fatal=True) for each in hypotheses]
    return Outcome(causes, Trial(case.changed(changes)))


def _read_aright(case: Case) -> Outcome:
    """What the messages show by themselves comes first, since it spoils all else."""
    sections = list(dict.fromkeys(each.section for each in case.channels))
    outcome = Outcome([], Trial(case))

    def follow(rivals: Iterable[Sequence[Hypothesis]]) -> None:
        nonlocal outcome
        causes, trial, _ = before = outcome
        for rival in rivals:
            tried = _tried(trial.case, rival)
            margin = rival[0].margin if outcome is before else LIKELY
            if margin == CERTAIN or tried.trial.loss < outcome.trial.loss - margin:
                outcome = Outcome(causes + tried.causes, tried.trial)

    def shown(section: str, *, by_others: bool) -> Iterator[list[Hypothesis]]:
        found = of_section(outcome.trial.case, section)
        return ([h] for h in found if h.margin < POSSIBLE and (h.margin == LIKELY) == by_others)

    follow(of_odometry(case))
    for section in sections:
        follow(shown(section, by_others=False))
    follow(of_imu(outcome.trial.case))
    for section in sections:
        follow(shown(section, by_others=True))
    return outcome


def _best_blunder(trial: Trial) -> Outcome | None:
    """Of two that fit alike, the earlier is the more common."""
    case, best = trial.case, None
    if is_model_to_blame(trial.tally) and trial.tally.course:  # it has followed the sensors
        for finding in dead_input(case.parameters, trial.tally.course):
            return Outcome([finding], trial, False)
    of_sensors = (each for section in trial.sections for each in of_section(case, section))
    hypotheses = (
        h for h in chain(of_inputs(case), of_sensors, of_map(trial)) if h.margin == POSSIBLE
    )
    for tried in chain((_tried(case, [each]) for each in hypotheses), _dead_inputs(trial)):
        if tried.trial.loss < (best.trial.loss - LIKELY if best else trial.loss - POSSIBLE):
            best = tried
            if not tried.trial.is_suspicious:
                break
    return best


def _dead_inputs(trial: Trial) -> Iterator[Outcome]:
    """An estimate that follows the sensors alone shows whether the input moves with it."""
    case = trial.case
    if INPUT in case.parameters:
        names = (f"model.{name}" for name in densities_in_use(case.parameters, case.vehicle))
        loose = Trial(case.changed({name: _LOOSENING * case.flat[name] for name in names}))
        assert loose.tally.course is not None
        yield from (
            Outcome([each], loose, False)
            for each in dead_input(case.parameters, loose.tally.course)
        )


def _solved(trial: Trial, messages: Messages) -> Outcome:
    """A stretch is enough to see that nothing is wrong. Advice comes from the whole recording, as
    `tune`'s does."""
    case, tracker = trial.case, build(trial.case.parameters).tracker
    try:
        calibration = calibrate([Recorded(case.parameters, tracker, case.events, trial.run)])
        outcome = _borne_out(trial, calibration)
        if not outcome.causes or case.is_whole or outcome.trial.misfits(grossly=True):
            return outcome
        mended = outcome.trial.case
        events = thinned(decoded(messages(), mended.parameters), 0.1, case.vehicle)
        guide = FilterRun(mended.assembly, events)
        whole = Recorded(case.parameters, tracker, decoded(messages(), case.parameters), guide)
        return _borne_out(trial, calibrate([whole]))
    except NotCalibratedError:
        return Outcome([], trial)


def _borne_out(trial: Trial, calibration: Calibration) -> Outcome:
    """What the solution says, as far as the filter then fits better."""
    outcome, case = Outcome([], trial), trial.case

    def follow(mends: Sequence[Mend], margin: float) -> None:
        nonlocal outcome
        changes = {name: value for each in mends for name, value in each.changes.items()}
        tried = Trial(outcome.trial.case.changed(changes)) if changes else outcome.trial
        if tried.loss >= outcome.trial.loss - margin:
            tried, mends = outcome.trial, [each for each in mends if not each.changes]
        outcome = Outcome([*outcome.causes, *(each.finding for each in mends)], tried)

    heard = sum(map(len, trial.sections.values()))
    has_one_to_spare = INPUT not in case.parameters and heard <= case.vehicle.dimensions + 1
    if not calibration.is_imu_outvoted:
        follow(wrong_values(calibration, case.flat, has_one_to_spare), _LEAST_GAIN)
    # Where the filter fits, a looser model would gain only by following bursts.
    if outcome.trial.misfits(grossly=False) and (stiff := stiff_model(calibration, case.flat)):
        follow([stiff], POSSIBLE)
    follow(list(wrong_stds(calibration, case.flat, outcome.trial.is_suspicious)), -LIKELY)
    return outcome


def _misfit(trial: Trial) -> Finding:
    section, size = next(iter(trial.misfits(grossly=True).items()))
    (_, sensor, key), kind = section.split("."), trial.kind(section)
    places = "the anchors' positions, their ids and the unit" if kind.anchors else None
    return Finding(
        "anchor_position" if places else "frame",
        "anchors" if places else sensor,
        f"{sensor} {key}: most readings do not fit, by about {size:.2g} {kind.unit}, and no single "
        f"setting that was tried mends that. Check {places or 'their frame and unit'}.",
        is_fatal=True,
    )
