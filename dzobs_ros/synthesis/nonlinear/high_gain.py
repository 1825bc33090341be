"""The high-gain observers: coefficients from poles, and a gain that dominates the plant."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.probes import probes
from dzobs_ros.numerics import Array
from dzobs_ros.observers.high_gain.chain import Chain
from dzobs_ros.observers.high_gain.low_power import cascade, cascade_rows, place_cascade
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.nonlinear.brief import Brief
from dzobs_ros.synthesis.result import Design

_SAMPLES = 500
_GAIN_STEP = 1.03
_SPLIT = 0.05  # how far rounding may move a repeated pole, relative to its size


class Loop(NamedTuple):
    """The scaled error at unit gain: ε' = (A - LC) ε + E Δψ, and the estimate's is S ε."""

    A: Array
    L: Array
    C: Array
    E: Array
    S: Array

    def matrix(self, share: float = 1.0) -> Array:
        """With only a share of the measured output's innovation injected."""
        return self.A - self.L @ self.C + (1.0 - share) * self.L[:, :1] @ self.C[:1]


def chain_loop(K: Array) -> Loop:
    n = len(K)
    return Loop(np.eye(n, k=1), K[:, None], np.eye(1, n), np.eye(n), np.eye(n))


def coefficients_for(poles: Array) -> Array:
    return written(np.poly(poles).real[1:])


def _slope_bounds(chain: Chain) -> Array:
    """The largest |∂ψᵢ/∂xⱼ| met inside the state bounds, or else in the plant's region."""
    plant, bounds = chain.plant, chain.bounds
    if bounds is None:
        found = probes(plant, count=_SAMPLES)
    else:
        found = probes(plant, np.column_stack([-bounds, bounds]), _SAMPLES)
        for signs in itertools.product((-1.0, 1.0), repeat=chain.order):
            try:  # polynomials are steepest in the corners
                found += probes(plant, np.column_stack([signs * bounds] * 2), 1)
            except InputError:
                continue
    steepest: Array = np.tril(np.max([np.abs(probe.jacobian) for probe in found], axis=0))
    return steepest


def _dominates(loop: Loop, slopes: Array, gain: float, rate: float) -> bool:
    """The small-gain test, entry by entry, of the loop shifted by `rate` against the slopes."""
    shifted = loop.matrix() + rate / gain * np.eye(len(loop.A))
    poles = np.linalg.eigvals(shifted)
    if poles.real.max() >= 0.0:
        return False
    grid = np.geomspace(0.01 * np.abs(poles).min(), 10.0 * np.abs(poles).max(), 200)
    frequencies = np.concatenate([[0.0], np.abs(poles.imag), grid])[:, None, None]
    response = loop.S @ np.linalg.inv(1j * frequencies * np.eye(len(shifted)) - shifted) @ loop.E
    index = np.arange(len(slopes))
    scaled = slopes * gain ** (index - index[:, None] - 1.0)
    return bool(np.abs(np.linalg.eigvals(np.abs(response).max(axis=0) @ scaled)).max() < 1.0)


def _least_gain(loop: Loop, slopes: Array, rate: float) -> float:
    gain = rate / -float(np.linalg.eigvals(loop.matrix()).real.max())
    if not slopes.any():
        return float(written(gain, 3))
    while not _dominates(loop, slopes, float(written(gain, 3)), rate):
        gain *= _GAIN_STEP
        if gain > 1e9:
            raise InputError(
                "synthesis: no gain dominates this plant; narrow observer.state_bounds"
            )
    return float(written(gain, 3))


def _check_region(brief: Brief, poles: Array) -> None:
    fastest, damping = -poles.real.min(), (-poles.real / np.abs(poles)).min()
    if fastest > (1.0 + _SPLIT) * brief.greatest_rate:
        raise InputError(
            f"synthesis.decay_rate: this design needs poles as fast as {fastest:.3g}/s, over the "
            f"greatest rate of {brief.greatest_rate:g}/s"
        )
    if damping < brief.damping - _SPLIT**2:
        raise InputError(f"synthesis.damping: the given poles or K have only {damping:.3g}")


def _design(
    brief: Brief, chain: Chain, count: int, make: Callable[[Array | None], tuple[Array, Loop]]
) -> Design:
    """`make` gives K and its loop, from `count` poles at unit gain or else from the spec's K."""
    design, poles, gain = brief.design, brief.poles(count), brief.observer.get("gain", 0.0)
    if poles is not None:
        gain = gain or float(written(math.exp(np.log(np.abs(poles)).mean()), 3))
        poles = poles / gain
    K, loop = make(poles)
    slopes = _slope_bounds(chain)
    rate = brief.rate if not gain or "decay_rate" in brief.asked else 0.0
    needed = _least_gain(loop, slopes, rate or 1e-3 * gain)
    gain = gain or needed
    _check_region(brief, gain * np.linalg.eigvals(loop.matrix()))
    design.set("observer.gain", gain)
    design.set("observer.K", K)
    slowest = brief.report_poles(gain * loop.matrix(), "the chain of integrators at this gain")
    aim = f"to decay at {rate:g}/s" if rate else "to decay"
    if gain < needed:
        design.note("warning", f"For the error {aim} the gain should be {needed:g}, not {gain:g}.")
    elif slopes.any():
        where = (
            "inside observer.state_bounds" if chain.bounds is not None else "in the plant's region"
        )
        design.note(
            "guideline",
            f"A gain of {needed:g} or more is enough for the error {aim}, by a small-gain test "
            f"against the steepest slopes of f found at {_SAMPLES} points {where}.",
        )
    design.figures["least_gain"] = needed
    if chain.bounds is None and not isinstance(brief.model, Linear):
        design.note(
            "warning",
            "observer.state_bounds is not given, so nothing saturates the nonlinearity while the "
            "estimate peaks. That is safe only if its slope is bounded everywhere.",
        )
    return brief.finish(slowest, loop.matrix)


def high_gain(spec: Values) -> Design:
    brief = Brief(spec, uses=["poles", "frequencies", "damping"])
    chain = Chain(brief.model, brief.observer)

    def make(poles: Array | None) -> tuple[Array, Loop]:
        K = chain.coefficients(brief.observer) if poles is None else coefficients_for(poles)
        return K, chain_loop(K)

    return _design(brief, chain, chain.order, make)


def low_power_high_gain(spec: Values) -> Design:
    brief = Brief(spec, uses=["poles", "frequencies", "damping"])
    chain = Chain(brief.model, brief.observer)
    given, unit = cascade_rows(brief.observer, chain.order), np.eye(chain.order)

    def make(poles: Array | None) -> tuple[Array, Loop]:
        K = written(given if poles is None else place_cascade(poles.tolist()), 12)
        A, L, C, copies, chosen = cascade(K)
        return K, Loop(A, L, C, unit[copies], np.eye(len(A))[chosen])

    return _design(brief, chain, given.size, make)
