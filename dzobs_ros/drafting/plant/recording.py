"""The signals that the user names, read from a bag or a table as the estimator reads them."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.bags.reader import Bag
from dzobs_ros.bags.table_bag import TOPIC, TableBag
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.event_log import record_events
from dzobs_ros.identification.sampling import Grid, Signals, on_grid
from dzobs_ros.parameters import check_parameters

_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_MOST_MISSED = 0.4  # of the steps
_MOST_SIGNALS = 8  # inputs, and outputs


class Named(NamedTuple):
    name: str
    topic: str
    type: str
    field: str

    @classmethod
    def parse(cls, text: str, flag: str, bag: Bag) -> "Named":
        """NAME=TOPIC:FIELD; or for a table NAME=COLUMN, or the column alone."""
        name, is_named, place = (each.strip() for each in text.partition("="))
        if isinstance(bag, TableBag):
            topic, field = TOPIC, bag.field(place if is_named else name, flag)
        else:
            topic, _, field = place.partition(":")
            if not (topic and field):
                raise InputError(
                    f"{flag} {text}: write NAME=TOPIC:FIELD, as in "
                    f"angle=/joint_states:position[0]{bag.listing()}"
                )
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{flag} {text}: begin with NAME=, a letter and then letters, digits or _"
            )
        topic = bag.require(topic, f"{flag} {name}")
        return cls(name, topic, bag.types[topic], field)


class Recording(NamedTuple):
    inputs: list[str]
    outputs: list[str]
    wiring: dict[str, Any]  # the sections of the file that say where they are
    step: float
    grid: Grid


def read_recording(
    bag: Bag,
    inputs: Sequence[str],
    outputs: Sequence[str],
    step: float | None,
    warn: Callable[[str], None],
) -> Recording:
    """With no `step`, it is the period of the slowest output."""
    drives = [Named.parse(text, "--input", bag) for text in inputs]
    readings = [Named.parse(text, "--output", bag) for text in outputs]
    _require_distinct([*drives, *readings])
    if max(len(drives), len(readings)) > _MOST_SIGNALS:
        raise InputError(f"the limit is {_MOST_SIGNALS} inputs and {_MOST_SIGNALS} outputs")
    inputs, outputs = [each.name for each in drives], [each.name for each in readings]
    wiring = _wiring(drives, readings)
    # Only the names of this model matter: its outputs and inputs get the messages' numbers.
    model = {"states": ["x"], "A": [-1.0], "C": [0.0] * len(outputs), "type": "linear"}
    parameters = check_parameters(
        {
            **wiring,
            "model": {**model, "inputs": inputs, "outputs": outputs},
            "observer": {"type": "luenberger", "L": model["C"]},
        }
    )
    assembly = build(parameters)
    events = record_events(bag.route(assembly.sources).messages(), parameters, Counters(warn))
    signals = Signals.of(events, len(inputs), [c.output or 0 for c in assembly.tracker.channels])
    signals.require_samples([*inputs, *outputs])
    period = signals.slowest().period()
    step = step or float(f"{period:.4g}")
    if step < max((1.0 - _MOST_MISSED) * period, 1e-6):
        raise InputError(f"--sample-time: {step:g} s is too short for samples {period:.4g} s apart")
    grid = on_grid(signals, step, is_clocked=True)
    if grid.left_out or events[0].run != events[-1].run:
        warn(f"only {len(grid.y)} steps in a row are used, from {grid.times[0]:.6g} s into the run")
    for name, missed in zip(outputs, np.isnan(grid.y).mean(axis=0), strict=True):
        if missed > _MOST_MISSED:
            raise InputError(
                f"{name} has no sample in {missed:.0%} of the steps of {step:g} s. "
                "Give a longer --sample-time"
            )
    return Recording(inputs, outputs, wiring, step, grid)


def _require_distinct(signals: Sequence[Named]) -> None:
    for index, own in enumerate(signals):
        for other in signals[:index]:
            if own.name == other.name:
                raise InputError(f"two signals are called {own.name}")
            if own[1:] == other[1:]:
                raise InputError(f"{other.name} and {own.name} are the same field")


def _wiring(drives: Sequence[Named], readings: Sequence[Named]) -> dict[str, Any]:
    sensors: dict[str, Any] = {}
    for topic, kind in dict.fromkeys((each.topic, each.type) for each in readings):
        name = (re.findall(r"[A-Za-z]\w*", topic, re.ASCII) or ["sensor"])[-1]
        while name in ("input", *sensors):
            name += "_sensor"
        outputs = {each.name: {"field": each.field} for each in readings if each.topic == topic}
        sensors[name] = {"topics": [topic], "type": kind, "outputs": outputs}
    if len({each.topic for each in drives}) == 1:
        fields = [each.field for each in drives]
        source = {"topic": drives[0].topic, "type": drives[0].type, "fields": fields}
        return {"input": source, "sensors": sensors}
    sources = {name: {"topic": at, "type": kind, "field": path} for name, at, kind, path in drives}
    return {"inputs": sources, "sensors": sensors}
