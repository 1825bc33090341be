"""A run in plain words: its findings, and then what else is worth knowing."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.findings import error_unit
from dzobs_ros.estimator.counters import REASONS
from dzobs_ros.estimator.estimator import Estimator

_WORTH_NAMING = 0.08  # share trimmed. Clean Gaussian noise gives up to 0.05
_FEWEST_SAMPLES = 20
_MOST_NAMED = 8
_COUNTS = ("samples", "trimmed", "trimmed_in_bursts")
Metrics = Mapping[str, Any]
Tallies = list[tuple[Channel, Metrics]]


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


def _by_anchor(tallies: Tallies) -> Tallies:
    """For pairs, each anchor that stands out. All have a part in the others' faults."""
    sums: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    channels = {}
    for channel, tally in tallies:
        for anchor in channel.anchors if channel.reference and tally["samples"] else ():
            name = channel.anchor_subject(anchor)
            sums[name, anchor].update({key: tally[key] for key in _COUNTS})
            channels[name] = replace(channel, name=name, anchor=anchor)
    shares = {key: each["trimmed"] / each["samples"] for key, each in sums.items()}
    return [
        (channels[key[0]], {**sums[key], "share_trimmed": share})
        for key, share in shares.items()
        if share > 0.7 * max(shares.values())
    ]


def _never_heard(tallies: Tallies) -> list[str]:
    """Most pairs are never meant to come, so of those only the anchors count."""
    heard: defaultdict[str, int] = defaultdict(int)
    for channel, tally in tallies:
        for anchor in channel.anchors or ("",):
            heard[channel.anchor_subject(anchor)] += tally["samples"]
    return [name for name, samples in heard.items() if not samples]


def _trimming(estimator: Estimator, metrics: Metrics) -> Iterator[str]:
    if "stubborn" not in metrics["redesign"]:
        lack = "no redesign" if metrics["redesign"] == "none" else "no stubborn redesign"
        yield f"This file has {lack}, so no outlier is trimmed. See redesign.type."
        return
    tallies: Tallies = [
        (channel, metrics["channels"][channel.name]) for channel in estimator.tracker.channels
    ]
    silent = _never_heard(tallies)
    tallies = [*(pair for pair in tallies if not pair[0].reference), *_by_anchor(tallies)]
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
    if silent:
        more = f" and {len(silent) - _MOST_NAMED} more" if len(silent) > _MOST_NAMED else ""
        yield f"Never heard: {', '.join(silent[:_MOST_NAMED])}{more}."
