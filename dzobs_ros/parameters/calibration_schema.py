"""The settings of what the estimator learns and assumes about its sensors and its input."""

from dzobs_ros.calibration.errors import SETTINGS
from dzobs_ros.settings import Entry, Section, Setting

# At the top of the file.
CALIBRATION_ENTRIES: dict[str, Entry] = {
    "calibration": Section("What a vehicle's EKF learns of its sensors as it runs.", SETTINGS),
}

# For each range, bearing, position and heading.
QUANTITY_ENTRIES: dict[str, Entry] = {
    "slow_std": Setting(
        "real",
        "The part of the error that lasts, beside `std`, in SI units. "
        "Default with calibration.online: half of `std`, or all of it for a pair.",
        minimum=0.0,
        tuned="std",
    ),
    "slow_time": Setting(
        "real",
        "How long it lasts, in s. Default: calibration.slow_time, or half of that for a pair.",
        positive=True,
    ),
}

# For a receiver, whose `std` is the whole of its error.
GNSS_ENTRIES: dict[str, Entry] = {
    "slow_share": Setting(
        "real", "The share of the variance that lasts.", 0.95, minimum=0.0, maximum=0.999
    ),
    "slow_time": Setting("real", "How long it lasts, in s.", 30.0, positive=True),
}

# For the input.
INPUT_ENTRIES: dict[str, Entry] = {
    "when_silent": Setting(
        "choice",
        "What a vehicle's inputs are after `timeout`. hold is for commands that are sent only on "
        "change. A plant always holds them.",
        "unknown",
        choices=("unknown", "hold"),
    ),
}
