"""The Lyapunov inequalities of a redesigned loop. docs/certificates.md derives them.

With either nesting, φ(r) = r - q - a. Here q = dz_σS(r) is what the saturation takes off, and a,
what the dead zone takes off, lies between 0 and r - q and within ±σD. A signal is held as the
matrix that gives it from the vector of all free signals, so that a product of two is a quadratic
form.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from dzobs_ros.numerics import Array
from dzobs_ros.observers.sampled import sampled_gain
from dzobs_ros.synthesis.gains.balancing import Loop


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
    terms: Mapping[str, Array]  # by name, the forms that each get a multiplier
    signals: Mapping[str, Array]  # the free ones, by name
    r: Array
    a: Array
    hold: Array
    feed: Array


def products(first: Array, second: Array) -> Array:
    """For each row, the quadratic form of the product of two signals."""
    outer = first[:, :, None] * second[:, None, :]
    return np.asarray(0.5 * (outer + outer.swapaxes(1, 2)))


def _signals(loop: Loop, **present: object) -> dict[str, Array]:
    """The error, and then signals with one entry for each row of C. An absent one is zero."""
    n, m = len(loop.A), len(loop.C)
    free = np.eye(n + m * sum(map(bool, present.values())))
    signals = {"error": free[:n]}
    for name, exists in present.items():
        signals[name] = free[n : n + m] if exists else np.zeros((m, len(free)))
        n += m * bool(exists)
    return signals


def _rates(loop: Loop, level: Level | None) -> tuple[Array, Array]:
    """λ in the loop's unit of time, and θ/λ, as columns."""
    decay, ratio = (level.decay / loop.rate, level.ratio) if level else (np.ones(1), np.zeros(1))
    return loop.for_rows(decay)[:, None], loop.for_rows(ratio)[:, None]


def _sectors(levels: Levels, r: Array, q: Array, a: Array) -> dict[str, Array]:
    """q, a and φ all have the sign of r."""
    terms = {}
    if levels.stubborn:
        terms["saturation sector"] = products(q, r - q - a)
    if levels.dead_zone:
        terms["dead-zone sector"] = products(a, r - q - a)
    if levels.stubborn and levels.dead_zone:
        terms["nested sector"] = products(a, q)
    return terms


def continuous(loop: Loop, levels: Levels, rate: float) -> Inequality:
    """V' ≤ -2 rate V, for V = eᵀPe + Σ μ q² + Σ w σD². With a dead zone alone it is Cocetti's."""
    rate /= loop.rate
    signals = _signals(loop, q=levels.stubborn, a=levels.dead_zone)
    e, q, a = signals.values()
    r = loop.C @ e
    slope = loop.A @ e - loop.L @ (r - q - a)
    terms = _sectors(levels, r, q, a)
    if levels.stubborn:
        decay, ratio = _rates(loop, levels.stubborn)
        for name, drive in (("excess, driven", ratio), ("excess, undriven", 0.0)):
            level_slope = decay * (drive * r - (r - q))
            terms[name] = 2.0 * products(q, loop.C @ slope - level_slope + rate * q)
        terms["sector before"] = terms["sector after"] = products(q, r - q)
    decay = _rates(loop, levels.dead_zone)[0][:, 0]
    return Inequality(e, slope + rate * e, terms, signals, r, a, decay - 2.0 * rate, decay)


class _Cycle(NamedTuple):
    """From one sample to the next, with the excess q over the saturation's level at each end."""

    signals: Mapping[str, Array]  # with the error at the start, and a
    end: Array  # the error
    excess: tuple[Array, Array, Array]  # at the start, in the sample, and at the end
    r: Array
    duration: float  # in the loop's unit of time
    interval: float  # over which the levels advance


def sampled(loop: Loop, levels: Levels, rate: float, interval: float) -> Inequality:
    """The same V from just after one message to just after the next, which has every channel."""
    if not interval:
        return continuous(loop, levels, rate)
    step, stubborn = interval * loop.rate, levels.stubborn
    signals = _signals(loop, before=stubborn, rise=stubborn, later=stubborn, a=levels.dead_zone)
    e, before, rise, later_rise, a = signals.values()
    # The excess over the level changes by about √step, so these are the well-scaled unknowns.
    q = before + math.sqrt(step) * rise
    after = q + math.sqrt(step) * later_rise
    predicted = expm(loop.A * step) @ e
    r = loop.C @ predicted
    corrected = predicted - sampled_gain(loop.L, loop.C, step) @ (r - q - a)
    return _over(_Cycle(signals, corrected, (before, q, after), r, step, step), loop, levels, rate)


