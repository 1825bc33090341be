"""Synthesis on the papers' examples, on seeded random plants, and on 20 states.

python -m benchmarks.synthesis [--plants N] [--only papers|random|large]
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import yaml
from scipy.linalg import expm

from dzobs_ros.cli.common import print_table
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.synthesis import synthesize

Spec = dict[str, Any]
OSCILLATOR = [[0.0, 1.0], [-1.0, 0.0]]
SECOND_ORDER = ([[-1.0, 1.0], [-1.0, 0.0]], [[1.0, 2.0]])
_SETTLED = 1e-6


def plant_spec(
    A: Any, C: Any, observer: Any = "luenberger", redesign: Any = "none", **synthesis: Any
) -> Spec:
    """One sensor, on the topic /all, with output i in `position[i]`."""
    outputs = [f"y{i}" for i in range(len(C))]
    states = [f"x{i}" for i in range(len(A))]
    return {
        "model": {"type": "linear", "states": states, "outputs": outputs, "A": A, "C": C},
        "observer": observer,
        "redesign": redesign,
        "sensors": {"all": sensor("/all", range(len(C)))},
        "synthesis": synthesis,
    }


def sensor(topic: str, outputs: Any) -> Spec:
    fields = {f"y{i}": {"field": f"position[{i}]"} for i in outputs}
    return {"topics": [topic], "type": "sensor_msgs/msg/JointState", "outputs": fields}


def random_spec(seed: int, states: int = 0) -> Spec:
    """A dense Gaussian plant, mostly unstable, in odd units of state, output and time."""
    random = np.random.default_rng(seed)
    n = states or int(random.integers(1, 9))
    p = 3 if states else int(random.integers(1, min(n, 3) + 1))
    A, C = random.standard_normal((n, n)) / np.sqrt(n), random.standard_normal((p, n))
    if n > p and random.random() < 0.2:  # a stable mode that no output shows
        A[:, -1], C[:, -1], A[-1, -1] = 0.0, 0.0, -random.uniform(1.0, 3.0)
        turn = np.linalg.qr(random.standard_normal((n, n)))[0]
        A, C = turn @ A @ turn.T, C @ turn.T
    rate, units = 10.0 ** random.uniform(-2, 2), 10.0 ** random.uniform(-3, 3, n)
    A, C = rate * A * units[:, None] / units, C / units * 10.0 ** random.uniform(-3, 3, (p, 1))
    least = random.uniform(0.2, 0.8) * rate
    asked = {"decay_rate": least, "sample_period": 0.02 / rate}
    if random.random() < 0.5:
        asked |= {"decay_rate": [least, 20.0 * rate], "damping": 0.5}
    redesign = {"type": list(REDESIGNS)[seed % 5]}
    if random.random() < 0.3:
        redesign["dead_zone"] = {"law": "quadratic"}
    observer = "coupled_pair" if random.random() < 0.05 and not states else "luenberger"
    spec = plant_spec(A, C, observer, redesign, **asked)
    if p > 1 and random.random() < 0.3 and not states:  # the first output apart, and faster
        spec["sensors"] = {"fast": sensor("/fast", [0]), "slow": sensor("/slow", range(1, p))}
        spec["synthesis"]["sample_period"] = [0.007 / rate, 0.02 / rate]
    return spec


def independent_check(spec: Spec, written: Spec) -> str | None:
    """What is wrong with the file, judged with none of the package's own mathematics."""
    model, observer, asked = written["model"], written["observer"], spec["synthesis"]
    n = len(model["states"])
    A, C = (np.reshape(model[key], (-1, n)) for key in "AC")
    rows = [["L"]] if "L" in observer else [["K1", "L1"], ["L2", "K2"]]
    L = np.block([[np.reshape(observer[key], (n, -1)) for key in row] for row in rows])
    A, C = (np.kron(np.eye(len(rows)), M) for M in (A, C))
    poles = np.linalg.eigvals(A - L @ C)
    least, greatest = (*np.ravel(asked["decay_rate"]), np.inf)[:2]
    if not (least <= -poles.real.max() and -poles.real.min() <= greatest):
        return "a pole is outside the decay rates"
    if (-poles.real < asked.get("damping", 0.0) * np.abs(poles)).any():
        return "a pole is underdamped"
    periods = [np.max(asked["sample_period"]), np.max(observer.get("max_period", 0.0))]
    for period in filter(None, periods):
        # The correction is e' = -LCe run for one period, and the prediction e' = Ae.
        if np.abs(np.linalg.eigvals(expm(-L @ C * period) @ expm(A * period))).max() >= 1.0:
            return f"the plain loop is unstable at {period:g} s"
    return None


