"""Ranges and bearings from a true pose, for a simulator that has no such sensor."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import wrap
from dzobs_ros.parameters.reading import check_parameters, nest, read_unchecked
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.settings import Entry, Section, Setting, Values
from dzobs_ros.simulation.faults import FaultInjector, Faults
from dzobs_ros.simulation.messages import Message, named_values

TOPICS = {"range": "~/ranges", "bearing": "~/bearings"}
_SPANS = ("spike_size", "burst_size", "burst_length")


def _errors(unit: str, std: float, spike: Sequence[float], burst: Sequence[float]) -> Section:
    def share(doc: str) -> Setting:
        return Setting("real", doc, 0.0, minimum=0.0, maximum=1.0)

    def span(doc: str, default: Sequence[float], minimum: float | None = None) -> Setting:
        doc = f"{doc}: the least and the greatest."
        return Setting("reals", doc, list(default), lengths=(2,), minimum=minimum)

    entries: dict[str, Entry] = {
        "std": Setting("real", f"Gaussian noise, in {unit}.", std, minimum=0.0),
        "bias": Setting("real", f"Added to every sample, in {unit}.", 0.0),
        "spike_share": share("The share of samples that get a spike."),
        "spike_size": span(f"What a spike adds, in {unit}", spike),
        "burst_period": Setting(
            "real", "One anchor reads wrong once in this many seconds; 0 is never.", 0.0, minimum=0
        ),
        "burst_size": span(f"What a burst adds, in {unit}", burst),
        "burst_length": span("How long a burst lasts, in s", Faults.burst_length, 0.0),
        "dropout_share": share("The share of samples that are lost."),
    }
    return Section("Noise and faults.", entries)


BEACON_SCHEMA = Section(
    "The parameters of beacon_node.",
    {
        "anchors": SCHEMA.entries["anchors"],
        "simulation": Section(
            "The simulated sensors.",
            {
                "rate": Setting("real", "Scans a second, at most.", 10.0, minimum=1e-3),
                "seed": Setting("integer", "Of the noise and the faults.", 0, minimum=0),
                "range": _errors("m", 0.1, Faults.spike_size, Faults.burst_size),
                "bearing": _errors("rad", 0.02, (-math.pi, math.pi), (0.2, 1.0)),
            },
        ),
    },
)


def read_beacon_parameters(path: Path, node: str) -> dict[str, Any]:
    values = read_unchecked(path, node)
    try:
        return check_beacon_parameters(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_beacon_parameters(values: Values) -> dict[str, Any]:
    """The observer's own settings are passed over, so that one file serves both nodes."""
    own = {
        key: value
        for key, value in nest(values).items()
        if key in BEACON_SCHEMA.entries or key not in SCHEMA.entries
    }
    checked = check_parameters(own, BEACON_SCHEMA)
    if "anchors" not in checked:
        raise InputError("anchors: missing. Give the observer's parameter file, which has them")
    for kind in TOPICS:
        for key in _SPANS:
            least, greatest = checked["simulation"][kind][key]
            if least > greatest:
                raise InputError(f"simulation.{kind}.{key}: {least:g} is above {greatest:g}")
        if 0.0 < checked["simulation"][kind]["burst_period"] < 1e-3:
            raise InputError(f"simulation.{kind}.burst_period: must be 0, or at least 0.001")
    return checked


class Beacons:
    """A scan of all anchors for each true pose that comes when one is due."""

    def __init__(self, parameters: Values) -> None:
        self._anchors = parameters["anchors"]
        self._settings = parameters["simulation"]
        self._period = max(1, round(1e9 / self._settings["rate"]))
        self._restart()

    def _restart(self) -> None:
        self._rng = np.random.default_rng(self._settings["seed"])
        self._injectors = {
            kind: FaultInjector(_faults(self._settings[kind]), list(self._anchors), self._rng)
            for kind in TOPICS
        }
        self._last: int | None = None

    def scan(self, stamp: int, position: Sequence[float], yaw: float) -> list[Message]:
        """One message of ranges and one of bearings, named by anchor; or nothing, if not due."""
        if self._last is not None and stamp < self._last:
            self._restart()  # the simulator was reset, and the second pass should equal the first
        # Slots, not the time since the last scan, or a jittering pose would lower the rate.
        if self._last is not None and stamp // self._period == self._last // self._period:
            return []
        self._last = stamp
        messages = []
        for kind, topic in TOPICS.items():
            readings = dict(self._readings(kind, stamp * 1e-9, position, yaw))
            if readings:
                messages.append(named_values(topic, stamp, [*readings], [*readings.values()]))
        return messages

    def _readings(
        self, kind: str, time: float, position: Sequence[float], yaw: float
    ) -> Iterator[tuple[str, float]]:
        for name, anchor in self._anchors.items():
            # An anchor with no z is level with the sensor.
            offset = [there - here for there, here in zip(anchor, position, strict=False)]
            is_range = kind == "range"
            exact = math.hypot(*offset) if is_range else math.atan2(offset[1], offset[0]) - yaw
            noisy = exact + self._rng.normal(0.0, self._settings[kind]["std"])
            value = self._injectors[kind].apply(time, name, noisy)
            if value is not None:
                yield name, max(value, 0.0) if is_range else float(wrap(value))


def _faults(values: Values) -> Faults:
    fields: dict[str, Any] = {key: value for key, value in values.items() if key != "std"}
    return Faults(**{**fields, **{key: tuple(values[key]) for key in _SPANS}})
