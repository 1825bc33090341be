"""Tunes a file: least squares for a vehicle's calibration and noise, and search for the rest.

Each step proposes changes, and a trial on the recordings decides whether they are kept. With
truth, the result without it is one of the candidates, so truth can only help.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.thinning import thinned
from dzobs_ros.models.base import Vehicle
from dzobs_ros.models.vehicles.inertial import Inertial
from dzobs_ros.parameters import with_values
from dzobs_ros.replay.run import Progress, no_progress, silent
from dzobs_ros.sensors.problem import unknowns_of
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.calibration import NotCalibratedError, calibrate
from dzobs_ros.smoothing.samples import Recorded
from dzobs_ros.tuning.noise_proposals import noise_proposals, scatter_proposals
from dzobs_ros.tuning.proposals import Proposal, Proposals, constant_proposals, learning_proposals
from dzobs_ros.tuning.recording import Recording
from dzobs_ros.tuning.scoring import Figures, Scores, figures
from dzobs_ros.tuning.search import cut, search
from dzobs_ros.tuning.search_space import Axis, level_axes, noise_axes, values_at

_FEWEST_READINGS = 60
# A noise that also covers the slow errors may predict the next reading a little less sharply.
_LOSS_ALLOWED = 0.1
_NEARBY = {"density": 1.0, "std": 0.5}  # decades round a result, for a second look with truth
_FAR = 0.5  # m
_USUAL_TICKS = 40
_OUTVOTED = (
    "the path that fits the readings does not follow the IMU, so neither can be measured by the "
    "other. Check imu.mount, and leave out any part in which the readings are wrong"
)


class Candidate(NamedTuple):
    proposals: Proposals
    figures: dict[str, Figures]
    scores: Sequence[Scores]


class Outcome(NamedTuple):
    given: Candidate
    chosen: Candidate
    used_truth: bool  # False if the truth was given, and what it led to was no better
    rejected: Candidate | None  # the fit, if it failed its trial
    obstacle: str  # why there was no calibration, or empty


def tune(
    recordings: Sequence[Recording],
    parameters: Values,
    seed: int = 0,
    progress: Progress = no_progress,
    warn: Callable[[str], None] = silent,
    may_learn: bool = True,
) -> Outcome:
    """`may_learn` allows `calibration.online` to be turned on."""
    if not noise_axes(parameters) + level_axes(parameters) and not _is_vehicle(parameters):
        raise InputError(
            "nothing to tune: this observer has a fixed gain and no redesign. "
            "`dzobs synthesize` designs gains"
        )
    tuner = _Tuner(recordings, parameters, seed, progress, warn, may_learn)
    blind = tuner.without_truth()
    chosen = blind
    if recordings[0].truth:
        chosen = min([blind, tuner.given, *tuner.with_truth(blind)], key=_rmse)
    rejected = tuner.rejected if chosen is tuner.given else None
    return Outcome(tuner.given, chosen, chosen is not blind, rejected, tuner.obstacle)


def _is_vehicle(parameters: Values) -> bool:
    tracker = build(parameters).tracker
    return isinstance(tracker.model, Vehicle) and tracker.observer.is_kalman


def _rmse(candidate: Candidate) -> float:
    return float(np.nan_to_num(candidate.figures["all"].rmse, nan=math.inf))


def _loss(candidate: Candidate) -> float:
    return float(np.nan_to_num(candidate.figures["all"].loss, nan=math.inf))


def _beats(new: Candidate, old: Candidate, figure: str, allowed: float = 0.0) -> bool:
    """On the fitted stretches and on those held out."""
    pairs = [
        (getattr(new.figures[part], figure), getattr(old.figures[part], figure))
        for part in ("fitted", "held out")
    ]
    return all(math.isfinite(own) and not own >= other + allowed for own, other in pairs)


def _apart(one: FilterRun, other: FilterRun) -> float:
    """The RMS distance between two paths of a vehicle, in m."""
    vehicle = one.tracker.model
    assert isinstance(vehicle, Vehicle)
    squares = [np.zeros(1)]
    for run in {event.run for event in one.events}:
        (times, path), (other_times, other_path) = one.path(run), other.path(run)
        for axis in range(vehicle.dimensions) if len(other_times) else ():
            squares.append(np.square(path[axis] - np.interp(times, other_times, other_path[axis])))
    return float(np.sqrt(vehicle.dimensions * np.concatenate(squares).mean()))


class _Tuner:
    def __init__(
        self,
        recordings: Sequence[Recording],
        parameters: Values,
        seed: int,
        progress: Progress,
        warn: Callable[[str], None],
        may_learn: bool,
    ) -> None:
        self._may_learn = may_learn
        self.obstacle = ""
        self._recordings, self._parameters, self._seed = recordings, parameters, seed
        self._progress, self._ticks = progress, 0
        self._is_vehicle = _is_vehicle(parameters)
        self._tracker, _, warnings, _ = build(parameters)
        for warning in warnings:
            warn(warning)
        self.given = self._try(Proposals([], {}), warn)
        self.rejected: Candidate | None = None
        for recording, scores in zip(recordings, self.given.scores, strict=True):
            readings = len(scores.run.innovations)
            if readings < _FEWEST_READINGS:
                raise InputError(
                    f"too little to tune on in {recording.route.bag.path}: {readings} usable "
                    f"readings after the start, and {_FEWEST_READINGS} are needed. "
                    "`dzobs check --bag` may tell why"
                )
            times = np.unique([scores.run.events[i].stamp for i in scores.run.estimated]) / 1e9
            if recording.truth and scores.is_known.sum() < 0.5 * len(times):
                start, end = recording.truth.span()
                raise InputError(
                    f"--truth: it covers {start:.1f} to {end:.1f} s, under half of "
                    f"{recording.route.bag.path}, which runs from {times.min():.1f} to "
                    f"{times.max():.1f} s. Is --truth-offset needed?"
                )

    def without_truth(self) -> Candidate:
        """The first that passes: the whole fit, or the calibration alone, or else the file."""
        fit, lesser = self._calibrated()
        parameters = with_values(self._parameters, fit.proposals.changes)
        # The guard is free of units, and answers for faults that the recordings may not hold.
        axes = level_axes(parameters, with_guard=not self._is_vehicle)
        if not self._is_vehicle:
            axes = noise_axes(parameters) + axes
        if searched := self._search(fit, axes, with_truth=False, is_brief=self._is_vehicle):
            if _beats(searched, fit, "loss"):
                fit = searched
            else:
                self.rejected = searched
        for candidate in chain([fit], map(self._try, lesser)):
            if _beats(candidate, self.given, "loss", _LOSS_ALLOWED):
                return candidate
            self.rejected = fit
        return self.given

    def _calibrated(self) -> tuple[Candidate, list[Proposals]]:
        """Least squares finds only the nearest minimum, so it begins at the best path to be had,
        and once more if its result moves the path far."""
        guide, best, lesser = self.given, self.given, []
        if self._could_learn():
            guide = min(guide, self._try(Proposals([], {"calibration.online": True})), key=_loss)
        for _ in range(2):
            found = self._least_squares(guide, with_truth=False)
            if not found:
                break
            fit = self._try(found[0])
            if best is self.given or _loss(fit) < _loss(best):
                best, lesser = fit, found[1:]
            if all(
                _apart(a.run, b.run) < _FAR for a, b in zip(fit.scores, guide.scores, strict=True)
            ):
                break
            guide = fit
        return best, lesser

    def _could_learn(self) -> bool:
        model, channels = self._tracker.model, self._tracker.channels
        if not self._is_vehicle or self._parameters["calibration"]["online"]:
            return False
        assert isinstance(model, Vehicle)
        of_inputs, of_channels = unknowns_of(self._parameters, model, channels)
        return any(each.prior_key for each in chain(of_inputs, *of_channels.values()))

    def with_truth(self, blind: Candidate) -> list[Candidate]:
        candidates = list(map(self._try, self._least_squares(blind, with_truth=True)))
        best = min([blind, *candidates], key=_rmse)
        parameters = with_values(self._parameters, best.proposals.changes)
        # A vehicle's `std` and `slow_std` stay as measured, which keeps its covariance honest.
        decades = {"density": _NEARBY["density"]} if self._is_vehicle else _NEARBY
        axes = noise_axes(parameters, decades) + level_axes(parameters)
        searched = self._search(best, axes, with_truth=True, is_brief=True)
        if searched and _beats(searched, best, "rmse"):
            candidates.append(searched)
        return candidates

    def _tick(self) -> None:
        # How many rounds it takes is not known beforehand.
        self._ticks += 1
        self._progress(self._ticks, max(_USUAL_TICKS, self._ticks + 5))

    def _try(self, proposals: Proposals, warn: Callable[[str], None] = silent) -> Candidate:
        scores = []
        for recording, own in self._each_with(proposals.changes):
            events, assembly = recording.events(own, warn), build(own)
            if isinstance(model := assembly.tracker.model, Inertial):  # its steps are dear
                events = thinned(events, 0.0, model)
            scores.append(Scores(FilterRun(assembly, events), recording.truth))
        self._tick()
        return Candidate(proposals, figures(scores), scores)

    def _each_with(self, changes: Values) -> list[tuple[Recording, Values]]:
        return [(each, each.parameters(self._parameters, changes)) for each in self._recordings]

    def _least_squares(self, guide: Candidate, with_truth: bool) -> list[Proposals]:
        """The calibration with the fitted noise, and then with the file's. The path of `guide`
        is the first guess."""
        if not self._is_vehicle:
            return []
        parameters, recorded = self._parameters, []
        for (recording, own), scores in zip(self._each_with({}), guide.scores, strict=True):
            events, truth = recording.events(own), recording.truth if with_truth else None
            recorded.append(Recorded(own, build(own).tracker, events, scores.run, truth))
        from_tf = {name for each in self._recordings for name in each.mounts}
        try:
            calibration = calibrate(recorded, from_tf, self._seed, self._tick)
        except NotCalibratedError as error:
            self.obstacle = str(error)
            return []
        self.obstacle = ""
        if calibration.is_imu_outvoted:
            scatter = scatter_proposals(calibration, parameters)
            self.obstacle = "" if scatter.changes else _OUTVOTED
            return [scatter] if scatter.changes else []
        constants = constant_proposals(calibration, parameters)
        whole = constants.joined(noise_proposals(calibration, parameters))
        whole = whole.joined(learning_proposals(calibration, parameters, self._may_learn))
        return [whole, constants] if constants.changes else [whole]

    def _search(
        self, start: Candidate, axes: Sequence[Axis], with_truth: bool, is_brief: bool
    ) -> Candidate | None:
        if not axes or isinstance(self._tracker.model, Inertial):  # too dear
            return None
        stretches = []
        for recording, own in self._each_with(start.proposals.changes):
            truth = recording.truth if with_truth else None
            stretches += cut(own, recording.events(own), truth, 1.0 / len(self._recordings))
        if not stretches:
            raise InputError("the estimate diverges with the given settings; mend those first")
        found = search(axes, stretches, is_brief, self._seed, self._tick)
        before = values_at(axes, [0.0] * len(axes))
        rows = [Proposal(name, before[name], value) for name, value in found.items()]
        return self._try(start.proposals.joined(Proposals.of(rows)))
