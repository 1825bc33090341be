"""The figures of metrics.json."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dzobs_ros.diagnosis.tally import ChannelTally, Tally
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.numerics import Array
from dzobs_ros.replay.attitudes import tilts
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.truth import Truth

FORMAT_VERSION = 1


def _summary(tally: ChannelTally) -> dict[str, Any]:
    kept = tally.samples - tally.trimmed
    return {
        "samples": tally.samples,
        "trimmed": tally.trimmed,
        "share_trimmed": _ratio(tally.trimmed, tally.samples),
        "trimmed_in_bursts": tally.in_bursts,
        "nis": _ratio(tally.squares, tally.samples),
        "nis_untrimmed": _ratio(tally.kept_squares, kept),
        "mean_innovation": _ratio(tally.kept_sum, kept),
    }


def _ratio(total: float, count: float) -> float | None:
    return float(total / count) if count and np.isfinite(total) else None


def error_summary(errors: Array) -> dict[str, float]:
    median, high = np.percentile(errors, [50, 95]).tolist()
    rmse = float(np.sqrt(np.mean(np.square(errors))))
    return {"rmse": rmse, "median": median, "p95": high, "peak": float(errors.max())}


def distances(truth: Truth, differences: Array) -> Array:
    """The error of each estimate, from its differences to the truth."""
    scored = differences[:, [truth.names.index(name) for name in truth.scored]]
    return np.asarray(np.sqrt(np.square(scored).sum(axis=1)))


def _nees_sum(differences: Array, covariances: Array, columns: Sequence[int]) -> float:
    inverses = np.linalg.pinv(covariances[:, columns][:, :, columns], hermitian=True)
    return float(np.einsum("ki,kij,kj->", differences, inverses, differences))


def pose_remarks(estimator: Estimator, metrics: Mapping[str, Any]) -> Iterator[str]:
    """The attitude's error and the datum, in words."""
    if attitude := (metrics["error"] or {}).get("attitude"):
        whole, tilt = (math.degrees(attitude[key]) for key in ("rmse", "tilt_rmse"))
        yield f"Attitude: RMSE {tilt:.3g}° in tilt, and {whole:.3g}° with the yaw, from the start."
    if metrics["datum"]:
        latitude, longitude, altitude = metrics["datum"]
        origin = "as given" if "datum" in estimator.parameters else "the first fix"
        yield (
            f"x is east and y north of datum: [{latitude:.9f}, {longitude:.9f}, {altitude:.3f}], "
            f"{origin}."
        )


class Scorer:
    """Keeps sums only, and with truth eight bytes for each estimate, for exact percentiles."""

    def __init__(self, estimator: Estimator, truth: Truth | None) -> None:
        self._estimator = estimator
        self._truth = truth
        self.tally = Tally(estimator.tracker)
        self._errors = array("d")
        self._squares: Any = 0.0
        self._nees = self._attitude_nees = self._tilt_squares = 0.0
        self._has_nees = True
        self.estimates = 0
        self.span: tuple[float, float] | None = None

    def take(self, chunk: Chunk) -> None:
        self.estimates += len(chunk.estimates)
        first, last = (chunk.estimates[index].stamp / 1e9 for index in (0, -1))
        self.span = (self.span[0] if self.span else first, last)
        self.tally.note(chunk.estimates)
        if self._truth:
            self._compare(chunk.settled, self._truth)

    def _compare(self, chunk: Chunk, truth: Truth) -> None:
        columns = [self._estimator.state_names.index(name) for name in truth.names]
        true = truth.at(chunk.times, chunk.run)
        known = np.isfinite(true[:, 0])
        differences = truth.differences(chunk.states[:, columns], true)[known]
        self._errors.frombytes(distances(truth, differences).tobytes())
        self._squares += np.square(differences).sum(axis=0)
        if truth.attitude:
            self._tilt_squares += float(np.square(tilts(differences[:, truth.attitude])).sum())
        if chunk.covariances is None:
            self._has_nees = False
        elif known.any():
            covariances = chunk.covariances[known]
            self._nees += _nees_sum(differences, covariances, columns)
            if truth.attitude:
                angles = [columns[place] for place in truth.attitude]
                self._attitude_nees += _nees_sum(
                    differences[:, truth.attitude], covariances, angles
                )

    def _attitude_error(self, truth: Truth) -> dict[str, Any]:
        count = len(self._errors)
        return {
            "rmse": math.sqrt(self._squares[truth.attitude].sum() / count),
            "tilt_rmse": math.sqrt(self._tilt_squares / count),
            "nees": _ratio(self._attitude_nees, count),
        }

    def _error(self, truth: Truth) -> dict[str, Any]:
        count = len(self._errors)
        return {
            **error_summary(np.frombuffer(self._errors)),
            "states": list(truth.scored),
            "samples": count,
            "rmse_by_state": dict(
                zip(truth.names, np.sqrt(self._squares / count).tolist(), strict=True)
            ),
            "nees": _ratio(self._nees, count) if self._has_nees else None,
            "nees_expected": len(truth.names),
            **({"attitude": self._attitude_error(truth)} if truth.attitude else {}),
        }

    def metrics(self, warnings: Sequence[str] = ()) -> dict[str, Any]:
        estimator, tallies = self._estimator, self.tally.all
        counters, datum = estimator.counters, estimator.earth and estimator.earth.datum
        samples = sum(tally.samples for tally in tallies)
        return {
            "format_version": FORMAT_VERSION,
            "observer": estimator.parameters["observer"]["type"],
            "redesign": estimator.parameters["redesign"]["type"],
            "estimates": self.estimates,
            "restarts": counters.restarts,
            "datum": list(datum) if datum else None,
            "error": self._error(self._truth) if self._truth and self._errors else None,
            "nis": _ratio(sum(tally.squares for tally in tallies), samples),
            "share_trimmed": _ratio(sum(tally.trimmed for tally in tallies), samples),
            "sensors": {
                source.name: {
                    "messages": counters.messages[source.name],
                    "skipped": dict(counters.skipped.get(source.name, {})),
                }
                for source in estimator.sources
            },
            "channels": {
                name: _summary(tally)
                for name, tally in zip(estimator.channel_names, tallies, strict=True)
            },
            "warnings": [*warnings, *counters.notices.values()],
        }
