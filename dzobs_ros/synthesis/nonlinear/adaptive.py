"""The observers that adapt their gain: coefficients, and thresholds from the noise."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.observers.high_gain.chain import Chain
from dzobs_ros.observers.high_gain.saturated_estimates import SaturatedEstimates
from dzobs_ros.settings import Setting, one_each
from dzobs_ros.synthesis.gains.rates import with_a_rate
from dzobs_ros.synthesis.lmi import (
    Matrix,
    blocks,
    he,
    is_negative,
    is_positive,
    negative,
    solve,
    written,
)
from dzobs_ros.synthesis.nonlinear.completion import completed, longest_period, note_poles
from dzobs_ros.synthesis.nonlinear.high_gain import asked_poles, chain_loop, coefficients_for
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Slower

_SLACK = 1.01
_FAR = 50.0  # times the noise: an error that a user expects the gain to answer
_OSCILLATION = 5.0  # times √p₂: how far the output's error swings where gain 1 is not enough
_SHARES = (0.95, 0.8, 0.65, 0.5, 0.35, 0.2, 0.05)  # of the slowest pole's rate, tried for d₀


class Certificate(NamedTuple):
    """He P(A - KC) ≤ -2 d₀ P and (b/2) P ≤ RP + PR ≤ d₁ P: Sanfelice and Praly, 8 to 10."""

    K: Array
    P: Array
    d0: float

    def least_p2(self, noise: float, mismatch: Array) -> float:
        """Their bound 13, with its free s at 1, where it is largest."""
        lowest, highest = np.linalg.eigvalsh(self.P)[[0, -1]]
        squared = float(self.K @ self.K)
        c1 = 2.0 * highest / self.d0 * squared
        return max(
            2.0 * noise**2 + float(mismatch @ mismatch) / squared,
            4.0 * noise**2 * (1.0 + float(c1 / (self.d0 * lowest))),
        )


def _conditions(P: Matrix, PK: Matrix, d0: float, b: float) -> list[Matrix]:
    """Two matrices that must be negative."""
    n = P.shape[0]
    R = np.diag(b + np.arange(n))
    return [he(P @ np.eye(n, k=1) - PK @ np.eye(1, n)) + 2.0 * d0 * P, 0.5 * b * P - he(R @ P)]


def _certify(n: int, b: float, d0: float, K: Array | None) -> Certificate | None:
    """The best conditioned P for this K; or with no K, a modest K and its P."""
    # Both conditions keep their form when time is scaled, so solve them for d₀ = 1.
    powers = d0 ** np.arange(1.0, n + 1)
    P, size = cp.Variable((n, n), symmetric=True), cp.Variable()
    PK: Any = cp.Variable((n, 1)) if K is None else P @ (K / powers)[:, None]
    constraints = [
        negative(matrix + (_SLACK - 1.0) * b * P) for matrix in _conditions(P, PK, 1.0, b)
    ]
    if K is None:
        cost = cp.reshape(size, (1, 1), order="C")
        constraints += [negative(-P, 1.0), negative(-blocks([[cost, PK.T], [PK, P]]))]
    else:
        unit = np.diag(powers**2 / (powers**2).max())
        constraints += [negative(unit - P), negative(P - size * unit)]
    if not solve(cp.Minimize(size), constraints) or not is_positive(np.asarray(P.value)):
        return None
    if K is None:
        K = written(np.linalg.solve(np.asarray(P.value), PK.value)[:, 0] * powers)
    found = np.asarray(P.value) / powers / powers[:, None]
    is_proven = all(map(is_negative, _conditions(found, found @ K[:, None], d0, b)))
    return Certificate(K, found, d0) if is_proven else None


def _certificate(request: Request, chain: Chain, rate: float) -> Certificate:
    """With a `rate`, K is designed for it."""
    n, b, poles = chain.order, request.observer["b"], asked_poles(request, chain.order)
    if rate:
        joint = _certify(n, b, rate, None)
        if joint is None:
            raise InputError(f"observer.b: no K was found for {n} states at b = {b:g}; raise it")
        K, found = joint.K, [joint]
    else:
        K = chain.coefficients(request.observer) if poles is None else coefficients_for(poles)
        found = []
    slowest = -float(np.linalg.eigvals(chain_loop(K).matrix()).real.max())
    found += filter(None, (_certify(n, b, share * slowest, K) for share in _SHARES))
    if not found:
        raise InputError(
            f"synthesis: no P proves these poles or K under a changing gain at b = {b:g}. "
            "Raise observer.b, or leave both out to have K designed"
        )
    return min(found, key=lambda each: each.least_p2(1.0, np.zeros(n)))


def adaptive_high_gain(request: Request) -> Iterator[Design]:
    """The theorem's own design; and if that leaves an error on exact data, ones with a faster K.

    The law lowers the gain until the squared innovation is p₂, unless gain 1 is enough already.
    """
    chain, base, given = Chain(request.model, request.observer), Design(), request.observer
    is_open = "K" not in given and "poles" not in request.asked
    rate = with_a_rate(request, base).least if is_open else 0.0
    first = _adaptive(request, chain, base, rate, by_theorem=True)
    designs = [first]
    growth = max(0.0, float(request.plant_poles.real.max()))
    for speed in (max(2.0 * rate, growth), max(6.0 * rate, 3.0 * growth)) if is_open else ():
        faster = _adaptive(request, chain, base, float(written(speed, 3)), by_theorem=False)
        faster.note(
            "guideline",
            f"K is designed for {speed:.3g} /s. A slower one left an error on exact data.",
        )
        if request.longest_period <= longest_period(request, faster):
            designs.append(faster)
    last = _adaptive(request, chain, base, rate, by_theorem=False)
    last.lasting_error = _OSCILLATION * last.settings["observer.p2"] ** 0.5
    for design in (*designs, last):
        loop = chain_loop(np.array(design.settings["observer.K"]))
        yield from completed(request, design, loop.linearisations(request, 1.0))


def _adaptive(
    request: Request, chain: Chain, base: Design, rate: float, by_theorem: bool
) -> Design:
    design, given = base.branch(), request.observer
    certificate = K, P, d0 = _certificate(request, chain, rate)
    R = np.diag(given["b"] + np.arange(chain.order))
    d1 = float(np.linalg.eigvals(np.linalg.solve(P, he(R @ P))).real.max())
    design.set("observer.K", K)
    design.note(
        "proven",
        f"K meets the conditions of Sanfelice and Praly with d₀ = {d0:.3g} and d₁ = {d1:.3g}. They "
        "are for continuous time, without a redesign.",
        d0=d0,
        d1=d1,
    )
    noise = request.noise_bound()
    errors = one_each(
        request.asked.get("model_error", 0.0), chain.plant.states, "synthesis.model_error"
    )
    bound = None if noise is None else certificate.least_p2(noise, np.array(errors))
    if "p2" not in given and not bound:
        raise InputError(
            "observer.p2: give it, or what it is designed from: the sensor's std, or a positive "
            "synthesis.noise_bound"
        )
    chosen = 2.0 * noise**2 if noise and not by_theorem else _SLACK * (bound or 0.0)
    p2 = given.get("p2") or float(written(chosen, 3))
    design.set("observer.p2", p2)
    design.set("observer.p1", given.get("p1") or float(written(1.0 / p2, 3)))
    if "p1" not in given:
        design.note("guideline", "p₁ = 1/p₂ lets the gain come down within seconds.")
    if noise is not None and bound is not None:
        design.note(
            "guideline" if p2 >= bound else "warning",
            f"For noise within {noise:g}, the paper's theorem asks for p₂ ≥ {bound:.3g}; p₂ is "
            f"{p2:g}. The theorem keeps estimate and gain bounded, and the mean squared innovation "
            "under p₂. It covers one observer with the two-way law and a bounded nonlinearity, and "
            f"is very conservative: a p₂ of a few times {noise**2:.2g} usually does.",
            least_p2=bound,
        )
    if noise and "p2" not in given and p2 > (_FAR * noise) ** 2:
        design.note(
            "warning",
            f"With this p₂ the gain rises only for errors over {p2**0.5:.3g}. Give observer.p2 to "
            "trade the theorem for an observer that adapts sooner.",
        )
    note_poles(design, chain_loop(K).matrix(), "the chain of integrators at gain 1")
    design.slower = lambda share: Slower(
        {"observer.K": K * share ** np.arange(1.0, len(K) + 1)},
        f"decay_rate: {share * (rate or d0):.3g}",
    )
    return design


def saturated_estimates(request: Request) -> Iterator[Design]:
    chain, design, given = Chain(request.model, request.observer), Design(), request.observer

    def is_open(key: str) -> bool:
        setting = SaturatedEstimates.settings[key]
        return isinstance(setting, Setting) and given[key] == setting.default

    gain = with_a_rate(request, design).least if is_open("min_gain") else given["min_gain"]
    poles = asked_poles(request, chain.order)
    K = chain.coefficients(given) if poles is None else coefficients_for(poles / gain)
    design.set("observer.min_gain", gain)
    design.set("observer.K", K)
    if is_open("sensitivity") and (noise := request.noise_bound()):
        design.set("observer.sensitivity", written(given["decay"] * gain / noise**2, 3))
        design.note(
            "guideline", f"An innovation of {noise:g} that lasts adds {gain:g} to the gain."
        )
    design.note("guideline", "This observer has no stability proof.")
    loop = chain_loop(K)
    note_poles(design, gain * loop.matrix(), "the chain of integrators at the least gain")
    design.slower = lambda share: Slower(
        {"observer.min_gain": share * gain}, f"decay_rate: {share * gain:.3g}"
    )
    yield from completed(request, design, loop.linearisations(request, gain))
