"""The `synthesis` block of a spec."""

from dzobs_ros.settings import Entry, Setting

SYNTHESIS_ENTRIES: dict[str, Entry] = {
    "method": Setting(
        "choice",
        "How a Luenberger gain is found. Default: poles or riccati if their keys are given; joint "
        "for a dead zone with a greatest decay rate; otherwise region.",
        choices=("region", "joint", "poles", "riccati", "hinf"),
    ),
    "decay_rate": Setting(
        "reals",
        "The least decay rate of the error, or the least and the greatest, in 1/s.",
        minimum=0.0,
        lengths=(1, 2),
    ),
    "damping": Setting("real", "The least damping ratio of the poles.", minimum=0.0, maximum=1.0),
    "poles": Setting(
        "reals",
        "Real parts of the error's poles, in 1/s: one for each state. For a discrete plant, "
        "of ln z / sample_time.",
    ),
    "frequencies": Setting(
        "reals", "Imaginary parts of `poles`, in rad/s, in pairs of opposite sign. Default: 0."
    ),
    "state_weight": Setting(
        "each",
        "riccati: the diagonal of Q. Default: model.process_density.",
        minimum=0.0,
    ),
    "output_weight": Setting(
        "each",
        "riccati: the diagonal of R. Default: std² × sample_period if both are known, otherwise 1.",
        positive=True,
    ),
    "error_weight": Setting(
        "matrix",
        "W, with a column for each state, disturbance and bias. Noise gains and simulated errors "
        "are those of W × error. Default: the identity.",
    ),
    "kept_rate": Setting(
        "real",
        "The share of the least decay rate that the observer must keep with "
        "its redesign. Less allows a wider dead zone and a more stubborn saturation.",
        0.25,
        minimum=0.0,
        maximum=0.9,
    ),
    "noise_bound": Setting(
        "real",
        "Observers that adapt their gain: the largest error of a sample. Default: 3 × std.",
        minimum=0.0,
    ),
    "model_error": Setting(
        "each",
        "adaptive_high_gain: a bound on what the model misses of each state's derivative.",
        minimum=0.0,
    ),
    "max_level_decay": Setting(
        "real", "The greatest decay rate of a dead zone's level, in 1/s.", positive=True
    ),
    "sample_period": Setting(
        "each",
        "Seconds between samples, for all sensors or for each. The sampled loop is then certified. "
        "Default for a discrete plant: its sample_time.",
        positive=True,
    ),
}
