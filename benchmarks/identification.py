"""`dzobs identify` on real and random plants, through bags and the command line.

python -m benchmarks.identification [real] [random] [time]
"""

import contextlib
import io
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.io import loadmat

from benchmarks.random_plants import STEP, RandomPlant, identify_flags, write_recording
from benchmarks.recordings import DATA
from dzobs_ros import read_parameters
from dzobs_ros.cli.common import print_table
from dzobs_ros.cli.main import main as dzobs
from dzobs_ros.identification.innovations import fit_percent
from dzobs_ros.identification.predictor import respond
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis import synthesize

# The sample time, and the one-step fit of a prediction-error prototype in SciPy on clean data.
REAL = {
    "dryer": (0.08, 95.3),
    "exchanger": (1.0, 72.6),
    "robot_arm": (0.1, 99.96),
    "emps": (1e-3, 100),
}
START = 20  # samples that are not scored, while the observer finds the state
SEEDS = range(5)
Fault = Callable[[Array, float, np.random.Generator], Array]


def run(*arguments: object) -> None:
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as log,
    ):
        code = dzobs(list(map(str, arguments)))
    if code:
        raise RuntimeError(log.getvalue())


def identified(folder: Path, u: Array, y: Array, step: float) -> Path:
    bag, out = write_recording(folder / "first", u, y, step), folder / "plant.yaml"
    run("identify", bag, *identify_flags(u, y), "--out", out, "--no-report")
    return out


def replayed(folder: Path, parameters: Path, u: Array, y: Array, step: float) -> Array:
    """The last row of each sample."""
    bag = write_recording(folder / "second", u, y, step)
    run("replay", bag, "--params", parameters, "--out", folder, "--no-report")
    rows = np.loadtxt(folder / "estimate.csv", delimiter=",", skiprows=1)
    return rows[np.append(np.diff(rows[:, 0]) > 0.0, True)]


def _offsets(y: Array, random: np.random.Generator) -> Array:
    return random.choice([-1.0, 1.0], y.shape) * random.uniform(3.0, 6.0, y.shape) * y.std()


def spikes(y: Array, step: float, random: np.random.Generator) -> Array:
    """On 2% of the samples, of 3 to 6 deviations of the output."""
    return y + _offsets(y, random) * (random.random(y.shape) < 0.02)


def bursts(y: Array, step: float, random: np.random.Generator) -> Array:
    """An offset of that size for 1 s in every 10 s."""
    lap, time = np.divmod(np.arange(len(y)) * step + random.uniform(0.0, 10.0), 10.0)
    return y + _offsets(y, random)[lap.astype(int)] * (time < 1.0)[:, None]


def load(name: str) -> list[Array]:
    if name == "emps":
        data = loadmat(DATA / "plants" / "DATA_EMPS.mat")
        return [data["vir"] * data["gtau"], data["qm"]]
    return np.hsplit(np.loadtxt(DATA / "plants" / f"{name}.dat")[:, -2:], 2)


def real(folder: Path) -> bool:
    if not (DATA / "plants").is_dir():
        print(f"skipped: no recordings in {DATA / 'plants'}; set DZOBS_DATA")
        return True
    rows, is_met = [], True
    for name, (step, prototype) in REAL.items():
        u, y = load(name)
        half = len(y) // 2

        def fit(parameters: Path, measured: Array, u=u, y=y, half=half, step=step) -> float:
            ahead = replayed(folder, parameters, u[half:], measured[half:], step)[:, -1:]
            return float(fit_percent(y[half + START :], ahead[START:])[0])

        def under(fault: Fault, u=u, y=y, half=half, step=step) -> list[float]:
            faulty = [fault(y, step, np.random.default_rng(seed)) for seed in SEEDS]
            return [fit(identified(folder, u[:half], each[:half], step), each) for each in faulty]

        spiked, burst = under(spikes), under(bursts) if name == "dryer" else [np.nan]
        file = identified(folder, u[:half], y[:half], step)
        clean, spec = fit(file, y), read_parameters(file)
        fixed = []
        for redesign in (spec["redesign"], "none"):
            own = {**spec, "observer": "luenberger", "redesign": redesign}
            file.write_text(synthesize(own, with_comparison=False).text)
            fixed.append(fit(file, y))
        repeated = fit_percent(y[half + START :], y[half + START - 1 : -1])[0]
        fits = prototype, repeated, clean, *fixed, np.median(spiked), min(spiked)
        rows.append([name, *(f"{each:.2f}" for each in (*fits, np.median(burst), min(burst)))])
        is_met &= clean >= prototype - 2.0 and np.median(spiked) >= prototype - 5.0
        is_met &= not np.median(burst) < 88.0
    header = [
        "Prototype",
        "Repeating",
        "Clean",
        "Luenberger",
        "plain",
        "Spikes",
        "worst",
        "Bursts",
        "worst",
    ]
    print_table(["One-step fit, %", *header], rows)
    return bool(is_met)


