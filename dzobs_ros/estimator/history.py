"""Puts a late event in its place, by rewinding to the track before it."""

from collections import deque
from collections.abc import Sequence

from dzobs_ros.channels import Innovation
from dzobs_ros.estimator.track import Event, Track
from dzobs_ros.estimator.tracker import Tracker
from dzobs_ros.numerics import ARITHMETIC_FAILURES

# Bounds memory and the work of one rewind, also when the stamps stand still.
_MOST_EVENTS = 5000


class History:
    def __init__(self, tracker: Tracker, span: int, track: Track | None = None) -> None:
        self.tracker = tracker
        self.track = tracker.begin() if track is None else track
        self._span = span
        self._past: deque[tuple[Event, Track]] = deque(maxlen=_MOST_EVENTS)  # with the track before

    def reaches(self, stamp: int) -> bool:
        """Whether an event with this stamp can still be put in its place."""
        oldest = (self._past[0][1] if self._past else self.track).stamp
        return oldest is None or stamp >= oldest

    def insert(self, event: Event) -> Sequence[Innovation] | None:
        """The event's innovations; or None, with nothing changed, if the result is not finite."""
        past, step = self._past, self.tracker.step
        track, undone = self.track, []
        while past and past[-1][0].stamp > event.stamp:
            undone.append(past.pop())
            track = undone[-1][1]
        redone = [(event, track)]
        try:
            track, innovations = step(track, event)
            for later, _ in reversed(undone):
                redone.append((later, track))
                track = step(track, later)[0]
            is_finite = self.tracker.is_finite(track)
        except ARITHMETIC_FAILURES:
            is_finite = False
        if not is_finite:
            past.extend(reversed(undone))
            return None
        past.extend(redone)
        self.track = track
        horizon = past[-1][0].stamp - self._span
        while past[0][0].stamp < horizon:
            past.popleft()
        return innovations
