"""From any driver's message to readings and inputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from dzobs_ros.channels import Channel, Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.fields import (
    MISSING,
    FieldPath,
    FieldsOf,
    FieldType,
    full_type_name,
)
from dzobs_ros.estimator.reading.quantities import Quantity, UnusableError, element, is_array
from dzobs_ros.settings import Values

INPUT = "input"


class Source(ABC):
    """A sensor, or the input: topics of one message type."""

    def __init__(self, name: str, setting: str, topics: Sequence[str], values: Values) -> None:
        self.name = name
        self.setting = setting  # its dotted name in the parameter file
        self.topics = tuple(topics)
        self.type = full_type_name(values["type"], f"{setting}.type")
        self.time_offset = round(values["time_offset"] * 1e9)
        self._stamp = FieldPath(values.get("stamp", "header.stamp"), f"{setting}.stamp")
        self._stamp_is_given = "stamp" in values

    def stamp(self, message: Any) -> int | None:
        """In nanoseconds, before `time_offset`. None if the message has none."""
        try:
            stamp = self._stamp.get(message)
            if hasattr(stamp, "nanosec"):
                return int(stamp.sec * 1_000_000_000 + stamp.nanosec)
            return round(stamp * 1e9) if abs(stamp) < 9e9 else None
        except MISSING:
            return None

    def check_type(self, fields_of: FieldsOf) -> None:
        """Raise an error that names any path that the message type does not have."""
        if self._stamp_is_given:
            found = self._stamp.type_in(FieldType(self.type), fields_of)
            if found not in (FieldType("number"), FieldType("builtin_interfaces/msg/Time")):
                raise InputError(f"{self._stamp.setting}: '{self._stamp.text}' is no time")

    @abstractmethod
    def extract(
        self, topic: str, message: Any, counters: Counters
    ) -> tuple[Sequence[Reading], Inputs | None]:
        """What is usable in the message. The rest is counted."""


def _check_number(path: FieldPath, root: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
    found = path.type_in(root, fields_of)
    if found.name != "number":
        inside = f"; its fields: {', '.join(fields_of(found.name))}" if "/" in found.name else ""
        raise InputError(f"{path.setting}: '{path.text}' is a {found.name}, not a number{inside}")
    if found.is_array and not arrays:
        raise InputError(f"{path.setting}: '{path.text}' is an array; give an index, as in [0]")


class InputSource(Source):
    def __init__(self, values: Values, quantities: Sequence[Quantity]) -> None:
        super().__init__(INPUT, INPUT, [values["topic"]], values)
        self._quantities = quantities

    def check_type(self, fields_of: FieldsOf) -> None:
        super().check_type(fields_of)
        for quantity in self._quantities:
            _check_number(quantity.path, FieldType(self.type), fields_of, arrays=False)

    def extract(
        self, topic: str, message: Any, counters: Counters
    ) -> tuple[Sequence[Reading], Inputs | None]:
        """An unusable input comes out as None, which keeps its previous value."""
        inputs: list[float | None] = []
        for quantity in self._quantities:
            try:
                inputs.append(quantity.value(message))
            except UnusableError as problem:
                counters.skip(self.name, *problem.args)
                inputs.append(None)
        return (), None if inputs.count(None) == len(inputs) else tuple(inputs)


class Sensor(Source):
    def __init__(
        self,
        name: str,
        values: Values,
        quantities: Sequence[Quantity],
        channels: Sequence[Channel],
    ) -> None:
        super().__init__(name, f"sensors.{name}", values["topics"], values)
        self.quantities = quantities
        self.channels = channels
        self._items, self._id = (
            FieldPath(values[key], f"{self.setting}.{key}") if key in values else None
            for key in ("items", "id")
        )
        self._id_is_in_header = values.get("id", "").startswith("header.")
        ids: list[str] = [anchor_key(each) for each in values.get("ids", ())]
        self._ids = ids
        self._topic_ids: Mapping[str, str] = (
            dict(zip(self.topics, ids, strict=True)) if len(ids) == len(self.topics) else {}
        )
        by_kind = {quantity.kind: quantity for quantity in quantities}
        self._plans: dict[str | None, list[tuple[Quantity, Channel]]] = {}
        for channel in channels:
            key = None if channel.anchor is None else anchor_key(channel.anchor)
            self._plans.setdefault(key, []).append((by_kind[channel.kind], channel))
        self._fixed = self._plans.pop(None, [])
        self._anchored = [quantity for quantity, _ in next(iter(self._plans.values()), [])]
        self._plans = {key: self._fixed + plan for key, plan in self._plans.items()}

    def check_type(self, fields_of: FieldsOf) -> None:
        super().check_type(fields_of)
        root = item = FieldType(self.type)
        if self._items:
            found = self._items.type_in(root, fields_of)
            if not found.is_array:
                raise InputError(f"{self._items.setting}: '{self._items.text}' is no array")
            item = FieldType(found.name)
        for quantity in self.quantities:
            for path in filter(None, (quantity.path, quantity.variance_path)):
                _check_number(path, item, fields_of, arrays=quantity in self._anchored)
        if self._id:
            in_item = "/" in item.name and "header" in fields_of(item.name)
            found = self._id.type_in(
                root if self._id_is_in_header and not in_item else item, fields_of
            )
            if "/" in found.name:
                raise InputError(
                    f"{self._id.setting}: '{self._id.text}' is a {found.name}, not an id"
                )
        elif self._anchored and not self._topic_ids and not self._items:
            values = self._anchored[0].path.type_in(item, fields_of)
            if not values.is_array:
                raise InputError(
                    f"{self.setting}.ids: expected one for each topic ({len(self.topics)}), "
                    f"found {len(self._ids)}"
                )

    def extract(
        self, topic: str, message: Any, counters: Counters
    ) -> tuple[Sequence[Reading], Inputs | None]:
        readings: list[Reading] = []
        try:
            entries = self._entries(message)
        except MISSING:
            counters.skip(self.name, "missing_field", (self._items or self._anchored[0].path).text)
            return readings, None
        if not entries:
            counters.skip(self.name, "empty")
        elif not self._topic_ids and len(entries) < len(self._ids):
            missing = len(self._ids) - len(entries)
            counters.skip(self.name, "missing_field", "fewer items than ids", missing)
        for index, (item, position) in enumerate(entries):
            plan = self._fixed
            if self._anchored:
                try:
                    plan = self._plan_for(topic, message, item, index, position)
                except UnusableError as problem:
                    counters.skip(self.name, *problem.args)
            for quantity, channel in plan:
                try:
                    value = quantity.value(item, position)
                    readings.append(Reading(channel, value, quantity.variance(item, position)))
                except UnusableError as problem:
                    counters.skip(self.name, *problem.args)
        return readings, None

    def _entries(self, message: Any) -> list[tuple[Any, int | None]]:
        """Each item, with its position if the message holds parallel arrays instead of items."""
        if self._items:
            return [(item, None) for item in self._items.get(message)]
        if self._anchored:
            values = self._anchored[0].path.get(message)
            if not isinstance(values, float) and is_array(values):
                return [(message, position) for position in range(len(values))]
        return [(message, None)]

    def _plan_for(
        self, topic: str, message: Any, item: Any, index: int, position: int | None
    ) -> list[tuple[Quantity, Channel]]:
        if self._id:
            holder = message if self._id_is_in_header and not hasattr(item, "header") else item
            try:
                anchor = self._id.get(holder)
                anchor = anchor if position is None else element(anchor, position)
            except MISSING:
                raise UnusableError("missing_field", self._id.text) from None
        elif self._topic_ids and (not index or len(self._ids) > 1):
            anchor = self._topic_ids[topic]
        elif index < len(self._ids):
            anchor = self._ids[index]
        else:
            raise UnusableError("unknown_anchor", f"position {index} has no entry in ids")
        plan = self._plans.get(str(anchor)) or self._plans.get(anchor_key(anchor))
        if plan is None:
            raise UnusableError("unknown_anchor", f"id {str(anchor)[:40]!r}")
        return plan


def anchor_key(anchor: Any) -> str:
    """One spelling for 3, 3.0, "03", "0x3" and "/3"."""
    if isinstance(anchor, bytes):
        anchor = int.from_bytes(anchor, "big")
    text = str(anchor).strip().lstrip("/").removesuffix(".0")
    try:
        return str(int(text, 16 if text.lower().startswith("0x") else 10))
    except ValueError:
        return text
