"""All findings of a recording, the likeliest cause first."""

from dzobs_ros.channels import IMU
from dzobs_ros.diagnosis.causes.case import Case, Messages
from dzobs_ros.diagnosis.causes.search import find_causes
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.diagnosis.imu_health import imu_health
from dzobs_ros.diagnosis.plant.findings import plant_findings
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.settings import Values


def diagnose(estimator: Estimator, messages: Messages, seen: list[Finding]) -> list[Finding]:
    """From a way to read the recording, and the symptoms that a whole run of it showed."""
    parameters = estimator.parameters
    tracker = estimator.tracker
    if isinstance(tracker.model, Linear):  # a wrong model makes the sensors look faulty too
        return plant_findings(estimator, tracker.model, messages) or seen
    if not (isinstance(tracker.model, Vehicle) and tracker.observer.is_kalman):
        return seen
    case = Case.opened(parameters, messages)
    causes, trial = find_causes(case, messages)
    if not any(cause.subject == IMU and cause.is_fatal for cause in causes):
        health = list(imu_health(parameters, tracker.model, case.log))
        if any(each.is_fatal for each in health):
            return health
        causes = [*health, *causes]
    found = [_beside_learning(parameters, cause) for cause in causes]
    if trial:
        # What is left once the causes are mended. The trial models no slow error, so cannot say
        # whether the real filter is too sure.
        mended = {**trial.case.plain_parameters, "redesign": parameters["redesign"]}
        found += [each for each in symptoms(mended, trial.tally) if each.kind != "overconfident"]
    if causes:
        seen = [each for each in seen if each.kind in ("geometry", "lost")]
    told = {cause[:2] for cause in causes}
    rest: dict[tuple[str, ...], Finding] = {}
    for each in [*found[len(causes) :], *seen]:
        rest.setdefault(each[:2], each)
    return found[: len(causes)] + [each for key, each in rest.items() if key not in told]


def _beside_learning(parameters: Values, cause: Finding) -> Finding:
    is_learnt = cause.kind in ("range_bias", "input") and not cause.is_fatal
    if not is_learnt or not parameters["calibration"]["online"]:
        return cause
    return cause._replace(text=f"{cause.text} Learning has to find that again after every start.")
