"""The settings of what the estimator learns and assumes about its sensors and its input."""

from dzobs_ros.settings import Entry

# At the top of the file.
CALIBRATION_ENTRIES: dict[str, Entry] = {}

# For each range, bearing and position.
QUANTITY_ENTRIES: dict[str, Entry] = {}

# For the input.
INPUT_ENTRIES: dict[str, Entry] = {}
