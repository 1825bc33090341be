"""The Lyapunov inequalities of a redesigned loop. docs/certificates.md derives them.

With either nesting, φ(r) = r - q - a. Here q = dz_σS(r) is what the saturation takes off, and a,
what the dead zone takes off, lies between 0 and r - q and within ±σD. A signal is held as the
matrix that gives it from the vector of all free signals, so that a product of two is a quadratic
form.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from dzobs_ros.numerics import Array
from dzobs_ros.observers.sampled import sampled_gain
from dzobs_ros.synthesis.loop import Loop


@dataclass(frozen=True)
class Level:
    """One law's numbers for each channel, in the user's units."""

    decay: Array  # λ, or Λ
    ratio: Array  # θ/λ, or √(Rᵢᵢ/Λ)
    R: Array | None = None  # for the quadratic law


class Levels(NamedTuple):
    stubborn: Level | None = None
    dead_zone: Level | None = None


class Inequality(NamedTuple):
    """He(middleᵀ P slope) + Σ μⱼ termsⱼ + the dead zone's terms < 0, for some P > 0 and μ ≥ 0.

    A dead zone's squared level changes by at most feed × ratio² r² - hold × a² in unit time.
    """

    middle: Array
    slope: Array
    terms: list[Array]
    r: Array
    a: Array
    hold: Array
    feed: Array


def products(first: Array, second: Array) -> Array:
    """For each row, the quadratic form of the product of two signals."""
    outer = first[:, :, None] * second[:, None, :]
    return np.asarray(0.5 * (outer + outer.swapaxes(1, 2)))


def _signals(loop: Loop, *present: object) -> Iterator[Array]:
    """The error, and then a signal with one entry for each row of C, or zero if it is absent."""
    n, m = len(loop.A), len(loop.C)
    free = np.eye(n + m * sum(map(bool, present)))
    yield free[:n]
    for exists in present:
        yield free[n : n + m] if exists else np.zeros((m, len(free)))
        n += m * bool(exists)


def _rates(loop: Loop, level: Level | None) -> tuple[Array, Array]:
    """λ in the loop's unit of time, and θ/λ, as columns."""
    decay, ratio = (level.decay / loop.rate, level.ratio) if level else (np.ones(1), np.zeros(1))
    return loop.for_rows(decay)[:, None], loop.for_rows(ratio)[:, None]


def _sectors(levels: Levels, r: Array, q: Array, a: Array) -> list[Array]:
    """q, a and φ all have the sign of r."""
    parts = [r - q - a, *([q] if levels.stubborn else []), *([a] if levels.dead_zone else [])]
    return [products(one, other) for i, one in enumerate(parts) for other in parts[:i]]


def continuous(loop: Loop, levels: Levels, rate: float) -> Inequality:
    """V' ≤ -2 rate V, for V = eᵀPe + Σ μ q² + Σ w σD². With a dead zone alone it is Cocetti's."""
    rate /= loop.rate
    e, q, a = _signals(loop, *levels)
    r = loop.C @ e
    slope = loop.A @ e - loop.L @ (r - q - a)
    terms = _sectors(levels, r, q, a)
    if levels.stubborn:
        decay, ratio = _rates(loop, levels.stubborn)
        for drive in (ratio, 0.0):
            level_slope = decay * (drive * r - (r - q))
            terms.append(2.0 * products(q, loop.C @ slope - level_slope + rate * q))
        terms += [products(q, r - q)] * 2  # the sampled loop has two of these
    decay = _rates(loop, levels.dead_zone)[0][:, 0]
    return Inequality(e, slope + rate * e, terms, r, a, decay - 2.0 * rate, decay)


