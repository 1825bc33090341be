"""Runs estimators over a bag, as the node would have run on the robot."""

import gc
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.bags.reader import Route
from dzobs_ros.bags.writer import new_bag
from dzobs_ros.diagnosis.against_truth import overconfidence, shared_errors
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.diagnosis.symptoms import symptoms
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.files import staging
from dzobs_ros.models.base import Vehicle
from dzobs_ros.replay.chunks import Chunker, Sink
from dzobs_ros.replay.geojson import GeoJsonSink
from dzobs_ros.replay.metrics import Scorer
from dzobs_ros.replay.outputs import BagSink, CsvSink, TumSink
from dzobs_ros.replay.trace import Trace
from dzobs_ros.replay.truth import Truth
from dzobs_ros.settings import Values

_BLOCK = 256  # messages
Progress = Callable[[int, int], None]  # done, total


def no_progress(done: int, total: int) -> None:
    pass


def silent(message: str) -> None:
    pass


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A run makes millions of tuples and no cycles, so looking for cycles only costs time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def play(
    route: Route, runs: Sequence[tuple[Estimator, Sequence[Sink]]], progress: Progress = no_progress
) -> None:
    """Decode the bag once, for estimators that read the same topics."""
    total = route.total
    feeds = [(estimator, Chunker(sinks)) for estimator, sinks in runs]
    messages, done = route.messages(), 0
    with np.errstate(all="ignore"), _rare_collections():
        while block := list(islice(messages, _BLOCK)):
            for estimator, chunker in feeds:
                chunker.add(estimator.process_all(block))
            progress(done := done + len(block), total)
        for estimator, chunker in feeds:
            chunker.add(estimator.flush())
            chunker.flush()
    progress(total, total)


def check_outcome(estimator: Estimator, scorer: Scorer, truth: Truth | None) -> None:
    """Refuse a run that gave nothing, or nothing that the truth covers."""
    if scorer.span is None:
        counters = estimator.counters
        skipped = [
            f"{count} of {source} skipped as {reason}"
            for source, reasons in counters.skipped.items()
            for reason, count in reasons.items()
        ]
        cause = "; ".join(skipped) or "the readings never fixed a position; give `initial`"
        raise InputError(f"{counters.messages.total()} messages gave no estimate: {cause}")
    if truth and scorer.metrics()["error"] is None:
        start, end = truth.span()
        raise InputError(
            f"--truth: it covers {start:.1f} to {end:.1f} s, and "
            f"the estimates {scorer.span[0]:.1f} "
            f"to {scorer.span[1]:.1f} s. If they began together, give --truth-offset "
            f"{scorer.span[0] - start:.3f}"
        )


def without_redesign(parameters: Values) -> dict[str, Any]:
    return {**parameters, "redesign": {**parameters["redesign"], "type": "none"}}


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _examined(route: Route, trace: Trace, seen: list[Finding]) -> list[Finding]:
    """The symptoms with their causes, which takes some more runs over the bag's beginning."""
    # Its solvers take most of a second to import, which a replay with no report is spared.
    from dzobs_ros.diagnosis.diagnose import diagnose

    estimator, x, y = trace.estimator, trace.true_state("x"), trace.true_state("y")
    found = diagnose(estimator, route.messages, seen)
    if x is None or y is None or not isinstance(estimator.tracker.model, Vehicle):
        return found
    ours, true = np.column_stack([trace.state("x"), trace.state("y")]), np.column_stack([x, y])
    return [*shared_errors(estimator.parameters, trace.column("times"), ours, true, found), *found]


@dataclass(frozen=True)
class Outputs:
    folder: Path
    report: bool = True
    bag: Path | None = None


def replay(
    route: Route,
    estimator: Estimator,
    truth: Truth | None,
    outputs: Outputs,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write the run's files, all or none, and return its metrics."""
    bag, model = route.bag, estimator.tracker.model
    with staging(outputs.folder) as scratch, ExitStack() as files:

        def create(name: str) -> Any:
            return files.enter_context((scratch / name).open("w", encoding="utf-8", newline=""))

        scorer, trace = Scorer(estimator, truth), Trace(estimator, truth)
        sinks: list[Sink] = [scorer, CsvSink(create("estimate.csv"), estimator)]
        if isinstance(model, Vehicle):
            true_poses = (truth, create("matched_truth.tum")) if truth else None
            sinks.append(TumSink(create("estimate.tum"), model, true_poses))
            if estimator.earth:
                path = GeoJsonSink(create("estimate.geojson"), model, estimator.earth)
                sinks.append(files.enter_context(closing(path)))
        if outputs.bag:
            sinks.append(BagSink(files.enter_context(new_bag(outputs.bag)), estimator))
        runs = [(estimator, [*sinks, trace] if outputs.report else sinks)]
        plain_scorer = plain_trace = None
        if outputs.report and estimator.tracker.stages:
            plain = Estimator(without_redesign(estimator.parameters), silent)
            plain_scorer, plain_trace = Scorer(plain, truth), Trace(plain, truth, channels=False)
            runs.append((plain, [plain_scorer, plain_trace]))
        play(route, runs, progress)
        check_outcome(estimator, scorer, truth)
        metrics = scorer.metrics(bag.warnings)
        if plain_scorer and truth:
            metrics["plain_error"] = plain_scorer.metrics()["error"]
        found = symptoms(estimator.parameters, scorer.tally)
        if outputs.report:
            found = _examined(route, trace, found)
        if error := metrics["error"]:
            found += overconfidence(estimator.parameters, error["nees"], error["nees_expected"])
        metrics["findings"] = [finding.summary() for finding in found]
        write_json(scratch / "metrics.json", metrics)
        if outputs.report:
            from dzobs_ros.replay.report import render_report  # Plotly is slow to import

            plain_trace = plain_trace if plain_scorer and plain_scorer.estimates else None
            title = f"Replay of {bag.path.resolve().name}"
            create("report.html").write(render_report(title, trace, plain_trace, metrics))
    return metrics
