"""Hands over the messages of all topics in the order in which they arrived.

An executor takes one message of each topic in turn. In a backlog, a slow topic would then run
seconds ahead of a fast one, whose samples would be too late to use. Taking all that waits in one
turn also spares most of the executor's cost just when the node is behind.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from rclpy.waitable import NumberOfEntities, Waitable

from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.observer.subscription import Letter, Subscription

_TURN = 0.02  # s of work, before timers and services get theirs


def in_order(letters: list[Letter]) -> list[Letter]:
    """By time of reception, but never against a topic's own order.

    A message that DDS had to send again is received after its successors. It takes their time.
    """
    successors: dict[Subscription, Letter] = {}
    mended = []
    for letter in reversed(letters):
        successor = successors.get(letter.subscription, letter)
        if successor.received < letter.received:
            letter = successor._replace(data=letter.data)
        successors[letter.subscription] = letter
        mended.append(letter)
    mended.reverse()  # the sort keeps the order of equal times
    return sorted(mended, key=attrgetter("received"))


class Inbox(Waitable):
    def __init__(
        self,
        entities: Entities,
        subscriptions: Sequence[Subscription],
        deliver: Callable[[Letter], None],
    ) -> None:
        node = entities.node
        super().__init__(node.default_callback_group)
        self.subscriptions = subscriptions
        self._deliver = deliver
        self._backlog: deque[Letter] = deque()
        self._slots: list[tuple[Subscription, int]] = []
        self._ready: list[Subscription] = []
        self._waiting_since = 0
        self._is_closed = False
        self._resume = node.create_guard_condition(self._work)
        node.add_waitable(self)
        entities.callback(self._close, node)

    def discard(self) -> None:
        self._collect()
        self._backlog.clear()

    def adapt(self, *, thoroughly: bool) -> None:
        """Follow the publishers that have come."""
        for subscription in self.subscriptions:
            if subscription.is_too_strict(thoroughly):
                self._collect()  # what waits in the old subscription
                self._resume.trigger()
                subscription.relax()

    def _collect(self, begun: Subscription | None = None) -> None:
        """At most one queue's worth of each topic, of which `begun` has given one already."""
        letters: list[Letter] = []
        room = {
            subscription: subscription.depth - (subscription is begun)
            for subscription in self.subscriptions
        }
        # Until a whole round finds nothing: an older message may have come to an earlier topic.
        while True:
            before = len(letters)
            for subscription, most in room.items():
                room[subscription] = most - subscription.take(letters, most)
            if len(letters) == before or len(room) == 1:
                break
        for subscription, left in room.items():
            if not left:
                subscription.note_full()
        self._backlog.extend(in_order(letters) if len(letters) > 1 else letters)

    def _work(self, only: Subscription | None = None) -> None:
        """`only` is the one that has woken us, so its first message is the oldest of all."""
        if self._is_closed:  # in the same turn of the executor that found us ready
            return
        backlog, deadline = self._backlog, time.monotonic() + _TURN
        if not backlog:
            first: list[Letter] = []
            if only and only.take(first, 1):
                self._deliver(first[0])
            self._collect(only)
        while backlog:
            self._deliver(backlog.popleft())
            if backlog and time.monotonic() > deadline:
                self._resume.trigger()
                return

    def _close(self, node: Any) -> None:
        self._is_closed = True
        node.remove_waitable(self)
        node.destroy_guard_condition(self._resume)

    # What an executor asks of a Waitable.

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        pass

    def get_num_entities(self) -> Any:
        return NumberOfEntities(num_subs=len(self.subscriptions))

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._waiting_since = time.time_ns()
        self._slots = [
            (subscription, wait_set.add_subscription(subscription.entity.handle))
            for subscription in self.subscriptions
        ]

    def is_ready(self, wait_set: Any) -> bool:
        self._ready = []
        for subscription, slot in self._slots:
            if wait_set.is_ready("subscription", slot):
                self._ready.append(subscription)
            else:
                subscription.reception.was_empty = self._waiting_since
        return bool(self._ready)

    def take_data(self) -> None:
        pass

    async def execute(self, taken_data: None) -> None:
        self._work(self._ready[0] if len(self._ready) == 1 else None)
