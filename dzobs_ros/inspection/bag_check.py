"""Holds a parameter file against a bag, and names what does not fit."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.bags.reader import Route
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import REASONS, ROUTINE, Counters
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.event_log import EventLog, record_events, run_events
from dzobs_ros.replay.run import silent

_SAMPLE = 6000  # frames that the costlier checks look at
_SPEEDS = ("/Twist", "/TwistStamped", "/TwistWithCovarianceStamped", "/Odometry")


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
    notices = {
        key: text for key, text in counters.notices.items() if not key.startswith(("clock", "imu"))
    }
    # Stamps in another unit make nonsense of everything else.
    units = [Remark(text) for key, text in notices.items() if key.startswith("stamp_scale")]
    if units:
        return units
    remarks = [
        *_skipped(estimator, counters, events),
        *_clocks(estimator, {name: float(np.median(each)) for name, each in leads.items() if each}),
        *(Remark(text, False) for text in notices.values()),
    ]
    # Values that are all beyond their limits may be in another unit, which a finding can tell.
    is_beyond = any("out_of_limits" in skipped for skipped in counters.skipped.values())
    if is_beyond or not any(remark.is_problem for remark in remarks):
        remarks += _findings(route, estimator)
    if not any(remark.is_problem for remark in remarks):
        remarks += _start(estimator, events[:_SAMPLE])
    return remarks


def _skipped(estimator: Estimator, counters: Counters, events: EventLog) -> Iterator[Remark]:
    channels = estimator.tracker.channels
    heard = {channels[index] for frame in events for index, _, _ in frame.readings}
    drivers = {event.source for event in events if event.inputs is not None}
    for source in estimator.sources:
        own = [channel for channel in channels if channel.sensor == source.name]
        is_mute = not heard.intersection(own) if own else source.name not in drivers
        for reason, count in counters.skipped[source.name].items():
            text = (
                f"{source.setting}: {count} samples would be skipped as {reason}: {REASONS[reason]}"
            )
            if reason == "unknown_anchor":
                ids = counters.unknown_ids[source.name].most_common()
                text += f": {', '.join(f'{name} ({times})' for name, times in ids)}"
            if is_mute or reason not in ROUTINE:
                yield Remark(text, is_mute)
        named = {name for channel in heard.intersection(own) for name in channel.anchors}
        unheard = sorted({name for channel in own for name in channel.anchors} - named)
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


def _findings(route: Route, estimator: Estimator) -> Iterator[Remark]:
    for finding in diagnose(estimator, route.messages, []):
        text = finding.text
        others = [
            topic
            for topic, kind in route.bag.types.items()
            if kind.endswith(_SPEEDS) and route.bag.counts[topic] and topic not in route.names
        ]
        if finding.kind == "input" and "input.topic" in text and others:
            text += f" The bag also has {', '.join(others)}."
        yield Remark(text, finding.is_fatal)


def _start(estimator: Estimator, events: EventLog) -> Iterator[Remark]:
    with np.errstate(all="ignore"):
        first = next(run_events(events, build(estimator.parameters)), None)
    if first is None:
        yield Remark(
            f"the first {len(events)} messages do not fix the position; give `initial`",
            len(events) < _SAMPLE,
        )
