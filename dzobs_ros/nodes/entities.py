"""Publishers, subscriptions and timers that are destroyed together."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.clock import Clock, ClockType

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

__all__ = ["Entities", "SubscriptionEventCallbacks"]


class Entities(ExitStack):
    def __init__(self, node: Any) -> None:
        super().__init__()
        self.node = node

    def publisher(self, kind: Any, topic: str, qos: Any) -> Any:
        # Each event handler would slow every turn of the executor. A subscriber with an
        # incompatible QoS is told so in its own log.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        publisher = self.node.create_publisher(kind, topic, qos, event_callbacks=events)
        self.callback(self.node.destroy_publisher, publisher)
        return publisher

    def subscription(self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any) -> None:
        subscription = self.node.create_subscription(kind, topic, take, qos)
        self.callback(self.node.destroy_subscription, subscription)

    def service(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        self.callback(self.node.destroy_service, self.node.create_service(kind, name, answer))

    def timer(self, period: float, tick: Callable[[], None], *, steady: bool) -> None:
        """A steady timer runs even when simulated time does not."""
        clock = Clock(clock_type=ClockType.STEADY_TIME) if steady else None
        self.callback(self.node.destroy_timer, self.node.create_timer(period, tick, clock=clock))