def simulation_fit(A: Array, B: Array, C: Array, D: Array, u: Array, y: Array) -> Array:
    """From the start that fits best. u and y count from the operating point."""
    forced, starts = respond(A, u @ B.T) @ C.T + u @ D.T, np.zeros((len(u) + 1, *A.shape))
    starts[0] = np.eye(len(A))
    free = np.swapaxes(respond(A, starts)[1:] @ C.T, 1, 2)
    start = np.linalg.lstsq(free.reshape(-1, len(A)), (y - forced).ravel(), rcond=None)[0]
    return fit_percent(y, forced + free @ start)


def shortfall(plant: RandomPlant, file: Path, seed: int) -> float:
    """Of the worst output's simulation fit, against the true model's, on a fresh recording."""
    values = read_parameters(file)["model"]
    model, point = Linear(values), values["operating_point"]
    u, y = plant.record(1000, seed + 1000)
    ours = simulation_fit(
        model.A, model.B, model.C, model.D, u - point["input"], y - point["output"]
    )
    true = simulation_fit(*plant.without_delay(), 0.0 * model.D, u - plant.u0, y - plant.y0)
    return float((true - ours).max())


def random(folder: Path) -> bool:
    plants = [RandomPlant.of(seed) for seed in range(100)]
    gaps = np.array(
        [
            shortfall(plant, identified(folder, *plant.record(2000, seed), STEP), seed)
            for seed, plant in enumerate(plants)
        ]
    )
    kinds = {
        "All": gaps,
        "In closed loop": gaps[[plant.is_closed for plant in plants]],
        "With an integrator": gaps[[plant.has_integrator for plant in plants]],
    }
    rows = [
        [kind, len(own), np.sum(own < 5.0), f"{np.median(own):.2f}", f"{own.max():.2f}"]
        for kind, own in kinds.items()
    ]
    print_table(["Plants", "Count", "Within 5 points", "Median shortfall", "Greatest"], rows)
    return bool(np.sum(gaps < 5.0) >= 95)


def timing(folder: Path) -> bool:
    def seconds(seed: int, count: int) -> float:
        u, y = RandomPlant.of(seed).record(count, seed)
        bag, began = write_recording(folder / "bag", u, y), time.process_time()
        run("identify", bag, *identify_flags(u, y), "--out", folder / "plant.yaml")
        return time.process_time() - began

    seconds(2, 200)  # the imports
    pairs = [(seconds(seed, 2000), seconds(seed, 20_000)) for seed in range(5)]
    rows = [[seed, f"{a:.2f}", f"{b:.2f}", f"{b / a:.1f}"] for seed, (a, b) in enumerate(pairs)]
    print_table(["Plant", "CPU s, 2,000 samples", "20,000", "Ratio"], rows)
    return all(long <= 15.0 * short for short, long in pairs)


def main() -> int:
    parts = {"real": real, "random": random, "time": timing}
    with TemporaryDirectory() as folder:
        missed = [name for name in sys.argv[1:] or parts if not parts[name](Path(folder))]
    return len(missed)


if __name__ == "__main__":
    sys.exit(main())
