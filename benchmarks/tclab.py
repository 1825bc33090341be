"""The observer of config/tclab.yaml on a real recording with spikes, with and without saturation.

python -m benchmarks.tclab
"""

import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.recordings import DATA
from dzobs_ros.cli.common import print_table
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import read_parameters
from dzobs_ros.parameters.reading import read_unchecked
from dzobs_ros.synthesis import synthesize

PARAMETERS = Path(__file__).parents[1] / "config" / "tclab.yaml"
CLEAN, SPIKY = "tclab-data.csv", "tclab-data-example.csv"
TARGET = 0.6


class Errors(NamedTuple):
    peak: float
    rms: float


def step_fit(recording: Any) -> tuple[Array, Array]:
    """Gain and lags of a robust second-order fit, and its temperatures, which stand for truth."""
    times, measured = recording["Time"], recording["T1"]

    def response(numbers: Array) -> Array:
        gain, slow, fast = numbers
        left = (slow * np.exp(-times / slow) - fast * np.exp(-times / fast)) / (slow - fast)
        return np.asarray(measured[0] + gain * recording["Q1"][0] * (1.0 - left))

    fit = least_squares(
        lambda x: response(x) - measured, [0.6, 150, 20], loss="cauchy", f_scale=0.3
    )
    return fit.x, response(fit.x)


def estimated_temperature(parameters: dict[str, Any], recording: Any) -> Array:
    estimator, temperatures = Estimator(parameters, lambda _: None), []
    for row in recording:
        arrival = round(row["Time"] * 1e9)  # the messages have no stamp of their own
        estimator.process("heater", SimpleNamespace(effort=[row["Q1"]]), arrival)
        (estimate,) = estimator.process(
            "temperature", SimpleNamespace(temperature=row["T1"]), arrival
        )
        temperatures.append(estimate.state[estimator.state_names.index("sensor")])
    return np.array(temperatures)


def compare(path: Path, parameters: dict[str, Any]) -> tuple[Errors, Errors]:
    """Of the plain observer and of the redesigned one, in °C, over the whole recording."""
    recording = np.genfromtxt(path, delimiter=",", names=True)
    truth = step_fit(recording)[1]
    plain = {**parameters, "redesign": {**parameters["redesign"], "type": "none"}}
    first, second = (
        Errors(float(np.abs(error).max()), float(np.sqrt(np.mean(error**2))))
        for error in (
            estimated_temperature(each, recording) - truth for each in (plain, parameters)
        )
    )
    return first, second


def main() -> int:
    if not (DATA / "tclab").is_dir():
        print(f"skipped: no TCLab recordings in {DATA / 'tclab'}; set DZOBS_DATA")
        return 0
    parameters = read_parameters(PARAMETERS)
    results = {name: compare(DATA / "tclab" / name, parameters) for name in (SPIKY, CLEAN)}
    for rate in (0.0125, 0.03, 0.05):  # a faster observer lets a long burst through
        spec = read_unchecked(PARAMETERS.with_suffix(".spec.yaml"))
        spec["synthesis"]["decay_rate"] = rate
        results[f"the spiky one, decay_rate {rate}"] = compare(
            DATA / "tclab" / SPIKY, synthesize(spec).parameters
        )
    rows = [
        (name, *(f"{x:.2f}" for x in (a.peak, b.peak, b.peak / a.peak, a.rms, b.rms)))
        for name, (a, b) in results.items()
    ]
    print_table(["Error, °C", "Peak, plain", "stubborn", "Ratio", "RMS, plain", "stubborn"], rows)
    plain, stubborn = results[SPIKY]
    return int(stubborn.peak > TARGET * plain.peak)


if __name__ == "__main__":
    sys.exit(main())