def discrete(loop: Loop, levels: Levels, rate: float, stride: int, interval: float) -> Inequality:
    """The same V for a discrete plant, from just before one sample to just before the next, which
    is `stride` steps later. The levels advance over `interval` steps."""
    signals = _signals(loop, q=levels.stubborn, rise=levels.stubborn, a=levels.dead_zone)
    e, q, rise, a = signals.values()
    r, duration = loop.C @ e, stride * loop.step
    transition = np.eye(len(loop.A)) + loop.step * loop.A
    corrected = transition @ e - loop.step * loop.L @ (r - q - a)
    end = np.linalg.matrix_power(transition, stride - 1) @ corrected
    excess = (q, q, q + math.sqrt(duration) * rise)
    return _over(
        _Cycle(signals, end, excess, r, duration, interval * loop.step), loop, levels, rate
    )


def _over(cycle: _Cycle, loop: Loop, levels: Levels, rate: float) -> Inequality:
    """V at the cycle's end is at most exp(-2 rate duration) times V at its start."""
    signals, end, (before, q, after), r, duration, interval = cycle
    e, a, exponent = signals["error"], signals["a"], -rate / loop.rate * duration
    fade, terms = math.exp(exponent), _sectors(levels, r, q, a)
    if levels.stubborn:
        decay, ratio = _rates(loop, levels.stubborn)
        share = -np.expm1(-decay * interval)
        kept_before, kept_after = loop.C @ e - before, loop.C @ end - after
        driven = np.minimum(share * ratio, 1.0)
        for name, drive in (("excess, driven", driven), ("excess, undriven", 0.0)):
            least_level = (1.0 - share) * (r - q) + drive * r
            change = products(after, after) - fade**2 * products(before, before)
            change += 2.0 * products(after, kept_after - least_level)
            change += 2.0 * products(q, r - q - kept_before)  # both met the same level
            terms[name] = change / duration
        terms["sector before"] = products(before, kept_before)
        terms["sector after"] = products(after, kept_after)
    feed = -np.expm1(-_rates(loop, levels.dead_zone)[0][:, 0] * interval)
    hold = feed + math.expm1(2.0 * exponent)
    middle, slope = 0.5 * (end + fade * e), (end - fade * e) / duration
    return Inequality(middle, slope, terms, signals, r, a, hold / duration, feed / duration)


def asynchronous(loop: Loop, levels: Levels, rate: float, longest: Array) -> Inequality:
    """For sensors that each sample when they like, at intervals up to their `longest`.

    Spread each correction evenly over the interval before it, as an input u to a continuous error
    z. What then differs from the continuous loop is bounded in L₂ by the intervals.
    """
    sensors = loop.for_rows(np.array(loop.sensors)).astype(int)
    step = (longest[sensors] * loop.rate)[:, None]
    stubborn, groups = levels.stubborn, [sensors == each for each in np.unique(sensors)]
    always = dict.fromkeys(("pending", "drift", "own", "cross", "bend"), True)
    signals = _signals(loop, **always, q_drift=stubborn, q_jump=stubborn, a=levels.dead_zone)
    z, pending, drift, own, cross, bend, q_drift, q_jump, a = signals.values()
    q, r = q_drift + q_jump, loop.C @ z + drift + cross + own
    u = r - own + bend - q - a
    slope = loop.A @ (z + loop.L @ pending) - loop.L @ u
    CL, speed = loop.C @ loop.L, loop.C @ slope

    def within(signal: Array, bound: Array) -> Array:
        return products(bound, bound) - products(signal, signal)

    terms = _sectors(levels, r, q, a)
    terms["pending"] = within(pending, step / math.sqrt(3.0) * u)
    terms["drift"] = within(drift, 2.0 / math.pi * step * speed)  # Wirtinger's inequality
    terms["own"] = within(own, step * ((CL * (sensors[:, None] == sensors)) @ u))
    crossing, bending = -products(cross, cross), []
    for group in groups:
        other = float(step[group].max())
        weight = np.sqrt((len(groups) - 1) * other * (other + step)) * ~group[:, None]
        bound = weight * (CL[:, group] @ u[group])
        crossing += products(bound, bound)
        size = _bend(CL[np.ix_(group, group)] * other)
        bending.append(within(bend[group], size * u[group]).sum(axis=0))
    terms["bend"], terms["cross"] = np.array(bending), crossing
    if stubborn:
        decay, ratio = _rates(loop, stubborn)
        closing = np.minimum(-np.expm1(-decay * step) * ratio, 1.0) / step
        holds, lag = (closing >= decay)[:, :, None], 1.0 / np.maximum(closing, decay) + step
        terms["excess from drift"] = holds * within(q_drift, lag * speed)
        terms["excess from jumps"] = holds * within(q_jump, 2.0 * (own + cross))
    decay = _rates(loop, levels.dead_zone)[0]
    hold = (-np.expm1(-decay * step) / step)[:, 0]
    return Inequality(z, slope + rate / loop.rate * z, terms, signals, r, a, hold, decay[:, 0])


def _bend(X: Array) -> float:
    """The greatest |I - sX (exp(sX) - I)⁻¹| for s up to 1."""
    identity = np.eye(len(X))
    return max(
        float(np.linalg.norm(identity - np.linalg.inv(sampled_gain(identity, -X, s) / s), 2))
        for s in np.linspace(0.0, 1.0, 17)[1:]
    )
