"""A run in plain words: its findings, and then what else is worth knowing."""

from collections.abc import Iterator, Mapping
from typing import Any

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.findings import error_unit
from dzobs_ros.estimator.counters import REASONS
from dzobs_ros.estimator.estimator import Estimator

_WORTH_NAMING = 0.08  # share trimmed. Clean Gaussian noise gives up to 0.05
_FEWEST_SAMPLES = 20
_MOST_NAMED = 8
Metrics = Mapping[str, Any]


def remarks(estimator: Estimator, metrics: Metrics) -> list[str]:
    return [
        *(finding["text"] for finding in metrics["findings"]),
        *_accuracy(metrics, error_unit(estimator)),
        *_trimming(estimator, metrics),
        *(
            f"{name}: {count} skipped as {reason}: {REASONS[reason]}."
            for name, sensor in metrics["sensors"].items()
            for reason, count in sensor["skipped"].items()
        ),
        *(
            [f"The estimator started again {metrics['restarts']} times."]
            if metrics["restarts"]
            else []
        ),
        *(f"Warning: {warning}." for warning in metrics["warnings"]),
    ]


def _accuracy(metrics: Metrics, unit: str) -> Iterator[str]:
    error, plain = metrics["error"], metrics.get("plain_error")
    if error:
        text = f"RMSE {error['rmse']:.3g}{unit}, peak {error['peak']:.3g}{unit}."
        if plain:
            text += (
                f" With no redesign: RMSE {plain['rmse']:.3g}{unit}, "
                f"peak {plain['peak']:.3g}{unit}."
            )
        yield text


def _label(channel: Channel) -> str:
    return channel.name if channel.anchor is None else f"anchor {channel.anchor}"


def _trimming(estimator: Estimator, metrics: Metrics) -> Iterator[str]:
    if "stubborn" not in metrics["redesign"]:
        lack = "no redesign" if metrics["redesign"] == "none" else "no stubborn redesign"
        yield f"This file has {lack}, so no outlier is trimmed. See redesign.type."
        return
    tallies = [
        (channel, metrics["channels"][channel.name]) for channel in estimator.tracker.channels
    ]
    notable = [
        (channel, tally)
        for channel, tally in tallies
        if tally["samples"] >= _FEWEST_SAMPLES and tally["share_trimmed"] >= _WORTH_NAMING
    ]
    notable.sort(key=lambda pair: -pair[1]["share_trimmed"])
    for channel, tally in notable[:_MOST_NAMED]:
        in_bursts = tally["trimmed_in_bursts"] / tally["trimmed"]
        manner = (
            "in bursts"
            if in_bursts > 0.5
            else "in spikes and bursts"
            if in_bursts > 0.2
            else "in spikes"
        )
        which = "" if channel.anchor is None else f" ({channel.name})"
        yield f"{_label(channel)}: {tally['share_trimmed']:.0%} trimmed, {manner}{which}."
    if len(notable) > _MOST_NAMED:
        yield f"{len(notable) - _MOST_NAMED} more channels had over {_WORTH_NAMING:.0%} trimmed."
    elif not notable and not metrics["findings"] and metrics["share_trimmed"] is not None:
        yield f"No channel stands out: {metrics['share_trimmed']:.1%} of all readings were trimmed."
    silent = [channel.name for channel, tally in tallies if not tally["samples"]]
    if silent:
        more = f" and {len(silent) - _MOST_NAMED} more" if len(silent) > _MOST_NAMED else ""
        yield f"Never heard: {', '.join(silent[:_MOST_NAMED])}{more}."
