"""The high-gain observers: coefficients from poles, and a gain that dominates the plant."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.probes import probes
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.observers.high_gain.chain import Chain
from dzobs_ros.observers.high_gain.low_power import cascade, cascade_rows, place_cascade
from dzobs_ros.synthesis.gains.assessment import note_sampled_rate
from dzobs_ros.synthesis.gains.rates import with_a_rate
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.nonlinear.completion import completed, longest_period, note_poles
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Slower

_SAMPLES = 500
_GAIN_STEP = 1.03
_SPLIT = 0.05  # how far rounding may move a repeated pole, relative to its size


class ScaledLoop(NamedTuple):
    """The scaled error at unit gain: ε' = (A - LC) ε + E Δψ, and the estimate's is S ε."""

    A: Array
    L: Array
    C: Array
    E: Array
    S: Array

    def matrix(self) -> Array:
        return self.A - self.L @ self.C

    def linearised(self, gain: float, slopes: Array) -> tuple[System, Array]:
        """With these slopes of ψ: the loop open at the measured output, and the gain on that."""
        inner = self.A - self.L[:, 1:] @ self.C[1:] + self.E @ _scaled(slopes, gain) @ self.S
        return System(gain * inner, self.C[:1]), gain * self.L[:, :1]

    def linearisations(self, request: Request, gain: float) -> list[tuple[System, Array]]:
        return [self.linearised(gain, np.tril(each.A)) for each in request.linearisations]


def _scaled(slopes: Array, gain: float) -> Array:
    index = np.arange(len(slopes))
    return np.asarray(slopes * gain ** (index - index[:, None] - 1.0))


def chain_loop(K: Array) -> ScaledLoop:
    n = len(K)
    return ScaledLoop(np.eye(n, k=1), K[:, None], np.eye(1, n), np.eye(n), np.eye(n))


def asked_poles(request: Request, count: int) -> Array | None:
    poles: Array | None = request.poles(count)
    if poles is not None and "K" in request.observer:
        raise InputError("synthesis.poles: observer.K fixes them already; give one of the two")
    return poles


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


def _dominates(loop: ScaledLoop, slopes: Array, gain: float, rate: float) -> bool:
    """The small-gain test, entry by entry, of the loop shifted by `rate` against the slopes."""
    shifted = loop.matrix() + rate / gain * np.eye(len(loop.A))
    poles = np.linalg.eigvals(shifted)
    if poles.real.max() >= 0.0:
        return False
    grid = np.geomspace(0.01 * np.abs(poles).min(), 10.0 * np.abs(poles).max(), 200)
    frequencies = np.concatenate([[0.0], np.abs(poles.imag), grid])[:, None, None]
    response = loop.S @ np.linalg.inv(1j * frequencies * np.eye(len(shifted)) - shifted) @ loop.E
    round_trip = np.abs(response).max(axis=0) @ _scaled(slopes, gain)
    return bool(np.abs(np.linalg.eigvals(round_trip)).max() < 1.0)


def _least_gain(loop: ScaledLoop, slopes: Array, rate: float) -> float:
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


def _designs(
    request: Request,
    chain: Chain,
    count: int,
    make: Callable[[Array | None], tuple[Array, ScaledLoop]],
) -> Iterator[Design]:
    """`make` gives K and its loop, from `count` poles at unit gain or else from the spec's K."""
    base, poles, given = Design(), asked_poles(request, count), request.observer.get("gain", 0.0)
    if poles is not None:
        given = given or float(written(math.exp(np.log(np.abs(poles)).mean()), 3))
        poles = poles / given
    K, loop = make(poles)
    slopes = _slope_bounds(chain)
    rate = request.region.least if given else with_a_rate(request, base).least
    needed = base.figures["least_gain"] = _least_gain(loop, slopes, rate or 1e-3 * given)
    base.set("observer.K", K)
    aim = f"to decay at {rate:g}/s" if rate else "to decay"
    if 0.0 < given < needed:
        base.note("warning", f"For the error {aim} the gain should be {needed:g}, not {given:g}.")
    elif slopes.any():
        where = "in the plant's region" if chain.bounds is None else "inside observer.state_bounds"
        base.note(
            "guideline",
            f"A gain of {needed:g} or more is enough for the plain error {aim}, by a small-gain "
            f"test against the steepest slopes of f found at {_SAMPLES} points {where}.",
        )
    if chain.bounds is None and not request.is_linear:
        base.note(
            "warning",
            "observer.state_bounds is not given, so nothing saturates the nonlinearity while the "
            "estimate peaks. That is safe only if its slope is bounded everywhere.",
        )
    asked = request.region
    loose = Region(0.0, (1.0 + _SPLIT) * asked.greatest, max(0.0, asked.damping - _SPLIT**2))
    for attempt, gain in enumerate([given] if given else [needed, 2.0 * needed, 4.0 * needed]):
        design = _at_gain(base, loop, gain)
        violation = loose.violation(gain * np.linalg.eigvals(loop.matrix()))
        if attempt and (violation or request.longest_period > longest_period(request, design)):
            return
        if violation:
            raise InputError(
                f"synthesis: the design is over the greatest rate or underdamped: {violation}"
            )
        note_sampled_rate(design, request, *loop.linearised(gain, 0.0 * slopes), rate)
        yield from completed(request, design, loop.linearisations(request, gain))


def _at_gain(base: Design, loop: ScaledLoop, gain: float) -> Design:
    design = base.branch()
    design.set("observer.gain", gain)
    note_poles(design, gain * loop.matrix(), "the chain of integrators at this gain")
    design.slower = lambda share: Slower(
        {"observer.gain": share * gain}, f"observer.gain: {share * gain:.3g}"
    )
    return design


def high_gain(request: Request) -> Iterator[Design]:
    chain = Chain(request.model, request.observer)

    def make(poles: Array | None) -> tuple[Array, ScaledLoop]:
        K = chain.coefficients(request.observer) if poles is None else coefficients_for(poles)
        return K, chain_loop(K)

    return _designs(request, chain, chain.order, make)


def low_power_high_gain(request: Request) -> Iterator[Design]:
    chain = Chain(request.model, request.observer)
    given, unit = cascade_rows(request.observer, chain.order), np.eye(chain.order)

    def make(poles: Array | None) -> tuple[Array, ScaledLoop]:
        K = written(given if poles is None else place_cascade(poles.tolist()), 12)
        A, L, C, copies, chosen = cascade(K)
        return K, ScaledLoop(A, L, C, unit[copies], np.eye(len(A))[chosen])

    return _designs(request, chain, given.size, make)
