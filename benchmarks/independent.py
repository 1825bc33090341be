"""Checks of a written file that share no code with synthesis.

A Luenberger observer or a pair is simulated from the manual's equations, in NumPy alone. Any other
observer gets messages through the public `Estimator`.
"""

import math
from collections.abc import Iterator
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import expm, solve_continuous_are

from benchmarks.plants import Spec
from dzobs_ros import Estimator, check_parameters
from dzobs_ros.numerics import Array

_SETTLED, _LAGS = 1e-6, 300.0


def loop_of(written: Spec) -> tuple[Array, Array, Array | None]:
    """A, C and any fixed gain, for all members side by side."""
    model, observer = written["model"], written["observer"]
    n = len(model["states"])
    A, C = (np.reshape(model[key], (-1, n)) for key in "AC")
    if not {"L", "K1"} & set(observer):
        return A, C, None
    rows = [["L"]] if "L" in observer else [["K1", "L1"], ["L2", "K2"]]
    L = np.block([[np.reshape(observer[key], (n, -1)) for key in row] for row in rows])
    return np.kron(np.eye(len(rows)), A), np.kron(np.eye(len(rows)), C), L


def poles_of(written: Spec) -> Any:
    """In 1/s."""
    A, C, L = loop_of(written)
    poles, step = np.linalg.eigvals(A - L @ C), written["model"].get("sample_time")
    return np.log(poles + 1e-300 + 0j) / step if step else poles


