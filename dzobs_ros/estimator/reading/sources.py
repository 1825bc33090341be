"""From any driver's message to readings and inputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from dzobs_ros.channels import Channel, Inputs, Reading
from dzobs_ros.decoding.fields import (
    MISSING,
    FieldPath,
    FieldsOf,
    FieldType,
    anchor_key,
    full_type_name,
    is_array,
)
from dzobs_ros.decoding.quantities import Quantity, UnusableError
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.conditions import Condition
from dzobs_ros.sensors.base.setup import ids_by_topic
from dzobs_ros.settings import Values

_LAST_STAMP = 9e18  # ns; what fits in 64 bits
# What to read from one item of a message, and the channel that each number goes to.
Plan: TypeAlias = Sequence[tuple[Quantity, Channel]]


class Source(ABC):
    """A sensor, or the input: topics of one message type."""

    def __init__(self, name: str, setting: str, topics: Sequence[str], values: Values) -> None:
        self.name = name
        self.setting = setting  # its dotted name in the parameter file
        self.values = values
        self.topics = tuple(topics)
        self.type = full_type_name(values["type"], f"{setting}.type")
        self.time_offset = round(values["time_offset"] * 1e9)
        self.stamp_scale: float = values["stamp_scale"]
        self.names_its_stamp = "stamp" in values
        self._stamp = FieldPath(values.get("stamp", "header.stamp"), f"{setting}.stamp")
        self._tick = self.stamp_scale * 1e9  # ns
        if self.stamp_scale != 1.0 and not self.names_its_stamp:
            raise InputError(f"{setting}.stamp_scale: needs `stamp`, the path to the number")
        self._conditions = [
            Condition(text, f"{setting}.only_if") for text in values.get("only_if", ())
        ]

    def stamp(self, message: Any) -> int | None:
        """In nanoseconds, before `time_offset`. None if the message has none."""
        try:
            stamp = self._stamp.get(message)
            if hasattr(stamp, "nanosec"):
                return int(stamp.sec * 1_000_000_000 + stamp.nanosec)
            time = float(stamp) * self._tick
            return round(time) if abs(time) < _LAST_STAMP else None
        except MISSING:
            return None

    def stamp_number(self, message: Any) -> float | None:
        """The stamp as it stands in the message, if that is a plain number."""
        try:
            return float(self._stamp.get(message))
        except MISSING:
            return None

    def check_type(self, fields_of: FieldsOf) -> None:
        """Raise an error that names any path that the message type does not have."""
        if self.names_its_stamp:
            found = self._stamp.type_in(FieldType(self.type), fields_of)
            if found not in (FieldType("number"), FieldType("builtin_interfaces/msg/Time")):
                raise InputError(f"{self._stamp.setting}: '{self._stamp.text}' is no time")
            if found.name != "number" and self.stamp_scale != 1.0:
                raise InputError(
                    f"{self.setting}.stamp_scale: '{self._stamp.text}' is a Time, which needs none"
                )
        for condition in self._conditions:
            condition.check_type(self._single_type(condition.path, fields_of))

    def _single_type(self, path: FieldPath, fields_of: FieldsOf) -> FieldType:
        """The type of what `_look_up` finds."""
        found = path.type_in(FieldType(self.type), fields_of)
        if found.is_array:
            raise InputError(f"{path.setting}: '{path.text}' is an array; give an index, as in [0]")
        return found

    def _check_conditions(self, message: Any, item: Any, index: int) -> None:
        for condition in self._conditions:
            try:
                holds = condition.holds_for(_look_up(condition.path, message, item, index))
            except MISSING:
                raise UnusableError("missing_field", condition.path.text) from None
            if not holds:
                raise UnusableError("excluded", condition.text)

    def is_meant(self, message: Any) -> bool:
        """Whether `only_if` lets anything of this message through."""
        try:
            self._check_conditions(message, message, 0)
        except UnusableError:
            return False
        return True

    @abstractmethod
    def extract(
        self, topic: str, message: Any, counters: Counters
    ) -> tuple[Sequence[Reading], Inputs | None]:
        """What is usable in the message. The rest is counted."""


def _look_up(path: FieldPath, message: Any, item: Any, index: int) -> Any:
    """An id or a flag: in the item, or else in the message, where an array has one for each."""
    if item is not message and (not path.steps or hasattr(item, path.first)):
        return path.get(item)
    value = path.get(message)
    return value if isinstance(value, (str, int)) or not is_array(value) else value[index]


class Sensor(Source):
    def __init__(
        self, name: str, values: Values, quantities: Sequence[Quantity], plans: Mapping[str, Plan]
    ) -> None:
        """`plans` has, for each topic, all that can be read from it."""
        super().__init__(name, f"sensors.{name}", values["topics"], values)
        self.quantities = quantities
        channels = {channel for plan in plans.values() for _, channel in plan}
        self.channels: Sequence[Channel] = sorted(channels, key=lambda channel: channel.index)
        self._items, self._id, self._reference = (
            FieldPath(values[key], f"{self.setting}.{key}") if key in values else None
            for key in ("items", "id", "reference_id")
        )
        self._references: list[str] = values.get("reference_ids", [])
        self._ids: list[str] = [anchor_key(each) for each in values.get("ids", ())]
        self._topic_ids = ids_by_topic(values)
        kinds = {channel.kind for channel in channels if channel.anchor is not None}
        self._anchored = [quantity for quantity in quantities if quantity.kind in kinds]
        # With no `items`, this field may be an array with an entry for each anchor.
        self._listed = next((each.path for each in self._anchored if each.key == "field"), None)
        self._plans = {topic: _by_anchor(plan) for topic, plan in plans.items()}

    def check_type(self, fields_of: FieldsOf) -> None:
        item = self._item_type(fields_of)
        for quantity in self.quantities:
            quantity.check_type(item, fields_of, arrays=quantity in self._anchored)
        super().check_type(fields_of)
        for path in filter(None, (self._id, self._reference)):
            found = self._single_type(path, fields_of)
            if "/" in found.name:
                raise InputError(f"{path.setting}: '{path.text}' is a {found.name}, not an id")
        if self._anchored and not (self._id or self._topic_ids or self._has_entries(fields_of)):
            raise InputError(
                f"{self.setting}.ids: expected one for each topic ({len(self.topics)}), "
                f"found {len(self._ids)}"
            )

    def _item_type(self, fields_of: FieldsOf) -> FieldType:
        if not self._items:
            return FieldType(self.type)
        found = self._items.type_in(FieldType(self.type), fields_of)
        if not found.is_array:
            raise InputError(f"{self._items.setting}: '{self._items.text}' is no array")
        return FieldType(found.name)

    def _has_entries(self, fields_of: FieldsOf) -> bool:
        root = FieldType(self.type)
        return bool(
            self._items or (self._listed and self._listed.type_in(root, fields_of).is_array)
        )

    def _single_type(self, path: FieldPath, fields_of: FieldsOf) -> FieldType:
        item = self._item_type(fields_of)
        in_item = "/" in item.name and path.first in fields_of(item.name)
        if self._items and (in_item or path.first not in fields_of(self.type)):
            found = path.type_in(item, fields_of)
        elif self._has_entries(fields_of):
            found = FieldType(path.type_in(FieldType(self.type), fields_of).name)
        else:
            return super()._single_type(path, fields_of)
        if found.is_array:
            raise InputError(f"{path.setting}: '{path.text}' is an array; give an index, as in [0]")
        return found

    def is_meant(self, message: Any) -> bool:
        try:
            entries = self._entries(message)
        except MISSING:
            return False
        for index, (item, _) in enumerate(entries):
            try:
                self._check_conditions(message, item, index)
            except UnusableError:
                continue
            return True
        return not self._conditions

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
        plans = self._plans[topic]
        for index, (item, position) in enumerate(entries):
            plan: Plan = ()
            try:
                if self._conditions:
                    self._check_conditions(message, item, index)
                plan = plans[None]
                if self._anchored:
                    anchor = self._anchor_of(topic, message, item, index)
                    if self._reference or self._references:
                        anchor = _pair(anchor, self._reference_of(topic, message, item, index))
                    plan = _plan_for(anchor, plans)
            except UnusableError as problem:
                counters.skip(self.name, *problem.args)
            is_unseen = False
            for quantity, channel in plan:
                try:
                    # A driver that has no range leaves the bearing beside it blank as well.
                    if is_unseen and quantity.is_blank(item, position):
                        raise UnusableError("no_reading", f"{quantity.path.text} is blank too")
                    value = quantity.value(item, position)
                    readings.append(Reading(channel, value, quantity.variance(item, position)))
                except UnusableError as problem:
                    counters.skip(self.name, *problem.args)
                    is_unseen = problem.args[0] == "no_reading"
        return readings, None

    def _entries(self, message: Any) -> list[tuple[Any, int | None]]:
        """Each item, with its position if the message holds parallel arrays instead of items."""
        if self._items:
            return [(item, None) for item in self._items.get(message)]
        if self._listed:
            values = self._listed.get(message)
            if not isinstance(values, float) and is_array(values):
                return [(message, position) for position in range(len(values))]
        return [(message, None)]

    def _anchor_of(self, topic: str, message: Any, item: Any, index: int) -> Any:
        if self._id:
            try:
                return _look_up(self._id, message, item, index)
            except MISSING:
                raise UnusableError("missing_field", self._id.text) from None
        if self._topic_ids and (not index or len(self._ids) > 1):
            return self._topic_ids[topic]
        if index < len(self._ids):
            return self._ids[index]
        raise UnusableError("unknown_anchor", f"position {index} has no entry in ids")

    def _reference_of(self, topic: str, message: Any, item: Any, index: int) -> Any:
        try:
            if self._reference:
                return _look_up(self._reference, message, item, index)
            place = self.topics.index(topic) if self._topic_ids else index
            return self._references[place if len(self._references) > 1 else 0]
        except MISSING:
            raise UnusableError("missing_field", "the reference's id") from None


def _pair(anchor: Any, reference: Any) -> str:
    return f"{anchor_key(anchor)} - {anchor_key(reference)}"


def _by_anchor(plan: Plan) -> dict[str | None, Plan]:
    """What needs no anchor is under None, and is read with every anchor too."""
    fixed = [(quantity, channel) for quantity, channel in plan if channel.anchor is None]
    plans: dict[str | None, Plan] = {None: fixed}
    for quantity, channel in plan:
        if channel.anchor is not None:
            key = _pair(*channel.anchors) if channel.reference else anchor_key(channel.anchor)
            plans[key] = [*plans.get(key, fixed), (quantity, channel)]
    return plans


def _plan_for(anchor: Any, plans: Mapping[str | None, Plan]) -> Plan:
    plan = plans.get(str(anchor)) or plans.get(anchor_key(anchor))
    if plan is None:
        raise UnusableError("unknown_anchor", f"id {str(anchor)[:40]!r}")
    return plan
