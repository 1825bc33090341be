"""Where the dead zone helps, and where it does not: an oscillator under bias, ripple and noise."""

from collections.abc import Callable

import numpy as np

from benchmarks.tables import print_table
from dzobs_ros import check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.numerics import Array

PERIOD, DURATION, RUNS = 0.01, 40.0, 20
Noise = Callable[[float, np.random.Generator], Array]
# The sensor's error, and a force on the plant that the model does not know.
CASES: dict[str, tuple[Noise, float]] = {
    "constant bias": (lambda t, rng: np.full(RUNS, 1.0), 0.0),
    "ripple, 50 rad/s": (lambda t, rng: np.full(RUNS, np.sin(50 * t)), 0.0),
    "uniform noise": (lambda t, rng: rng.uniform(-1, 1, RUNS), 0.0),
    "Gaussian noise": (lambda t, rng: rng.normal(0, 0.5, RUNS), 0.0),
    "1% outliers": (lambda t, rng: rng.normal(0, 0.05, RUNS) + 10 * (rng.random(RUNS) < 0.01), 0.0),
    "an unmodelled force": (lambda t, rng: rng.normal(0, 0.05, RUNS), 1.0),
}
REDESIGNS = ("none", "dead_zone", "stubborn", "stubborn_dead_zone")


def rms_error(redesign: str, noise: Noise, force: float) -> float:
    """Over the second half of the run."""
    sensor = {"topics": "/y", "type": "std_msgs/Float64", "outputs": {"y": {"field": "data"}}}
    parameters = {
        "model": {
            "type": "linear",
            "states": ["p", "v"],
            "outputs": ["y"],
            "A": [0, 1, -1, 0],
            "C": [1, 0],
        },
        "observer": {"type": "luenberger", "L": [1, 1]},
        "redesign": redesign,
        "initial": {"state": [0, 1]},
        "sensors": {"s": sensor},
    }
    tracker = build(check_parameters(parameters), RUNS).tracker
    track, rng, squares = tracker.begin(), np.random.default_rng(0), []
    for time in np.arange(0.0, DURATION, PERIOD).tolist():
        true = np.array(
            [np.sin(time) + force * (1 - np.cos(time)), np.cos(time) + force * np.sin(time)]
        )
        reading = Reading(tracker.channels[0], true[0] + noise(time, rng), 1.0)
        track, _ = tracker.step(track, Event(round(time * 1e9), [reading]))
        squares.append(np.square(tracker.state(track) - true[:, None]).sum(axis=0))
    return float(np.sqrt(np.mean(squares[len(squares) // 2 :])))


def main() -> None:
    rows = []
    for name, case in CASES.items():
        plain, *others = (rms_error(redesign, *case) for redesign in REDESIGNS)
        rows.append([name, f"{plain:.3g}", *(f"{each / plain:.2f}" for each in others)])
    print_table(
        "RMS error over the plain observer's", ["Case", "plain (RMS)", *REDESIGNS[1:]], rows
    )


if __name__ == "__main__":
    main()
