"""One topic's subscription: its QoS, and the count of what never reached us."""

import time
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.exceptions import NameValidationException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.nodes.entities import SubscriptionEventCallbacks
from dzobs_ros.nodes.messages import message_class
from dzobs_ros.nodes.observer.stamps import Reception
from dzobs_ros.settings import Values


class Letter(NamedTuple):
    received: int  # ns on the system clock
    subscription: "Subscription"
    data: bytes


class _NotForTheExecutor(CallbackGroup):
    """The inbox takes these subscriptions' messages itself."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Subscription:
    def __init__(self, node: Any, topic: str, source: Source, qos: Values) -> None:
        self._node = node
        self.topic = topic  # as the parameters spell it
        self.type = source.type
        self.kind = message_class(source.type)
        self.qos = qos
        self.depth: int = qos["depth"]
        self.lost = self._taken = 0
        self._sequence: int | None = None
        self._count = 0  # of publishers
        self._is_shared = False
        self.reception = Reception(time.time_ns())
        try:
            self.name: str = node.resolve_topic_name(topic)
            self._is_reliable = qos["reliability"] != "best_effort" and not self._must_relax()
            self.entity = self._subscribe()
        except (NameValidationException, RuntimeError, ValueError) as error:
            reason = str(error).split(", at ")[0]
            raise InputError(f"{source.setting}: cannot subscribe to '{topic}': {reason}") from None

    def _subscribe(self) -> Any:
        profile = QoSProfile(
            depth=self.depth,
            reliability=ReliabilityPolicy["RELIABLE" if self._is_reliable else "BEST_EFFORT"],
            durability=DurabilityPolicy[self.qos["durability"].upper()],
        )
        return self._node.create_subscription(
            self.kind,
            self.topic,
            lambda _: None,
            profile,
            callback_group=_NotForTheExecutor(),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self.name))

    def _must_relax(self) -> bool:
        return self.qos["reliability"] == "auto" and any(
            each.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            for each in self._publishers()
        )

    def is_too_strict(self, thoroughly: bool) -> bool:
        """Whether a best-effort publisher has appeared that `auto` does not hear yet.

        Reading the publishers' QoS is slow, so the quick check waits for their number to change.
        """
        before, self._count = self._count, self._node.count_publishers(self.name)
        self._is_shared = self._count > 1
        return self._is_reliable and (thoroughly or self._count != before) and self._must_relax()

    def relax(self) -> None:
        self._is_reliable = False
        self.close()
        self.entity = self._subscribe()

    def obstacle(self) -> str:
        """Why nothing can arrive, if the graph shows a reason."""
        publishers = self._publishers()
        if not publishers:
            return f"nobody publishes {self.name}"
        for each in publishers:
            offered = each.qos_profile
            if each.topic_type != self.type:
                return f"{self.name} is a {each.topic_type}, not a {self.type}"
            if self._is_reliable and offered.reliability == ReliabilityPolicy.BEST_EFFORT:
                return f"{self.name} is best effort, but qos.reliability is reliable"
            if self.qos["durability"] != "volatile" and (
                offered.durability == DurabilityPolicy.VOLATILE
            ):
                return f"{self.name} is volatile, but qos.durability is transient_local"
        return ""

    def take(self, letters: list[Letter], most: int) -> int:
        """Move up to `most` waiting messages to `letters`, and say how many."""
        handle = self.entity.handle
        for count in range(most):
            asked = time.time_ns()
            taken = handle.take_message(self.kind, True)
            if taken is None:
                self.reception.was_empty = asked
                return count
            data, info = taken
            self._taken += 1
            self._check_sequence(info.get("publication_sequence_number"))
            letters.append(Letter(self.reception.time(info, asked), self, data))
        return most

    def note_full(self) -> None:
        """A whole queue was taken at once. Where no sequence numbers tell, one is counted lost."""
        is_first = self._taken <= self.depth
        if self.depth > 1 and (self._sequence is None or self._is_shared or is_first):
            self.lost += 1

    def _check_sequence(self, sequence: int | None) -> None:
        before, self._sequence = self._sequence, sequence
        if sequence is None or before is None or sequence == before + 1 or self._is_shared:
            return
        # Each publisher has its own numbers, and rclpy does not say whose message this is.
        self._is_shared = self._node.count_publishers(self.name) > 1
        if not self._is_shared:
            self.lost += max(sequence - before - 1, 0)

    def close(self) -> None:
        self._node.destroy_subscription(self.entity)