def noise_gain(spec: Spec, written: Spec) -> float:
    """H∞, by a sweep, of a linear plant's fixed gain or steady Kalman gain. Otherwise 0."""
    if "A" not in written["model"]:
        return 0.0
    (A, C, L), n = loop_of(written), len(written["model"]["states"])
    if written["observer"]["type"] == "kalman":
        R = np.eye(len(C)) * 0.01**2 * spec["synthesis"]["sample_period"]
        shifted = A + written["observer"]["stability"] * np.eye(n)
        L = solve_continuous_are(shifted.T, C.T, np.eye(n), R) @ C.T @ np.linalg.inv(R)
        poles = np.linalg.eigvals(A - L @ C)
    elif L is None:
        return 0.0
    else:
        poles = poles_of(written)
    members, step = len(A) // n, written["model"].get("sample_time")
    highest = math.pi / step if step else 10.0 * np.abs(poles).max()
    sweep = np.append(np.geomspace(1e-2 * np.abs(poles).min(), highest, 600), np.abs(poles.imag))
    points = np.exp(1j * sweep * step) if step else 1j * sweep
    noise = L @ np.tile(np.eye(len(C) // members), (members, 1))
    responses = np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A + L @ C, noise[None])
    means = responses.reshape(len(sweep), members, n, -1).mean(axis=1)
    return float(np.linalg.norm(means, 2, axis=(1, 2)).max())


def fault_of(spec: Spec, written: Spec) -> str | None:
    """What is wrong with the file."""
    asked = spec["synthesis"]
    if written["observer"]["type"] in ("luenberger", "coupled_pair"):
        poles = poles_of(written)
        least, greatest = (*np.ravel(asked["decay_rate"]), np.inf)[:2]
        if not (least * 0.9999 <= -poles.real.max() and -poles.real.min() <= greatest):
            return "a pole is outside the decay rates"
        if (-poles.real < 0.9999 * asked.get("damping", 0.0) * np.abs(poles)).any():
            return "a pole is underdamped"
    return None if settles(spec, written) else "it does not settle"


def settles(spec: Spec, written: Spec) -> bool:
    """Whether wrong starts shrink to 10⁻⁶ for a plant at rest, with ±20% of jitter."""
    model, random = written["model"], np.random.default_rng(1)
    if "A" not in model:  # a pendulum, at its top and at its bottom
        starts = np.array([[0.1, 0.0], [-2.0, 3.0]])
        rests = [np.array([angle, 0.0]) for angle in (0.0, math.pi)]
        runs = zip(rests * 2, np.repeat(starts, 2, axis=0), strict=True)
        return all(
            _shrinks(_estimated(spec, written, x, e, x[:1]), np.ones((2, 1))) for x, e in runs
        )
    n, (A, C, _) = len(model["states"]), loop_of(written)
    # Each state's unit is what shows as much in the outputs as the others, within a lag.
    step, rate = model.get("sample_time"), _rate(spec)
    ahead = A[:n, :n] if step else expm(A[:n, :n] / max(rate, np.linalg.eigvals(A).real.max()) / n)
    C = C[: len(model["outputs"]), :n]
    seen = np.array([np.abs(C @ np.linalg.matrix_power(ahead, k)) for k in range(n + 1)]).max(
        axis=0
    )
    units = 1.0 / np.maximum((seen / seen.max(axis=1, keepdims=True)).max(axis=0), 1e-9)[:, None]
    starts = units * random.standard_normal((n, 4)) * [0.01, 1.0, 1.0, 100.0]
    if written["observer"]["type"] in ("luenberger", "coupled_pair"):
        return _shrinks(_by_hand(spec, written, starts), units)
    rest = np.zeros(n)
    return all(_shrinks(_estimated(spec, written, rest, e, C @ rest), units) for e in starts.T[::3])


def _shrinks(errors: Iterator[Array], units: Array) -> bool:
    start = np.abs(next(errors) / units).max(axis=0)
    for count, error in enumerate(errors):
        if count % 20 == 0:
            left = float((np.abs(error / units).max(axis=0) / start).max())
            if not _SETTLED < left < 1e12:
                return left <= _SETTLED
    return False


def _rate(spec: Spec) -> float:
    return float(np.min(spec["synthesis"].get("decay_rate", 1.0)))


def _messages(spec: Spec) -> Iterator[tuple[int, int]]:
    """The time in ns, and the sensor."""
    random, step = np.random.default_rng(0), spec["model"].get("sample_time")
    periods = np.broadcast_to(step or spec["synthesis"]["sample_period"], len(spec["sensors"]))
    grain, times, sensors = round(periods.min() * 1e8), [], []
    for sensor, period in enumerate(periods):
        count, grains = int(_LAGS / _rate(spec) / period), round(period * 1e9 / grain)
        if step:
            times.append(10 * np.arange(count) + random.integers(-1, 2, count))
        else:
            times.append(np.cumsum(np.rint(grains * random.choice([0.8, 1.0, 1.2], count))))
        sensors.append(np.full(count, sensor))
    order = np.argsort(np.concatenate(times), kind="stable")
    stamps = (np.concatenate(times)[order].astype(int) + 10) * grain
    return zip(stamps.tolist(), np.concatenate(sensors)[order].tolist(), strict=True)


def _estimated(spec: Spec, written: Spec, rest: Array, error: Array, y: Array) -> Iterator[Array]:
    start = {"initial": {"state": rest + error}}
    estimator = Estimator(check_parameters({**written, **start}), lambda _: None)
    topics = [sensor["topics"][0] for sensor in written["sensors"].values()]
    yield error[:, None]
    for stamp, sensor in _messages(spec):  # with no header, arrival is the stamp
        for estimate in estimator.process(
            topics[sensor], SimpleNamespace(position=y.tolist()), stamp
        ):
            yield (estimate.state - rest)[:, None]


class _Level:
    """σ' = -λσ + θ|r|, or (σ²)' = -Λσ² + rᵀRr, for member × output × run."""

    def __init__(self, values: Spec, shape: tuple[int, ...]) -> None:
        self.decay = np.broadcast_to(values["decay"], shape[1])[:, None]
        self.gain = np.broadcast_to(values.get("gain", 0.0), shape[1])[:, None]
        self.R = None
        if values["law"] == "quadratic":
            self.R = np.reshape(values.get("weight", np.diag(self.gain[:, 0])), (shape[1], -1))
        self.value = np.zeros(shape)

    def clip(self, r: Array) -> Array:
        level = self.value if self.R is None else np.sqrt(self.value)
        return np.minimum(np.maximum(r, -level), level)

    def advance(self, held: Array, is_read: Array, interval: float) -> None:
        drive = self.gain * np.abs(held)
        if self.R is not None:
            drive = np.maximum((held * (self.R @ held)).sum(axis=1, keepdims=True), 0.0)
        share = -np.expm1(-self.decay * interval) * is_read
        self.value = self.value + share * (drive / self.decay - self.value)


def _by_hand(spec: Spec, written: Spec, starts: Array) -> Iterator[Array]:
    (A, C, L), model, redesign = loop_of(written), written["model"], written.get("redesign", {})
    step, members, kind = model.get("sample_time"), len(A) // len(starts), redesign.get("type", "")
    shape = (members, len(model["outputs"]), starts.shape[1])
    reads = [
        np.isin(model["outputs"], list(sensor["outputs"]))[:, None]
        for sensor in written["sensors"].values()
    ]
    # The name has the outer nonlinearity first.
    roles = sorted((r for r in ("stubborn", "dead_zone") if r in kind), key=kind.find, reverse=True)
    levels = {role: _Level(redesign[role], shape) for role in roles}
    ahead = cache(lambda ns: expm(A * ns / 1e9))

    @cache
    def gain(sensor: int, ns: int) -> Array:
        own = L * np.tile(reads[sensor][:, 0], members)
        both = np.block([[-C @ own, np.eye(len(C))], [np.zeros((len(C), 2 * len(C)))]])
        return own if step else own @ expm(both * ns / 1e9)[: len(C), len(C) :]

    e, held, pending = np.tile(starts, (members, 1)), np.zeros(shape), 0.0
    now, heard = None, {}
    yield starts
    for stamp, sensor in _messages(spec):
        if not step:
            e = ahead(stamp - (now or stamp)) @ e
        elif now and round(stamp / 1e9 / step) > round(now / 1e9 / step):
            e, pending = A @ e - pending, 0.0
        interval, heard[sensor], now = stamp - heard.get(sensor, stamp), stamp, stamp
        shaped = r = (C @ e).reshape(shape)
        held = np.where(reads[sensor], r, held)
        for role, level in levels.items():
            shaped = level.clip(shaped) if role == "stubborn" else shaped - level.clip(shaped)
            level.advance(held, reads[sensor], interval / 1e9)
        correction = gain(sensor, interval) @ shaped.reshape(len(C), -1)
        e, pending = (e, pending + correction) if step else (e - correction, 0.0)
        yield e.reshape(members, len(starts), -1).mean(axis=0)
