"""The settings that most kinds of sensor have."""

from dzobs_ros.settings import Entry, Setting

UNITS: dict[str, Entry] = {
    "scale": Setting("real", "The value is field × scale + offset, in SI units.", 1.0),
    "offset": Setting("real", "Added after scaling.", 0.0),
    "std": Setting(
        "real", "Noise of one sample, in SI units.", positive=True, live=True, tuned="std"
    ),
}
NUMBER: dict[str, Entry] = {
    "field": Setting("text", "Path to the number, or to an array of them.", required=True),
    **UNITS,
    "variance_field": Setting(
        "text", "Path to the field's variance, before scaling. `std` stands in when it is unusable."
    ),
    "minimum": Setting("real", "Lower values, after scaling, are counted and skipped."),
    "maximum": Setting("real", "Higher values, after scaling, are counted and skipped."),
}
SLOW_ERROR: dict[str, Entry] = {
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