def sampled(loop: Loop, levels: Levels, rate: float, interval: float) -> Inequality:
    """The same V from just after one message to just after the next, which has every channel."""
    if not interval:
        return continuous(loop, levels, rate)
    step, fade = interval * loop.rate, math.exp(-rate * interval)
    e, before, rise, later_rise, a = _signals(loop, *[levels.stubborn] * 3, levels.dead_zone)
    # The excess over the level changes by about √step, so these are the well-scaled unknowns.
    q = before + math.sqrt(step) * rise
    after = q + math.sqrt(step) * later_rise
    predicted = expm(loop.A * step) @ e
    r = loop.C @ predicted
    corrected = predicted - sampled_gain(loop.L, loop.C, step) @ (r - q - a)
    terms = _sectors(levels, r, q, a)
    if levels.stubborn:
        decay, ratio = _rates(loop, levels.stubborn)
        share = -np.expm1(-decay * step)
        kept_before, kept_after = loop.C @ e - before, loop.C @ corrected - after
        for drive in (np.minimum(share * ratio, 1.0), 0.0):
            least_level = (1.0 - share) * (r - q) + drive * r
            change = products(after, after) - fade**2 * products(before, before)
            change += 2.0 * products(after, kept_after - least_level)
            change += 2.0 * products(q, r - q - kept_before)  # both met the same level
            terms.append(change / step)
        terms += [products(before, kept_before), products(after, kept_after)]
    share = -np.expm1(-_rates(loop, levels.dead_zone)[0][:, 0] * step)
    hold = share + math.expm1(-2.0 * rate * interval)
    middle, slope = 0.5 * (corrected + fade * e), (corrected - fade * e) / step
    return Inequality(middle, slope, terms, r, a, hold / step, share / step)


def asynchronous(loop: Loop, levels: Levels, rate: float, longest: Array) -> Inequality:
    """For sensors that each sample when they like, at intervals up to their `longest`.

    Spread each correction evenly over the interval before it, as an input u to a continuous error
    z. What then differs from the continuous loop is bounded in L₂ by the intervals.
    """
    sensors = loop.for_rows(np.array(loop.sensors)).astype(int)
    step = (longest[sensors] * loop.rate)[:, None]
    stubborn, groups = levels.stubborn, [sensors == each for each in np.unique(sensors)]
    z, pending, drift, own, cross, bend, q_drift, q_jump, a = _signals(
        loop, *[True] * 5, stubborn, stubborn, levels.dead_zone
    )
    q, r = q_drift + q_jump, loop.C @ z + drift + cross + own
    u = r - own + bend - q - a
    slope = loop.A @ (z + loop.L @ pending) - loop.L @ u
    CL, speed = loop.C @ loop.L, loop.C @ slope

    def within(signal: Array, bound: Array) -> Array:
        return products(bound, bound) - products(signal, signal)

    terms = _sectors(levels, r, q, a)
    terms.append(within(pending, step / math.sqrt(3.0) * u))
    terms.append(within(drift, 2.0 / math.pi * step * speed))  # Wirtinger's inequality
    terms.append(within(own, step * ((CL * (sensors[:, None] == sensors)) @ u)))
    crossing = -products(cross, cross)
    for group in groups:
        other = float(step[group].max())
        weight = np.sqrt((len(groups) - 1) * other * (other + step)) * ~group[:, None]
        bound = weight * (CL[:, group] @ u[group])
        crossing += products(bound, bound)
        size = _bend(CL[np.ix_(group, group)] * other)
        terms.append(within(bend[group], size * u[group]).sum(axis=0, keepdims=True))
    terms.append(crossing)
    if stubborn:
        decay, ratio = _rates(loop, stubborn)
        closing = np.minimum(-np.expm1(-decay * step) * ratio, 1.0) / step
        holds = (closing >= decay)[:, :, None]
        terms.append(holds * within(q_drift, (1.0 / np.maximum(closing, decay) + step) * speed))
        terms.append(holds * within(q_jump, 2.0 * (own + cross)))
    decay = _rates(loop, levels.dead_zone)[0]
    hold = (-np.expm1(-decay * step) / step)[:, 0]
    return Inequality(z, slope + rate / loop.rate * z, terms, r, a, hold, decay[:, 0])


def _bend(X: Array) -> float:
    """The greatest |I - sX (exp(sX) - I)⁻¹| for s up to 1."""
    identity = np.eye(len(X))
    return max(
        float(np.linalg.norm(identity - np.linalg.inv(sampled_gain(identity, -X, s) / s), 2))
        for s in np.linspace(0.0, 1.0, 17)[1:]
    )
