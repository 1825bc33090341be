"""Every method on every recording and fault, as a ratio to the oracle."""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import LEARNING, events_of, geometric_mean, rmse, thinned
from benchmarks.conditions import FAULTS, WRONG_NOISE, with_noise, without_outliers
from benchmarks.recordings import DATA, Recording, recordings
from benchmarks.tables import print_table
from dzobs_ros.redesign.rivals import RIVALS

SETS = ("hanyang", "labyrinth", "mrclam")
# Each column's method, and what it adds to the recording's parameters.
COLUMNS = {
    "plain": ("plain", {}),
    "stubborn": ("stubborn", {}),
    "stubborn, learning": ("stubborn", LEARNING),
    **{name: (name, {}) for name in ("stubborn_dead_zone", *RIVALS)},
}


def measure(job: tuple[Recording, str, int]) -> dict[str, list[float]]:
    """For each condition, the oracle's RMSE and then each method's."""
    recording, fault, seed = job
    faulty = FAULTS[fault](recording, seed)
    clean, events = without_outliers(faulty), events_of(faulty)
    oracle = rmse(clean, events_of(clean), "plain")
    cases = {fault: faulty}
    if fault == "as recorded":
        cases.update({name: with_noise(faulty, **scales) for name, scales in WRONG_NOISE.items()})
    return {
        name: [oracle]
        + [rmse(case, events, method, case.parameters | more) for method, more in COLUMNS.values()]
        for name, case in cases.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the spikes and bursts")
    seed = parser.parse_args().seed
    runs = [(name, thinned(each)) for name in SETS for each in recordings(name)]
    if not runs:
        print(f"Skipped: no recordings in {DATA}; set DZOBS_DATA to their folder.")
        return
    jobs = [
        (name, (run, fault, seed + i)) for i, (name, run) in enumerate(runs) for fault in FAULTS
    ]
    results = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for (name, _), found in zip(jobs, pool.map(measure, [job for _, job in jobs]), strict=True):
            for condition, errors in found.items():
                results[name, condition].append(errors)
    rows, means, worst_runs = [], [], []
    for name in SETS:
        for condition in (*FAULTS, *WRONG_NOISE) if results[name, "jump"] else ():
            errors = np.array(results[name, condition])
            ratios = errors[:, 1:] / errors[:, :1]
            means.append(geometric_mean(ratios))
            worst_runs.append(ratios.max(axis=0))
            cells = [f"{geometric_mean(errors[:, 0]):.3f}", *(f"{each:.2f}" for each in means[-1])]
            rows.append([f"{name}, {condition}", *cells])
    for label, values in (("Worst case", means), ("Worst single run", worst_runs)):
        rows.append([f"**{label}**", "", *(f"{each:.2f}" for each in np.max(values, axis=0))])
    header = ["Case", "oracle (m)", *COLUMNS]
    print_table("RMSE over the oracle's; geometric mean over the runs of a set", header, rows)


if __name__ == "__main__":
    main()
