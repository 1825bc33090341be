"""Specs for synthesis: seeded random plants, and published ones."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import block_diag, expm

from dzobs_ros.redesign import REDESIGNS

Spec = dict[str, Any]
OSCILLATOR = [[0.0, 1.0], [-1.0, 0.0]]
SECOND_ORDER = ([[-1.0, 1.0], [-1.0, 0.0]], [[1.0, 2.0]])

# A, the states that are measured, a decay rate and a sample period. The numbers are those of the
# Control Tutorials for MATLAB and Simulink, SLICOT's CTDSX collection, and python-control's PVTOL.
PUBLISHED: dict[str, tuple[list[list[float]], list[int], float, float]] = {
    "cart and pole": (
        [[0, 1, 0, 0], [0, -2 / 11, 29.4 / 11, 0], [0, 0, 0, 1], [0, -5 / 11, 343 / 11, 0]],
        [0, 2],
        2.0,
        0.01,
    ),
    "ball and beam": (np.diag([1.0, 7.0, 1.0], 1).tolist(), [0], 5.0, 0.01),
    "pitch": ([[-0.313, 56.7, 0], [-0.0139, -0.426, 0], [0, 56.7, 0]], [2], 2.0, 0.01),
    "bus": (
        [
            [0, 1, 0, 0],
            [-6.57125, 0, -25.256025, -0.14],
            [46.9375, 0, -48.17125, 1],
            [1562.5, 0, -1844.5, 0],
        ],
        [2],
        3.0,
        0.01,
    ),
    "vtol": (
        [
            [0, 0, 0, 1, 0, 0],
            [0, 0, 0, 0, 1, 0],
            [0, 0, 0, 0, 0, 1],
            [0, 0, -9.8, -0.0125, 0, 0],
            [0, 0, 0, 0, -0.0125, 0],
            [0, 0, 0, 0, 0, 0],
        ],
        [0, 1],
        1.0,
        0.01,
    ),
    "servo": (
        [
            [0, 85, 0, 0, 0, 0, 0, 0],
            [-85, -120, -4100, 0, 0, 0, 0, 0],
            [33, 0, -33, 0, -700, 0, 0, 0],
            [0, 0, 0, 0, 1400, 0, 0, 0],
            [0, 0, 1600, -450, -110, 0, 0, 0],
            [0, 0, 0, 81, 0, -1, 0, -900],
            [0, 0, 0, 0, 0, 0, 0, 110],
            [0, 0, 0, 0, 0, 12, -1.1, -22],
        ],
        [6],
        50.0,
        1e-4,
    ),
    "boiler": (
        [
            [-3.93, -0.00315, 0, 0, 0, 4.03e-5, 0, 0, 0],
            [368, -3.05, 3.03, 0, 0, -0.00377, 0, 0, 0],
            [27.4, 0.0787, -0.0596, 0, 0, -0.000281, 0, 0, 0],
            [-0.0647, -5.2e-5, 0, -0.255, -3.35e-6, 3.6e-7, 6.33e-5, 0.000194, 0],
            [3850, 17.3, -12.8, -12600, -2.91, -0.105, 12.7, 43.1, 0],
            [22400, 18, 0, -35.6, -0.000104, -0.414, 90, 56.9, 0],
            [0, 0, 0.00234, 0, 0, 0.000222, -0.203, 0, 0],
            [0, 0, 0, -1.27, 0.001, 7.86e-5, 0, -0.0717, 0],
            [-2.2, -0.00177, 0, -8.44, -0.000111, 1.38e-5, 0.00149, 0.00602, -1e-10],
        ],
        [5, 8],
        0.02,
        0.1,
    ),
}
_HIGH_GAINS = ("high_gain", "low_power_high_gain", "adaptive_high_gain", "saturated_estimates")


class Upright:
    """A pendulum about its top, as a user's own plant."""

    states, outputs = ("angle", "rate"), ("y0",)

    def __init__(self) -> None:
        self.lipschitz = {"A": [[0, 1], [0, 0]], "G": [[0], [1]], "H": [[1, 0]], "k": 19.62}

    def f(self, x: Any) -> list[float]:
        return [x[1], 19.62 * math.sin(x[0])]

    def h(self, x: Any) -> list[float]:
        return [x[0]]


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


def sensor(topic: str, outputs: Any, **more: Any) -> Spec:
    fields = {f"y{i}": {"field": f"position[{i}]", **more} for i in outputs}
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


