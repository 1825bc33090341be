"""Regret: our error on seeded mishaps, against the better of the plain EKF and the χ² gate."""

import argparse
from collections import Counter, defaultdict

import numpy as np

from benchmarks.common import geometric_mean
from benchmarks.mishaps import STDS, Mishap, errors_of, events_of, rms
from benchmarks.tables import print_table

METHODS = ("stubborn", "plain", "chi2_gate")
SETTLING = 10.0  # s that are not scored
TOLERATED = 1.5
# For each party: its faults, with the least and the greatest size. A sensor's are in deviations.
FAULTS = {
    "none": {"none": (0, 0), "outage": (0, 0)},
    "sensor": {"burst": (10, 80), "spikes": (10, 80), "scatter": (10, 40), "frozen": (0, 0)},
    "wheels": {
        "stuck": (0, 0),
        "unsigned": (0, 0),
        "slip": (0.15, 0.5),
        "nudge": (0.2, 1.0),
        "ticks": (1.0, 3.0),
        "skid": (0.1, 0.5),
    },
    "gyro": {
        "gyro_hangs": (0, 0),
        "gyro_dead": (0, 0),
        "gyro_reversed": (0, 0),
        "gyro_bias": (0.03, 0.1),
        "gyro_spikes": (3.0, 8.0),
    },
    "model": {
        "corner": (2.0, 5.0),
        "tyres": (0.01, 0.03),
        "ahead_of_axle": (0.2, 1.0),
        "force_bias": (0.3, 1.0),
    },
}
_NEEDS = {"corner": "constant_velocity", "force_bias": "inertial"}
_UNSIGNED = ("slip", "skid", "tyres")


def drawn(seed: int) -> tuple[str, Mishap]:
    rng = np.random.default_rng([seed, 99])

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    party = [*FAULTS][seed % len(FAULTS)]
    fault = one_of(*FAULTS[party])
    model = _NEEDS.get(fault, "unicycle")
    if party in ("none", "sensor"):
        model = one_of("unicycle", "unicycle", "constant_velocity", "inertial")
    sensor = one_of("rtk", "rtk", "plain", "plain", "position", "uwb")
    size = rng.uniform(*FAULTS[party][fault]) * (STDS[sensor] if party == "sensor" else 1.0)
    return party, Mishap(
        fault,
        size * (1.0 if fault in _UNSIGNED else one_of(-1.0, 1.0)),
        seconds=rng.uniform(1.0, 2.5)
        if sensor == "position" and party == "sensor"
        else rng.uniform(2.0, 8.0),
        model=model,
        sensor=sensor,
        rate=one_of(1.0, 5.0, 5.0, 10.0),
        speed=one_of(0.5, 1.0, 2.0) if sensor == "uwb" else one_of(0.5, 1.0, 3.0, 10.0),
        has_gyro=party == "gyro" or (fault != "skid" and one_of(True, True, False)),
        duration=45.0,
        seed=seed,
    )


def rmses(run: Mishap) -> list[float]:
    events = events_of(run)
    return [rms(errors_of(run, each, events).between(SETTLING).distance) for each in METHODS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    by_party, missed, passed = defaultdict(list), [], Counter[str]()
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
        party, run = drawn(seed)
        ours, *rivals = errors = rmses(run)
        by_party[party].append(errors)
        for method, error in zip(METHODS, errors, strict=True):
            others = min(rivals if method == METHODS[0] else errors)
            passed[party, method] += error <= TOLERATED * others + STDS[run.sensor]
        if not ours <= TOLERATED * min(rivals) + STDS[run.sensor]:
            what = f"{run.model}, {run.sensor} at {run.rate:g} Hz, {run.speed:g} m/s"
            missed.append(
                [str(seed), f"{run.fault} {run.size:.2g}", what, *(f"{e:.2f}" for e in errors)]
            )
    rows = [
        [
            party,
            str(len(errors)),
            *(f"{passed[party, each] / len(errors):.0%}" for each in METHODS),
            *(f"{each:.2f}" for each in geometric_mean(errors)),
        ]
        for party, errors in by_party.items()
    ]
    header = ["At fault", "Runs", *(f"{m}, within" for m in METHODS), *(f"{m}, m" for m in METHODS)]
    print_table("Runs within the limit, and the geometric mean of the RMSE", header, rows)
    print_table(
        "Beyond the limit", ["Seed", "Fault", "Run", *METHODS], sorted(missed, key=lambda r: r[1])
    )
    print(f"\nWithin the limit: {arguments.runs - len(missed)} of {arguments.runs}.")


if __name__ == "__main__":
    main()
