"""The linear plant of a parameter file, with the messages that its observer expects."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dzobs_ros.decoding.fields import FieldPath, full_type_name
from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array, wrap
from dzobs_ros.settings import Section, Setting, Values, one_each
from dzobs_ros.simulation.messages import Message, header

SIMULATION = Section(
    "How plant_node simulates the model.",
    {
        "rate": Setting(
            "real",
            "Messages per second on each topic. Default: 100, or more if max_period needs it.",
            positive=True,
            maximum=1e4,
        ),
        "seed": Setting("integer", "Of the noise and the outliers.", 0, minimum=0),
        "start": Setting("reals", "The true state at the start. Default: the observer's."),
        "constants": Setting("each", "The true disturbances, and then the true biases.", 0.0),
        "outlier_share": Setting("real", "Of the samples.", 0.02, minimum=0.0, maximum=1.0),
        "outlier_size": Setting("real", "In the sensor's standard deviations.", 50.0),
        "input_amplitude": Setting("each", "Each input is a sine wave of this size.", 1.0),
        "input_period": Setting("real", "Of the first input, in s.", 10.0, positive=True),
    },
)
_RUNAWAY = 1e9


class SimulatedPlant:
    """The inputs are held between messages, just as the observer takes them to be."""

    def __init__(self, parameters: Values, settings: Values) -> None:
        if parameters["model"]["type"] != "linear":
            raise InputError("model.type: only a linear plant can be simulated from its file")
        self.model = model = Linear(parameters["model"])
        self._parameters, self._settings = parameters, settings
        limit = float(np.min(parameters["observer"].get("max_period", math.inf)))
        if model.sample_time and "rate" in settings:
            raise InputError("simulation.rate: a discrete plant runs at its model.sample_time")
        rate = settings.get("rate", min(max(100.0, 2.0 / limit), 1e4))
        self.period = round(1e9 * (model.sample_time or 1.0 / rate))  # ns
        resting, self._resting_inputs = model.operating_point()
        start = settings.get("start", parameters.get("initial", {}).get("state", resting.tolist()))
        constants = one_each(settings["constants"], model.constants, "simulation.constants")
        self._start = np.array(one_each(start, model.states, "simulation.start") + constants)
        self._state = self._start
        name = "simulation.input_amplitude"
        sizes = one_each(settings["input_amplitude"], model.inputs, name)
        self._amplitudes = np.array(sizes) * [
            "input" in parameters or each in parameters.get("inputs", ()) for each in model.inputs
        ]
        self._random = np.random.default_rng(settings["seed"])
        self._inputs: tuple[float, ...] = ()
        self._steps = 0
        self.restarts = 0

    @property
    def state(self) -> Array:
        return self._state[: len(self.model.states)]

    def step(self, stamp: int) -> list[Message]:
        """Advance by one period, and give one message for each topic."""
        if self._steps:
            self._state = self.model.propagate(self._state, self._inputs, self.period / 1e9)
        if not np.abs(self._state - self._start).max() < _RUNAWAY:  # nothing controls the plant
            self._state, self.restarts = self._start, self.restarts + 1
        phase = math.tau * self._steps * self.period / 1e9 / self._settings["input_period"]
        harmonics = np.arange(1, len(self._amplitudes) + 1)
        swing = self._amplitudes * np.sin(harmonics * phase)
        self._inputs = tuple((self._resting_inputs + swing).tolist())
        self._steps += 1
        messages: dict[str, Message] = {}
        for source, topic, numbers in self._streams():
            time = stamp - round(source["time_offset"] * 1e9)
            kind = full_type_name(source["type"], "type")
            fields = messages.setdefault(topic, Message(topic, kind, stamp, {})).fields
            _put(fields, source.get("stamp", "header.stamp"), header(time)["stamp"])
            prefix = f"{source['items']}[0]." if "items" in source else ""
            for path, value in numbers:
                _put(fields, f"{prefix}{path}".rstrip("."), value)
        return list(messages.values())

    def _streams(self) -> Iterator[tuple[Values, str, list[tuple[str, float]]]]:
        """Each source's settings and topic, and the number that goes in each of its fields."""
        if "input" in self._parameters:
            source = self._parameters["input"]
            scales, offsets = (
                one_each(source[key], self.model.inputs, f"input.{key}")
                for key in ("scale", "offset")
            )
            rows = zip(source["fields"], self._inputs, scales, offsets, strict=True)
            yield source, source["topic"], [(path, _raw(*rest)) for path, *rest in rows]
        for name, source in self._parameters.get("inputs", {}).items():
            raw = _raw(
                self._inputs[self.model.inputs.index(name)], source["scale"], source["offset"]
            )
            yield source, source["topic"], [(source["field"], raw)]
        outputs = self.model.output(self._state, self._inputs).tolist()
        for source in self._parameters["sensors"].values():
            numbers = []
            for name, field in source["outputs"].items():
                std = field.get("std", 0.0)
                value = outputs[self.model.outputs.index(name)] + std * self._noise()
                value = wrap(value) if field.get("angle") else value
                numbers.append((field["field"], _raw(value, field["scale"], field["offset"])))
                if "variance_field" in field:
                    numbers.append((field["variance_field"], _raw(std, field["scale"], 0.0) ** 2))
            yield source, source["topics"][0], numbers

    def _noise(self) -> float:
        is_outlier = self._random.random() < self._settings["outlier_share"]
        noise = float(self._random.standard_normal())
        return noise + (math.copysign(self._settings["outlier_size"], noise) if is_outlier else 0.0)


def _raw(value: float, scale: float, offset: float) -> float:
    return (value - offset) / scale if scale else 0.0


def _put(fields: Any, path: str, value: Any) -> None:
    """Set the field so that reading the path gives the value back."""
    steps = FieldPath(path, path).steps
    for number, (name, position, label) in enumerate(steps, start=1):
        is_last, holder, key = number == len(steps), fields, name
        if label is not None:
            labels = fields.setdefault(label.key, [])
            labels += [label] * (label not in labels)
            position = labels.index(label)
        if position is None:
            holder.setdefault(name, {})
        else:
            holder, key = fields.setdefault(name, []), position  # type: ignore[assignment]
            while len(holder) < max(position + 1, -position):
                holder.append(0.0 if is_last else {})
        if is_last:
            holder[key] = value
        fields = holder[key]
