"""Finding a Lyapunov function for a loop with its levels, and checking it without the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.certificates.inequalities import Inequality, Level, Levels, products
from dzobs_ros.synthesis.certificates.sampling import Sampling
from dzobs_ros.synthesis.gains.balancing import Loop
from dzobs_ros.synthesis.gains.region_lmi import WIDEST_DEAD_ZONE
from dzobs_ros.synthesis.lmi import (
    Matrix,
    he,
    is_negative,
    is_positive,
    negative,
    solve,
)
from dzobs_ros.synthesis.region import Region

CHECKED_INTERVALS = 65
_LARGEST_LMI = 48  # rows. The solver's memory grows with the fourth power of this
_UNIT_SPREAD = 10.0  # counting a coarser channel for less than it is worth is safe


class Certificate(NamedTuple):
    P: Array  # in the loop's coordinates
    multipliers: Mapping[str, Array]  # by the name of their terms


class _Form(NamedTuple):
    """An inequality with the terms stacked, one for each multiplier."""

    middle: Array
    slope: Array
    terms: Array
    places: Mapping[str, slice]  # of each name's terms in the stack

    def holds(self, certificate: Certificate) -> bool:
        matrix = he(self.middle.T @ certificate.P @ self.slope)
        for name, place in self.places.items():
            matrix = matrix + np.tensordot(certificate.multipliers[name], self.terms[place], 1)
        return is_negative(matrix)

    def coefficients(self, basis: Array) -> Array:
        """Of P's coordinates in the basis, and then of the multipliers."""
        half = self.middle.T @ basis @ self.slope
        return np.concatenate([half + half.swapaxes(1, 2), self.terms])


def _symmetric_basis(size: int) -> Array:
    rows, columns = np.triu_indices(size)
    return products(np.eye(size)[rows], np.eye(size)[columns])


def _combination(coefficients: Array, unknowns: Matrix) -> Matrix:
    """One flat product. cvxpy takes ten times longer to read the same as matrix algebra."""
    flat = coefficients.reshape(len(coefficients), -1).T @ unknowns
    return flat.reshape(coefficients.shape[1:], order="F")


def _form(each: Inequality, band: Array | None = None) -> _Form:
    """`band` has the terms of the dead zone's level."""
    named = {**each.terms, **({} if band is None else {"dead-zone level": band})}
    size = each.middle.shape[1]
    terms, places = np.zeros((1, size, size)), {}  # cvxpy has no empty slice, so one is spare
    for name, forms in named.items():
        places[name] = slice(len(terms), len(terms) + len(forms))
        terms = np.concatenate([terms, forms])
    return _Form(each.middle, each.slope, terms, places)


def _relative_units(loop: Loop) -> Array:
    units = loop.units[: loop.channels]
    return np.asarray(units / units.min())


def _held(loop: Loop, level: Level, each: Inequality) -> Array:
    """For each row, how fast its squared level decays, as the form in a that bounds it."""
    weights = each.hold / loop.for_rows(level.decay / loop.rate)
    if level.R is not None:  # Cocetti's function weighs all squared levels alike
        weights = each.hold / float(level.decay.min() / loop.rate)
        weights = weights * loop.for_rows(np.minimum(_relative_units(loop), _UNIT_SPREAD) ** 2)
    return weights[:, None, None] * products(each.a, each.a)


def _fed(loop: Loop, level: Level, each: Inequality) -> Array:
    """The same for how fast r feeds it: with the linear law for each row, at θ = λ; with the
    quadratic law for each member and pair of channels, at an entry of R/Λ of 1 in balanced units.
    """
    weights = each.feed / loop.for_rows(level.decay / loop.rate)
    if level.R is None:
        return weights[:, None, None] * products(each.r, each.r)
    r = each.r.reshape(loop.members, loop.channels, -1)
    outer = weights[: loop.channels].sum() * np.einsum("mia,mjb->mijab", r, r)
    return np.asarray(0.5 * (outer + outer.swapaxes(3, 4)))


def _with_levels(loop: Loop, levels: Levels, each: Inequality) -> _Form:
    level = levels.dead_zone
    if level is None:
        return _form(each)
    held, fed = _held(loop, level, each), _fed(loop, level, each)
    if level.R is None:
        return _form(each, loop.for_rows(level.ratio**2)[:, None, None] * fed - held)
    units = _relative_units(loop)
    R = level.R * units * units[:, None] / level.decay.min()
    held = held.reshape(loop.members, loop.channels, *held.shape[1:]).sum(axis=1)
    return _form(each, np.einsum("ij,mijab->mab", R, fed) - held)


def _inequalities(
    loop: Loop, levels: Levels, sampling: Sampling, rate: float, count: int
) -> list[Inequality]:
    """None at all if they overflow, are too large to solve, or could not be a proof."""
    try:
        with np.errstate(all="ignore"):
            found = sampling.inequalities(loop, levels, rate, count)
    except (OverflowError, np.linalg.LinAlgError):
        return []
    for each in found:
        # A level that decays slower than V should cannot be part of V.
        is_sound = not levels.dead_zone or (each.hold > 0.0).all()
        is_finite = all(np.isfinite(part).all() for part in (each.slope, *each.terms.values()))
        if not (is_sound and is_finite and each.middle.shape[1] <= _LARGEST_LMI):
            return []
    return found


