"""Every redesign beside the usual robust filters, on one bag, model and noise."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.bags.reader import Route
from dzobs_ros.diagnosis.findings import error_unit
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.event_log import record_events
from dzobs_ros.estimator.filter_run import FilterRun
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.files import staging
from dzobs_ros.numerics import Number, negative_log_likelihood
from dzobs_ros.pages import Table, render_page
from dzobs_ros.parameters import with_values
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.redesign.base import STUBBORN, Law
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.rivals import RIVALS
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.metrics import FORMAT_VERSION, Scorer
from dzobs_ros.replay.report import number, overview
from dzobs_ros.replay.run import Progress, check_outcome, play, silent, write_json
from dzobs_ros.replay.trace import Trace
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values
from dzobs_ros.tuning.scoring import Scores

# With --tune, every method tries its main threshold at these multiples of its default. That
# comes first, since a batch shares the start of its first filter.
FACTORS = 2.0 ** (np.array(sorted(range(-8, 9), key=abs)) / 4)


class Method(NamedTuple):
    name: str

    def parameters(self, given: Values, factor: Number = 1.0) -> dict[str, Any]:
        # A rival takes the place of the stubborn stage.
        kind = STUBBORN if self.name in RIVALS else self.name.replace("plain", "none")
        parameters = with_values(given, {"redesign.type": kind})
        stages = {stage.role: stage for stage in build(parameters).tracker.stages}
        law = stages.get(STUBBORN) or next(iter(stages.values()), None)
        if not isinstance(law, Law) or "weight" in given["redesign"][law.role]:
            return parameters
        is_guarded = isinstance(law, GuardedLaw) and law.role == STUBBORN
        key = "floor" if is_guarded else "gain"
        return with_values(
            parameters,
            {f"redesign.{law.role}.{key}": [each * factor for each in getattr(law, key)]},
        )

    def equip(self, tracker: Tracker, factor: Number = 1.0) -> None:
        if self.name in RIVALS:
            rival = RIVALS[self.name]
            tracker.stages = [rival(rival.default_threshold * factor)]


def methods(is_kalman: bool) -> list[Method]:
    """The rivals change a Kalman update, so a fixed gain has none."""
    names = [name.replace("none", "plain") for name in REDESIGNS]
    return [Method(name) for name in [*names, *(RIVALS if is_kalman else ())]]


def _best_factors(route: Route, given: Estimator, truth: Truth | None) -> Iterator[float]:
    events = record_events(route.messages(), given.parameters, Counters(silent))

    def costs(method: Method, factor: Number, size: int | None = None) -> Number:
        assembly = build(method.parameters(given.parameters, factor), size)
        method.equip(assembly.tracker, factor)
        found = Scores(FilterRun(assembly, events), truth).of_part("all")[1 if truth else 0]
        # Among equals, the default.
        return np.nan_to_num(found, nan=1e300) + 1e-9 * np.abs(np.log(factor))

    for method in methods(given.tracker.observer.is_kalman):
        batch = costs(method, FACTORS, len(FACTORS))
        best = float(FACTORS[np.argmin(batch)])
        # With a start of its own, the winner may be none.
        yield best if best == 1.0 or costs(method, best) < batch[0] else 1.0


class _Loss:
    def __init__(self) -> None:
        self.total, self.count = 0.0, 0

    def take(self, chunk: Chunk) -> None:
        pairs = [(each.raw, each.variance) for e in chunk.estimates for each in e.innovations]
        self.total += float(negative_log_likelihood(*np.array(pairs).reshape(-1, 2).T).sum())
        self.count += len(pairs)


def compare(
    route: Route,
    given: Estimator,
    truth: Truth | None,
    folder: Path,
    tune: bool,
    progress: Progress,
    warn: Callable[[str], None],
) -> tuple[Table, list[str]]:
    """Write metrics.json and report.html, and return the table and the findings."""
    chosen = methods(given.tracker.observer.is_kalman)
    factors = list(_best_factors(route, given, truth)) if tune else [1.0] * len(chosen)
    runs: dict[str, tuple[Estimator, tuple[Scorer, _Loss, Trace]]] = {}
    for method, factor in zip(chosen, factors, strict=True):
        estimator = Estimator(method.parameters(given.parameters, factor), silent if runs else warn)
        method.equip(estimator.tracker, factor)
        runs[method.name] = (
            estimator,
            (Scorer(estimator, truth), _Loss(), Trace(estimator, truth, channels=False)),
        )
    play(route, list(runs.values()), progress)
    results = {}
    for (name, (estimator, (scorer, loss, _))), factor in zip(runs.items(), factors, strict=True):
        check_outcome(estimator, scorer, truth)
        metrics = scorer.metrics()
        results[name] = {
            **{key: metrics[key] for key in ("error", "nis", "share_trimmed")},
            "predictive_loss": loss.total / loss.count if loss.count else None,
            "threshold_factor": factor,
        }

    def rank(name: str) -> float:
        return float(
            results[name]["error"]["rmse"] if truth else results[name]["predictive_loss"] or 0.0
        )

    ranked = sorted(results, key=rank)
    table = _table({name: results[name] for name in ranked}, error_unit(given), tune)
    findings = _findings(
        ranked, rank, error_unit(given), bool(truth), given.tracker.observer.is_kalman
    )
    with staging(folder) as scratch:
        write_json(scratch / "metrics.json", {"format_version": FORMAT_VERSION, "methods": results})
        charts = overview({name: (runs[name][1][2], None) for name in ranked})
        page = render_page(
            f"Comparison on {route.bag.path.resolve().name}", findings, [table, *charts]
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
    return table, findings


def _table(results: Values, unit: str, tune: bool) -> Table:
    has_truth = all(result["error"] for result in results.values())
    errors = (
        {"rmse": "RMSE", "median": "Median", "p95": "95%", "peak": "Peak", "nees": "NEES"}
        if has_truth
        else {}
    )
    header = ["Method", *errors.values(), "Predictive loss", "Trimmed", *["Threshold ×"] * tune]
    rows = [
        [
            name,
            *(number(result["error"][key]) for key in errors),
            number(result["predictive_loss"], ".3f"),
            number(result["share_trimmed"], ".1%"),
            *[number(result["threshold_factor"], ".2g")] * tune,
        ]
        for name, result in results.items()
    ]
    effort = (
        f"each tried its main threshold at {len(FACTORS)} values on this bag and shows its best"
        if tune
        else "each rival has its usual threshold, and the redesigns the file's levels"
    )
    note = f"All share the model, the noise and the start; {effort}."
    return Table(
        f"Methods, best first{f' (errors in{unit})' if unit and has_truth else ''}",
        header,
        rows,
        note,
    )


def _findings(
    ranked: list[str], rank: Callable[[str], float], unit: str, has_truth: bool, is_kalman: bool
) -> list[str]:
    def figure(name: str) -> str:
        return f"RMSE {rank(name):.3g}{unit}" if has_truth else f"loss {rank(name):.3f}"

    ours = next(name for name in ranked if name in REDESIGNS)
    findings = [f"Best redesign: {ours}, {figure(ours)}. With none: {figure('plain')}."]
    if is_kalman:
        rival = next(name for name in ranked if name in RIVALS)
        findings.append(f"Best rival: {rival}, {figure(rival)}.")
    else:
        findings.append("The rivals need a Kalman filter's covariance, so they are left out.")
    if not has_truth:
        findings.append(
            "With no truth, the ranking is by how well each predicted the next reading."
        )
    return findings
