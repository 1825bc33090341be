"""Nothing is dropped silently: counts by reason, and a log that does not flood."""

from collections import Counter, defaultdict
from collections.abc import Callable

REASONS = {
    "not_finite": "NaN, infinite or absurdly large",
    "bad_variance": "the message's variance is unusable and no std is set",
    "out_of_limits": "outside the message's own limits, or the configured ones",
    "excluded": "it does not meet only_if",
    "no_reading": "the driver's placeholder for a missing reading",
    "no_fix": "the receiver says that it has no fix",
    "frozen": "it repeats the one before, although the body moves",
    "spike": "the input leapt further than a vehicle can, and did not stay there",
    "unknown_anchor": "its id is not among the anchors",
    "empty": "the message's array is empty",
    "missing_field": "a field is absent or no number, or an array is too short",
    "unreadable": "the message could not be decoded",
    "late": "older than the history",
    "future_stamp": "its stamp leapt ahead, and the next did not follow",
    "diverged": "using it would have made the estimate infinite",
}
# These are part of a healthy run.
ROUTINE = ("empty", "excluded", "no_reading")
_MOST_IDS = 50


class Counters:
    """Messages heard and samples skipped, for each sensor and for the input."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self.messages: Counter[str] = Counter()
        self.skipped: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.notices: dict[str, str] = {}  # lasting conditions, by a key that names the kind
        self.unknown_ids: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.restarts = 0
        self._flickering: set[str] = set()

    def skip(self, source: str, reason: str, detail: str = "", samples: int = 1) -> None:
        before = self.skipped[source][reason]
        self.skipped[source][reason] = total = before + samples
        if reason == "unknown_anchor":
            ids = self.unknown_ids[source]
            ids[detail if detail in ids or len(ids) < _MOST_IDS else "others"] += 1
        # The first, then each power of ten, which needs no clock.
        if not before or (reason not in ROUTINE and len(str(total)) > len(str(before))):
            example = f" ({detail})" if detail else ""
            self._warn(f"{source}: skipped {total} so far as {reason}: {REASONS[reason]}{example}")

    def notice(self, key: str, message: str, may_flicker: bool = False) -> None:
        """Warn once of a lasting condition: each time that it begins, unless it `may_flicker`."""
        if key not in self.notices and not (may_flicker and key in self._flickering):
            self._warn(message)
        if may_flicker:
            self._flickering.add(key)
        self.notices[key] = message

    def restart(self, why: str) -> None:
        self.restarts += 1
        self._warn(f"starting again: {why}")