def _forms(loop: Loop, levels: Levels, sampling: Sampling, rate: float, count: int) -> list[_Form]:
    found = _inequalities(loop, levels, sampling, rate, count)
    return [_with_levels(loop, levels, each) for each in found]


def certify(
    loop: Loop, levels: Levels, sampling: Sampling, rate: float = 0.0
) -> Certificate | None:
    """A checked proof that the error decays at least at `rate`; None if none was found."""
    solved, checked = _forms(loop, levels, sampling, rate, 2), None
    for _ in range(3 if solved else 0):
        found = _solve(solved, len(loop.A))
        if found is None:
            return None
        checked = checked or _forms(loop, levels, sampling, rate, CHECKED_INTERVALS)
        failed = [form for form in checked if not form.holds(found)]
        if not failed:
            return found if checked else None
        solved.append(failed[len(failed) // 2])
    return None


def _solve(forms: Sequence[_Form], states: int) -> Certificate | None:
    """The function with the widest margin, if it passes the check."""
    sizes = np.max([np.abs(form.terms).max(axis=(1, 2)) for form in forms], axis=0)
    sizes = np.clip(sizes, 1e-3, None)
    basis = _symmetric_basis(states)
    x = cp.Variable(len(basis) + len(sizes) + 1)  # P, the multipliers, the margin
    scales = np.concatenate([np.ones(len(basis)), sizes])[:, None, None]
    weights = np.concatenate([np.trace(basis, axis1=1, axis2=2), np.full(len(sizes), 1e-3), [0.0]])
    positive = np.concatenate([basis, np.zeros((len(sizes), states, states))])
    constraints = [x[len(basis) : -1] >= 0.0, weights @ x == states]
    for each in (positive, *(-form.coefficients(basis) / scales for form in forms)):
        with_margin = np.concatenate([each, -np.eye(each.shape[1])[None]])
        constraints.append(cp.PSD(_combination(with_margin, x)))
    # Any positive margin will do, and the problem is balanced: refining would double the time.
    if not solve(cp.Maximize(x[-1]), constraints, iterative_refinement_enable=False):
        return None
    P, multipliers = np.tensordot(x.value[: len(basis)], basis, 1), x.value[len(basis) : -1]
    multipliers = np.maximum(multipliers, 0.0) / sizes
    found = Certificate(P, {name: multipliers[place] for name, place in forms[0].places.items()})
    return found if is_positive(P) and all(form.holds(found) for form in forms) else None


def widest_dead_zone(
    loop: Loop, level: Level, sampling: Sampling, rate: float, plain_rate: float = 0.0
) -> Level | None:
    """Cocetti's problem for a fixed gain: the greatest tr R, or for the linear law the greatest
    common θ/λ. `level` gives the law and the decay. The answer lies on the border of the feasible
    set and is not yet checked. With `plain_rate`, P must also prove that rate for the plain loop.
    """
    n, m = len(loop.A), loop.channels
    found = _inequalities(loop, Levels(dead_zone=level), sampling, rate, 3)
    if not found:
        return None
    count = 1 if level.R is None else m
    basis, entries = _symmetric_basis(n), _symmetric_basis(count)
    x = cp.Variable(len(basis) + len(_form(found[0]).terms) + len(entries))
    P, R = _combination(basis, x[: len(basis)]), _combination(entries, x[-len(entries) :])
    widest = WIDEST_DEAD_ZONE**2 / count * np.eye(count)
    constraints = [cp.PSD(P), cp.PSD(R), cp.PSD(widest - R), x[len(basis) : -len(entries)] >= 0.0]
    if plain_rate:
        contour = next(Region(plain_rate / loop.rate).contours(loop.step))
        constraints += map(negative, contour.inequalities(P, P @ loop.closed))
    for each in found:
        held = _held(loop, level, each).sum(axis=0)
        fed = _fed(loop, level, each).sum(axis=0).reshape(count, count, *held.shape)
        coefficients = _form(each, np.tensordot(entries, fed)).coefficients(basis)
        constraints.append(cp.PSD(held - _combination(coefficients, x)))
    if not solve(cp.Maximize(cp.trace(R)), constraints) or np.trace(R.value) < 1e-8:
        return None
    if level.R is None:
        return replace(level, ratio=np.full(m, np.sqrt(R.value[0, 0])))
    # Far enough from singular that rounding leaves it positive definite.
    values, vectors = np.linalg.eigh(R.value)
    definite = (vectors * np.maximum(values, 1e-5 * values.max())) @ vectors.T
    units = _relative_units(loop)
    weight = 0.5 * he(definite) / units / units[:, None] * level.decay.min()
    return Level(level.decay, np.sqrt(np.diag(weight) / level.decay), weight)