def discrete_spec(seed: int) -> Spec:
    """A random plant sampled coarsely, with up to two steps of delay on an input and an output."""
    spec, random = random_spec(1000 + seed), np.random.default_rng(seed)
    asked = spec["synthesis"]
    step = np.max(asked.pop("sample_period")) * random.uniform(2.0, 10.0)
    asked["decay_rate"] = np.min(asked["decay_rate"])  # a greatest rate would bind the delays
    A, C = expm(spec["model"]["A"] * step), spec["model"]["C"]
    for _ in range(random.integers(3)):  # the first state's input waits a step
        A, C = block_diag(A, 0.0), np.pad(C, ((0, 0), (0, 1)))
        A[0 if len(A) - 1 == len(spec["model"]["A"]) else -2, -1] = 1.0
    for _ in range(random.integers(3)):  # the first output comes a step later
        A = np.block([[A, np.zeros((len(A), 1))], [C[:1], np.zeros((1, 1))]])
        C = np.pad(C, ((0, 0), (0, 1)))
        C[0] = np.eye(len(A))[-1]
    model = {**plant_spec(A, C)["model"], "sample_time": step}
    return {**spec, "model": model}


def stiff_spec(states: int, redesign: str) -> Spec:
    """Like a flexible aircraft: one mode flutters, others ring, and lags reach 10⁴ /s."""
    random, rings = np.random.default_rng(0), (states - 2) * 2 // 5
    modes = [(0.1, 20.0), *((-0.03 * w, w) for w in np.geomspace(8.0, 300.0, rings))]
    lags = np.geomspace(1e4, 0.3, states - 2 * len(modes))
    A = block_diag(*([[a, w], [-w, a]] for a, w in modes), np.diag(-lags))
    mix = np.linalg.qr(random.standard_normal(A.shape))[0] * 10.0 ** random.uniform(
        -2, 2, (states, 1)
    )
    back = np.linalg.inv(mix)
    A, C = mix @ A @ back, random.standard_normal((2, states)) @ back
    return plant_spec(A, C, redesign={"type": redesign}, decay_rate=0.5, sample_period=0.005)


def published_spec(
    name: str, observer: Any = "luenberger", redesign: Any = "none", **asked: Any
) -> Spec:
    """With sensors of 0.01 std. A key of `asked` that is None is left out."""
    A, measured, rate, period = PUBLISHED[name]
    asked = {"decay_rate": rate, "sample_period": period, **asked}
    spec = plant_spec(np.array(A, float), np.eye(len(A))[measured], observer, redesign)
    spec["synthesis"] = {key: value for key, value in asked.items() if value is not None}
    return {**spec, "sensors": {"all": sensor("/all", range(len(measured)), std=0.01)}}


def pendulum_spec(is_upright: bool, observer: Any, redesign: Any = "none", **asked: Any) -> Spec:
    """The estimate starts 0.1 rad from the top."""
    sensors = {"all": sensor("/all", [0], std=0.01)}
    model = {"type": "python", "class": "benchmarks.plants:Upright"}
    if not is_upright:
        model, sensors["all"]["outputs"] = (
            {"type": "pendulum"},
            {"angle": sensors["all"]["outputs"]["y0"]},
        )
    return {
        "model": model,
        "observer": observer,
        "redesign": redesign,
        "sensors": sensors,
        "initial": {"state": [0.1 if is_upright else math.pi + 0.1, 0.0]},
        "synthesis": {"sample_period": 0.005, **asked},
    }


def published_specs() -> Iterator[tuple[str, Spec, bool]]:
    """Every observer and redesign that fits each plant; and whether to halve its rate too."""
    for redesign in REDESIGNS:
        for name in PUBLISHED:
            for observer in ("luenberger", "coupled_pair", "kalman", "lipschitz", "input_affine"):
                spec = published_spec(name, observer, {"type": redesign})
                yield f"{name}, {observer}, {redesign}", spec, redesign == "none"
        for name, own in (("upright", ()), ("pendulum", ("circle_criterion",))):
            for observer in ("lipschitz", *own, *_HIGH_GAINS):
                spec = pendulum_spec(
                    name == "upright", observer, {"type": redesign}, decay_rate=1.0
                )
                yield f"{name}, {observer}, {redesign}", spec, redesign == "none"
