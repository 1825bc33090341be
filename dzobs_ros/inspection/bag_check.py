"""Holds a parameter file against a bag, and names what does not fit."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.bags.reader import Route
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import REASONS, Counters
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.event_log import EventLog, record_events
from dzobs_ros.replay.run import silent
from dzobs_ros.tuning.scoring import score

_SAMPLE = 6000  # frames that the costlier checks look at
_SCALES = {1e-3: "mm", 1e-2: "cm", 1e3: "km", 0.3048: "feet"}
_TOGETHER = 500_000_000  # ns within which two ranges are from about one place
_SLACK = 1.0  # m, for noise and motion


class Remark(NamedTuple):
    text: str
    is_problem: bool = True


def inspect(route: Route, estimator: Estimator) -> list[Remark]:
    leads: defaultdict[str, list[float]] = defaultdict(list)

    def messages() -> Iterator[tuple[str, int, Any]]:
        for topic, arrival, message in route.messages():
            for source in estimator.sources:
                if topic in source.topics and len(leads[source.setting]) < _SAMPLE:
                    stamp = source.stamp(message)
                    leads[source.setting] += (
                        [(stamp + source.time_offset - arrival) / 1e9] if stamp else []
                    )
            yield topic, arrival, message

    counters = Counters(silent)
    events = record_events(messages(), estimator.parameters, counters)
    remarks = [
        *_skipped(estimator, counters, events),
        *_clocks(estimator, {name: float(np.median(each)) for name, each in leads.items() if each}),
        *_units(estimator, events),
        *(
            Remark(text, False)
            for key, text in counters.notices.items()
            if not key.startswith("clock")
        ),
    ]
    if not any(remark.is_problem for remark in remarks):
        remarks += _trial_run(estimator, events[:_SAMPLE])
    return remarks


def _skipped(estimator: Estimator, counters: Counters, events: EventLog) -> Iterator[Remark]:
    channels = estimator.tracker.channels
    heard = {channels[index] for frame in events for index, _, _ in frame.readings}
    for source in estimator.sources:
        own = [channel for channel in channels if channel.sensor == source.name]
        is_mute = (
            not heard.intersection(own) if own else all(frame.inputs is None for frame in events)
        )
        for reason, count in counters.skipped[source.name].items():
            text = (
                f"{source.setting}: {count} samples would be skipped as {reason}: {REASONS[reason]}"
            )
            if reason == "unknown_anchor":
                ids = counters.unknown_ids[source.name].most_common()
                text += f": {', '.join(f'{name} ({times})' for name, times in ids)}"
            yield Remark(text, is_mute)
        unheard = sorted(
            {c.anchor or "" for c in own} - {c.anchor or "" for c in heard.intersection(own)} - {""}
        )
        if unheard and not is_mute:
            yield Remark(f"{source.setting}: never heard anchors {', '.join(unheard)}", False)


def _clocks(estimator: Estimator, leads: dict[str, float]) -> Iterator[Remark]:
    """`leads` are how far each source's stamps run ahead of their arrival."""
    if not leads:
        return
    trusted = min(leads, key=lambda name: abs(leads[name]))
    offsets = {source.setting: source.time_offset / 1e9 for source in estimator.sources}
    for name, lead in leads.items():
        apart = lead - leads[trusted]
        if abs(apart) > max(estimator.parameters["time"]["history"], 0.05):
            yield Remark(
                f"{name}: its clock is {abs(apart):.2f} s {'ahead of' if apart > 0 else 'behind'} "
                f"that of {trusted}. Set {name}.time_offset: {offsets[name] - apart:.2f}, or if "
                "that is latency, raise time.history"
            )
    if abs(leads[trusted]) > 10.0:
        text = (
            f"the stamps are {abs(leads[trusted]):.0f} s from the "
            "bag's own times, which does no harm"
        )
        yield Remark(text, False)


def _units(estimator: Estimator, events: EventLog) -> Iterator[Remark]:
    channels, anchors = estimator.tracker.channels, estimator.parameters.get("anchors", {})
    series: defaultdict[tuple[str, str], list[tuple[int, str, float]]] = defaultdict(list)
    for frame in events:
        for index, value, _ in frame.readings:
            channel = channels[index]
            if channel.anchor is not None and len(series[channel.sensor, channel.kind]) < _SAMPLE:
                series[channel.sensor, channel.kind].append((frame.stamp, channel.anchor, value))
    for (sensor, kind), readings in series.items():
        setting = f"sensors.{sensor}.{kind}"
        scale = estimator.parameters["sensors"][sensor][kind]["scale"]
        if kind == "range":
            yield from _range_unit(setting, scale, readings, anchors)
        elif np.mean([abs(value) > math.tau for _, _, value in readings]) > 0.1:
            yield Remark(
                f"{setting}: wrong unit: it looks like degrees. Set "
                f"scale: {math.radians(scale):.7g}"
            )


def _range_unit(
    setting: str, scale: float, readings: Sequence[tuple[int, str, float]], anchors: Any
) -> Iterator[Remark]:
    """Two ranges from one place and the distance between their anchors must form a triangle."""
    triangles = [
        (
            first,
            second,
            math.dist(*zip(*zip(anchors[one], anchors[other], strict=False), strict=True)),
        )
        for (then, one, first), (now, other, second) in pairwise(readings)
        if one != other and now - then <= _TOGETHER
    ]
    if len(triangles) < 10:
        return
    first, second, base = np.array(triangles).T

    def misfit(factor: float) -> float:
        too_long = np.abs(first - second) * factor > base + _SLACK
        too_short = (first + second) * factor < 0.7 * base
        return float(np.mean(too_long | too_short))

    best = min(_SCALES, key=misfit)
    if misfit(1.0) > 0.4 and misfit(best) < 0.5 * misfit(1.0):
        yield Remark(
            f"{setting}: wrong unit: with a median of {np.median(first):.4g} m the ranges do not "
            f"fit the anchors' spacing, but would as {_SCALES[best]}. Set scale: {scale * best:.6g}"
        )
    elif misfit(1.0) > 0.5:
        yield Remark(
            f"{setting}: most ranges do not fit the anchors' spacing. "
            "Check their positions, ids and unit"
        )


def _trial_run(estimator: Estimator, events: EventLog) -> Iterator[Remark]:
    parameters = estimator.parameters
    scores = score(events, build(parameters), None)
    if scores.started == len(events):
        yield Remark(
            f"the first {len(events)} messages do not fix the position; give `initial`",
            len(events) < _SAMPLE,
        )
        return
    channels = estimator.tracker.channels
    for sensor in sorted({channel.sensor for channel in channels if channel.kind == "bearing"}):
        turned = {c.index for c in channels if (c.sensor, c.kind) == (sensor, "bearing")}
        mirrored = [
            frame._replace(
                readings=[
                    (i, -value if i in turned else value, v) for i, value, v in frame.readings
                ]
            )
            for frame in events
        ]
        if score(mirrored, build(parameters), None).means()[0] < scores.means()[0] - 0.5:
            scale = parameters["sensors"][sensor]["bearing"]["scale"]
            yield Remark(
                f"sensors.{sensor}.bearing: it fits far better mirrored, so it seems to run "
                f"clockwise. Set scale: {-scale:.7g}"
            )
