"""How often `dzobs check --bag` names what is wrong with a plant's model, and spares a right one.

python -m benchmarks.plant_findings [FIRST_SEED [COUNT]]
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import logm, solve_continuous_are, solve_discrete_are

from benchmarks.random_plants import STEP, RandomPlant
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.cli.common import print_table
from dzobs_ros.diagnosis.diagnose import diagnose
from dzobs_ros.diagnosis.findings import Finding
from dzobs_ros.numerics import Array
from dzobs_ros.simulation.messages import JOINT_STATE

# Each fault, with the kind that its first finding must have.
FAULTS = {
    "None": None,
    "B negated": "sign",
    "B doubled": "gain",
    "A delay of 1 to 8 steps missing": "delay",
    "An output's offset of its spread": "offset",
    "The poles twice as fast": "model",
}


def parameters_of(plant: RandomPlant, is_continuous: bool = False) -> dict[str, Any]:
    """A Luenberger observer whose gain knows nothing of the noise, with no `std` given."""
    (A, B, C), (m, p) = plant.without_delay(), (len(plant.u0), len(plant.y0))
    P = solve_discrete_are(A.T, C.T, np.eye(len(A)), np.eye(p))
    L = np.linalg.solve(C @ P @ C.T + np.eye(p), C @ P @ A.T).T
    time_base = {"sample_time": STEP}
    if is_continuous:
        whole = np.real(logm(np.block([[A, B], [np.zeros(B.T.shape), np.eye(m)]]))) / STEP
        (A, B), time_base = np.hsplit(whole[: len(A)], [len(A)]), {}
        L = solve_continuous_are(A.T, C.T, np.eye(len(A)), np.eye(p)) @ C.T
    return {
        "model": {
            "type": "linear",
            "states": [f"x{index}" for index in range(len(A))],
            "inputs": [f"u{index}" for index in range(m)],
            "outputs": [f"y{index}" for index in range(p)],
            "A": A.ravel().tolist(),
            "B": B.ravel().tolist(),
            "C": C.ravel().tolist(),
            **time_base,
            "operating_point": {"input": plant.u0.tolist(), "output": plant.y0.tolist()},
        },
        "observer": {"type": "luenberger", "L": L.ravel().tolist()},
        "input": {
            "topic": "/cmd",
            "type": JOINT_STATE,
            "fields": [f"position[{index}]" for index in range(m)],
        },
        "sensors": {
            "joints": {
                "topics": ["/joint_states"],
                "type": JOINT_STATE,
                "outputs": {f"y{index}": {"field": f"position[{index}]"} for index in range(p)},
            }
        },
    }


def judged(parameters: dict[str, Any], messages: list[tuple[str, float, Array]]) -> list[Finding]:
    """From each message's topic, time and numbers."""

    def decoded() -> Iterator[tuple[str, int, Any]]:
        for topic, seconds, row in messages:
            stamp = round((100.0 + seconds) * 1e9)
            header = SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=stamp))
            yield topic, stamp, SimpleNamespace(header=header, position=row)

    return diagnose(Estimator(check_parameters(parameters), lambda text: None), decoded, [])


def in_step(u: Array, y: Array) -> list[tuple[str, float, Array]]:
    return [
        (topic, k * STEP, row)
        for k, rows in enumerate(zip(u, y, strict=True))
        for topic, row in zip(("/cmd", "/joint_states"), rows, strict=True)
    ]


def findings_of(seed: int, fault: str, count: int = 1500) -> list[Finding]:
    """Of a random plant. Half of the seeds have 2% of spikes, and of missed samples."""
    plant, random = RandomPlant.of(seed), np.random.default_rng([seed, 2])
    kind, model = FAULTS[fault], plant
    if kind == "delay":
        plant = plant._replace(delay=plant.delay + int(random.integers(1, 9)))
    elif kind in ("sign", "gain"):
        model = plant._replace(B=plant.B * (-1.0 if kind == "sign" else 2.0))
    elif kind == "model":
        model = plant._replace(A=plant.A @ plant.A, B=plant.B + plant.A @ plant.B)
    u, y = plant.record(count, seed)
    spread = y.std(axis=0)
    if kind == "offset":
        y[:, -1] += spread[-1]
    if random.random() < 0.5:
        y += 5.0 * spread * random.choice([-1.0, 0.0, 1.0], y.shape, p=[0.01, 0.98, 0.01])
        y[random.random(y.shape) < 0.02] = np.nan
    is_continuous = not model.delay and random.random() < 0.5
    return judged(parameters_of(model, is_continuous), in_step(u, y))


def main() -> int:
    first, count = (*map(int, sys.argv[1:]), *(1000, 100)[len(sys.argv) - 1 :])
    rows, is_met = [], True
    for fault, kind in FAULTS.items():
        began = time.process_time()
        runs = [findings_of(seed, fault) for seed in range(first, first + count)]
        kinds = Counter(found[0].kind if found else None for found in runs)
        refused = sum(any(each.is_fatal for each in found) for found in runs)
        others = ", ".join(f"{own or 'none'} {n}" for own, n in kinds.items() if own != kind)
        seconds = (time.process_time() - began) / count
        rows.append([fault, others, f"{kinds[kind]} of {count}", refused, f"{seconds:.2f}"])
        wanted = {None: 0.95, "sign": 0.9, "gain": 0.9, "delay": 0.9}.get(kind, 0.0)
        is_met &= kinds[kind] >= wanted * count
    print_table(["Fault", "Other first findings", "Right", "Exit 2", "CPU s"], rows, left=2)
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
