"""When a message came in, and which stamps may go out. Times are in nanoseconds."""

from collections.abc import Mapping
from typing import Any


class Reception:
    """When a topic's messages reached the middleware, on the system clock.

    Fast DDS notes that time. Cyclone DDS gives 0 on Humble, and later the time at which we take
    the message, which in a backlog says nothing. There the time of sending stands in, shifted by
    no more than it must be to fall between our last look at the empty queue and the taking. So
    the sender's clock need not be ours.
    """

    def __init__(self, now: int) -> None:
        self.was_empty = now  # the latest time at which no message is known to have waited
        self._shift = 0

    def time(self, info: Mapping[str, Any], asked: int) -> int:
        """Of the message with this information, for which we asked at that time."""
        received: int = info["received_timestamp"]
        has_numbers = info.get("publication_sequence_number") is not None
        if received and (received < asked or has_numbers):
            return received
        sent: int = info["source_timestamp"] or asked
        self._shift = min(max(self._shift, self.was_empty - sent), asked - sent)
        return sent + self._shift


class RisingStamps:
    """Lets a stamp pass only if it is later than all before it."""

    def __init__(self, history: float) -> None:
        self._history = round(history * 1e9)
        self._latest: int | None = None
        self._may_go_back = False
        self.lag = 0  # by which the latest stamp fell short

    def admits(self, stamp: int) -> bool:
        latest = self._latest
        # Time itself has gone back, as when a bag loops. Its listeners start again too.
        is_new_time = self._may_go_back and latest is not None and stamp < latest - self._history
        self._may_go_back = False
        if latest is not None and stamp <= latest and not is_new_time:
            self.lag = latest - stamp
            return False
        self._latest, self.lag = stamp, 0
        return True

    def restart(self) -> None:
        """The estimator has started again, maybe in another time."""
        self._may_go_back = True