def settles(spec: Spec, written: Spec) -> bool:
    """Whether the estimator finds a plant at rest from a wrong start, with ±20% of jitter."""
    random, model = np.random.default_rng(0), spec["model"]
    seen = np.abs(model["C"]) / np.abs(model["C"]).max(axis=1, keepdims=True)
    units = 1.0 / np.maximum(seen.max(axis=0), 1e-9)
    start = units * random.standard_normal(len(units))
    estimator = Estimator(
        check_parameters({**written, "initial": {"state": start}}), lambda _: None
    )
    duration = 200.0 / np.min(spec["synthesis"]["decay_rate"])
    periods = np.broadcast_to(spec["synthesis"]["sample_period"], len(spec["sensors"]))
    arrivals = sorted(
        (round(moment * 1e9), values["topics"][0])
        for values, period in zip(spec["sensors"].values(), periods, strict=True)
        for moment in np.cumsum(random.uniform(0.8, 1.2, int(duration / period)) * period)
    )
    message = SimpleNamespace(position=[0.0] * len(model["C"]))  # no header: arrival is the stamp
    for arrival, topic in arrivals:
        for estimate in estimator.process(topic, message, arrival):
            size = np.abs(estimate.state / units).max()
            if not _SETTLED < size < 1e12:
                return bool(size <= _SETTLED)
    return False


def judge(spec: Spec) -> tuple[str, str, float]:
    """The verdict, its reason, and the CPU seconds that synthesis took."""
    began = time.process_time()
    try:
        result = synthesize(spec)
    except InputError as error:
        return "refused", str(error), time.process_time() - began
    seconds = time.process_time() - began
    written = yaml.safe_load(result.text)["/**"]["ros__parameters"]
    fault = independent_check(spec, written) or (None if settles(spec, written) else "unsettled")
    if fault:
        return "WRONG", fault, seconds
    is_simulated = any("No certificate" in finding.text for finding in result.findings)
    return "simulated only" if is_simulated else "proven", "", seconds


def _papers() -> Iterator[tuple[str, float, float, float]]:
    def timed(spec: Spec) -> tuple[Any, float]:
        began = time.process_time()
        return synthesize(spec), time.process_time() - began

    gain = {"type": "luenberger", "L": [-3.89, 13.59]}
    law = {"type": "dead_zone", "dead_zone": {"law": "quadratic"}}
    result, seconds = timed(
        plant_spec(OSCILLATOR, [[1.0, 1.0]], gain, law, decay_rate=0.9538, max_level_decay=100.0)
    )
    yield "Cocetti's R", 84.16, result.parameters["redesign"]["dead_zone"]["gain"], seconds
    result, seconds = timed(plant_spec([[-0.5]], [[1.0]], "coupled_pair", decay_rate=2.5))
    yield "pair, first order", 0.4953, result.figures["noise_gain"], seconds
    result, seconds = timed(plant_spec(*SECOND_ORDER, "coupled_pair", decay_rate=1.0))
    yield "pair, second order", 0.0594, result.figures["noise_gain"], seconds
    result, seconds = timed(plant_spec(*SECOND_ORDER, method="hinf", decay_rate=1.0))
    yield "best single observer", 0.2850, result.figures["noise_gain"], seconds
    for name, rate, change in _changes():
        back = np.linalg.inv(change)
        A, C = rate * change @ SECOND_ORDER[0] @ back, SECOND_ORDER[1] @ back
        result, seconds = timed(
            plant_spec(A, C, "coupled_pair", decay_rate=rate, error_weight=back)
        )
        yield f"pair, second order, {name}", 0.0594, result.figures["noise_gain"], seconds


def _changes() -> Iterator[tuple[str, float, Array]]:
    yield "rotated, 1000 times faster", 1e3, expm(np.array(OSCILLATOR))
    yield "mm and km, 1000 times slower", 1e-3, np.diag([1e3, 1e-3])
    yield "sheared", 1.0, np.array([[1.0, 30.0], [-2.0, 5.0]])


def _random(count: int) -> None:
    verdicts, times = Counter[str](), []
    for seed in range(count):
        verdict, reason, seconds = judge(random_spec(seed))
        verdicts[verdict] += 1
        times.append(seconds)
        if reason:
            print(f"seed {seed}: {verdict}: {reason}", flush=True)
    print_table(["Random plants", "Count"], sorted(verdicts.items()))
    print(f"CPU s for each: median {np.median(times):.1f}, most {max(times):.1f}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--only", choices=("papers", "random", "large"))
    arguments = parser.parse_args()
    if arguments.only in (None, "papers"):
        rows = [(name, f"{a:.4g}", f"{b:#.4g}", f"{s:.1f}") for name, a, b, s in _papers()]
        print_table(["Example", "Paper", "Here", "CPU s"], rows)
    if arguments.only in (None, "random"):
        _random(arguments.plants)
    if arguments.only in (None, "large"):
        specs = [random_spec(seed, states=20) for seed in range(4)]
        rows = [(s["redesign"]["type"], *judge(s)) for s in specs]
        rows = [(kind, verdict, why, f"{seconds:.1f}") for kind, verdict, why, seconds in rows]
        print_table(["20 states, 3 outputs", "Verdict", "Reason", "CPU s"], rows, left=3)


if __name__ == "__main__":
    main()
