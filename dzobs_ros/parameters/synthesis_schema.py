"""The `synthesis` block of a spec."""

from dzobs_ros.settings import Entry, Setting

SYNTHESIS_ENTRIES: dict[str, Entry] = {
    "decay_rate": Setting(
        "reals",
        "The least decay rate of the error, or the least and the greatest, in 1/s.",
        minimum=0.0,
        lengths=(1, 2),
    ),
    "damping": Setting("real", "The least damping ratio of the poles.", minimum=0.0, maximum=1.0),
    "poles": Setting("reals", "Real parts of the error's poles, in 1/s: one for each state."),
    "frequencies": Setting(
        "reals", "Imaginary parts of `poles`, in rad/s, in pairs of opposite sign. Default: 0."
    ),
    "max_level_decay": Setting(
        "real", "The greatest decay rate of a dead zone's level, in 1/s.", positive=True
    ),
    "sample_period": Setting(
        "each",
        "Seconds between samples, for all sensors or for each. The sampled loop is then certified.",
        positive=True,
    ),
}
