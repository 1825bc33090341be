"""The `synthesis` block of a spec."""

from dzobs_ros.settings import Entry

SYNTHESIS_ENTRIES: dict[str, Entry] = {}
