"""The exported C of identified plants: its distance from a replay, and its speed."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.compiled import compiled, runner, stepped
from benchmarks.identification import identified, replayed, run, spikes
from benchmarks.random_plants import STEP, RandomPlant
from dzobs_ros import read_parameters
from dzobs_ros.cli.common import print_table
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array

COUNT, ROUNDS = 2000, 5
# The sum keeps the compiler from dropping the work.
TIMER = f"""#include <stdio.h>
#include <time.h>
#include "observer.h"
static double in[{COUNT}][OBSERVER_INPUTS + OBSERVER_READINGS];
int main(void) {{
  observer_t o;
  double sum = 0;
  if (!fread(in, sizeof in, 1, stdin)) return 1;
  clock_t began = clock();
  for (int lap = 0; lap < 100; ++lap) {{
    observer_init(&o);
    for (int k = 0; k < {COUNT}; ++k) {{
      observer_step(&o, in[k], in[k] + OBSERVER_INPUTS);
      sum += o.x[0];
    }}
  }}
  printf("%g %g\\n", (double)(clock() - began) / CLOCKS_PER_SEC / (100 * {COUNT}), sum);
  return 0;
}}
"""


def filterpy_seconds(model: Linear, u: Array, y: Array) -> float:
    rival = KalmanFilter(len(model.A), len(model.C), u.shape[1])
    rival.F, rival.B, rival.H = model.A, model.B, model.C
    began = time.process_time()
    for inputs, reading in zip(u[:, :, None], y, strict=True):
        rival.predict(inputs)
        rival.update(reading)
    return (time.process_time() - began) / len(y)


def measured(folder: Path, seed: int) -> tuple[list[int], list[float]]:
    plant, random = RandomPlant.of(seed), np.random.default_rng(seed)
    file = identified(folder, *plant.record(COUNT, seed), STEP)
    run("export", file, "--out", folder / "observer.h")
    model = Linear(read_parameters(file)["model"])
    (p, n), (u, clean) = model.C.shape, plant.record(COUNT, seed + 1000)
    y = spikes(clean, STEP, random)
    missed = np.where(random.random(y.shape) < 0.05, np.nan, y)
    rows = replayed(folder, file, u, missed, STEP)
    double = stepped(runner(folder, ["observer"], "c++", ["-O2"]), 0, u, missed)[:, :n]
    program = runner(folder, ["observer"], "c", ["-O2", "-DOBSERVER_FLOAT"])
    single = stepped(program, 0, u, missed, np.float32)[:, n : n + p]
    timer, given = compiled(folder, TIMER, flags=["-O2"]), np.hstack([u, y]).tobytes()
    ours, theirs = np.min(
        [
            (
                float(subprocess.check_output([timer], input=given).split()[0]),
                filterpy_seconds(model, u, y),
            )
            for _ in range(ROUNDS)
        ],
        axis=0,
    )
    in_float = np.sqrt(np.mean(((single - rows[:, -p:]) / clean.std(axis=0)) ** 2))
    return [seed, n, p], [np.abs(double - rows[:, 1 : 1 + n]).max(), in_float, ours, theirs]


def main() -> int:
    with TemporaryDirectory() as folder:
        results = [measured(Path(folder), seed) for seed in range(10)]
    rows = [
        [*sizes, f"{gap:.0e}", f"{single:.0e}", f"{a * 1e9:.0f}", f"{b * 1e9:.0f}", f"{b / a:.0f}"]
        for sizes, (gap, single, a, b) in results
    ]
    header = ["Plant", "States", "Outputs", "From replay", "Float, in the outputs' deviations"]
    print_table([*header, "C, ns", "filterpy, ns", "Ratio"], rows)
    gaps, _, ours, theirs = np.transpose([figures for _, figures in results])
    return int(not (gaps.max() < 1e-9 and np.median(theirs / ours) >= 50.0))


if __name__ == "__main__":
    sys.exit(main())
