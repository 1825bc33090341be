"""The gain of a Luenberger observer: by its poles, by a Riccati equation, or by an LMI region."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_continuous_are
from scipy.optimize import linear_sum_assignment

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.lmi import Matrix, blocks, he, negative, solve, written
from dzobs_ros.synthesis.plant import (
    Observable,
    Plant,
    as_array,
    as_plant,
    natural_units,
    require_detectable,
)
from dzobs_ros.synthesis.region import Region, show_pole, show_poles
from dzobs_ros.synthesis.response import noise_gain

WIDEST_DEAD_ZONE = 0.9  # θ/λ. At 1 the observer stops correcting, which a stable plant permits
_MARGIN = 0.01
_NOISE_SPREAD = 30.0  # further apart, the weights only spoil the conditioning


@dataclass(frozen=True)
class Gain:
    """x̂' = A x̂ + B u + L (y - C x̂ - D u)."""

    L: Array
    poles: Any  # of A - LC
    noise_gain: float  # the H∞ norm from the measurement noise to the error


def describe(plant: Plant, L: Array, error_weight: Array | None = None) -> Gain:
    loop = plant.A - L @ plant.C
    weight = np.eye(len(L)) if error_weight is None else error_weight
    return Gain(L, np.linalg.eigvals(loop), noise_gain(loop, L, weight))


def fits(A: Array, L: Array, C: Array, region: Region) -> bool:
    return bool(np.isfinite(L).all()) and not region.violation(np.linalg.eigvals(A - L @ C))


def design_poles(system: Any, poles: Any) -> Gain:
    """The gain that gives A - LC these poles, one for each state that the outputs reveal."""
    plant, wanted = as_plant(system), np.ravel(poles).astype(complex)
    if not (len(wanted) and np.isfinite(wanted).all() and (wanted.real < 0.0).all()):
        raise InputError("poles: each must have a negative real part")
    if not np.allclose(np.sort_complex(wanted), np.sort_complex(wanted.conj()), 1e-12, 0.0):
        raise InputError("poles: complex ones must come in conjugate pairs")
    part = require_detectable(plant, rate=float(np.exp(np.log(np.abs(wanted)).mean())))
    if len(wanted) != len(part.A):
        fixed = f"; no gain can move those at {show_poles(part.hidden_poles)}"
        raise InputError(
            f"poles: expected {len(part.A)}, found {len(wanted)}"
            + (fixed if len(part.hidden_poles) else "")
        )
    L = written(part.gain(_place(part.A, part.C, wanted / part.rate)))
    found = np.linalg.eigvals(plant.A - L @ plant.C)
    misses = np.abs(wanted[:, None] - found) / np.abs(wanted)[:, None]
    rows, columns = linear_sum_assignment(misses)
    # Rounding splits a k-fold pole by its k-th root.
    repeats = np.isclose(wanted[:, None], wanted, 1e-3, 0.0).sum(axis=1)
    excess = misses[rows, columns] - np.maximum(1e-3, 1e-8 ** (1.0 / repeats))
    if excess.max() > 0.0 or found.real.max() >= 0.0:
        worst = excess.argmax()
        raise InputError(
            f"poles: they cannot be placed accurately: {show_pole(wanted[worst])} came out at "
            f"{show_pole(found[columns[worst]])}. Ask for a decay_rate instead"
        )
    return describe(plant, L)


def _place(A: Array, C: Array, poles: Any) -> Array:
    from scipy.signal import place_poles  # slow to import, and seldom needed

    # SciPy wants independent outputs, and no pole repeated more often than there are of them.
    mix, strengths, directions = np.linalg.svd(C, full_matrices=False)
    rank = int((strengths > 1e-10 * strengths[0]).sum())
    unmix, C = (mix[:, :rank] / strengths[:rank]).T, directions[:rank]
    repeats = np.tril(poles[:, None] == poles, -1).sum(axis=1)
    if rank == 1 and repeats.any():  # Ackermann's formula
        powers = [np.linalg.matrix_power(A, k) for k in range(len(A) + 1)]
        polynomial = np.tensordot(np.poly(poles).real[::-1], powers, 1)
        L = polynomial @ np.linalg.pinv(np.vstack([C @ power for power in powers[:-1]]), 0.0)
        return np.asarray(L[:, -1:] @ unmix)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about robustness; the poles are checked afterwards
        try:
            placed = place_poles(A.T, C.T, poles * (1.0 + 1e-3 * (repeats // rank)))
        except ValueError:
            return np.zeros((len(A), unmix.shape[1]))
    return np.asarray(placed.gain_matrix.T @ unmix)


def design_riccati(system: Any, Q: Any, R: Any, least_rate: float = 0.0) -> Gain:
    """L = Y Cᵀ R⁻¹ with (A + αI) Y + Y (A + αI)ᵀ + Q = Y Cᵀ R⁻¹ C Y, where α is `least_rate`.

    Q and R are the densities of the noise: matrices, their diagonals, or one number.
    """
    plant = as_plant(system)
    Q, R = _density(Q, "Q", len(plant.A)), _density(R, "R", len(plant.C))
    region = Region(least_rate)
    part = require_detectable(plant, region)
    states, outputs = natural_units(plant.A, plant.C, part.rate)
    # Any common factor leaves the gain as it is; this one makes R about 1.
    R = R / outputs / outputs[:, None] * part.rate
    Q = Q / states / states[:, None] / part.rate
    if np.linalg.eigvalsh(R)[0] <= 0.0:
        raise InputError("R: must be positive definite")
    A = plant.A * states / states[:, None] / part.rate
    C, size = plant.C * states / outputs[:, None], np.trace(R)
    try:
        Y = solve_continuous_are(
            (A + least_rate / part.rate * np.eye(len(A))).T, C.T, Q / size, R / size
        )
        L = written(part.rate * states[:, None] * np.linalg.solve(R / size, C @ Y).T / outputs)
    except (np.linalg.LinAlgError, ValueError):
        L = np.full(plant.C.T.shape, np.nan)
    if not fits(plant.A, L, plant.C, region):
        raise InputError(
            "the Riccati equation has no accurate stabilising solution. Give every state a "
            "positive weight, and keep the weights within a few decades of each other"
        )
    return describe(plant, L)


def _density(value: Any, name: str, size: int) -> Array:
    if np.ndim(value) < 2 and np.size(value) in (1, size):
        value = np.eye(size) * as_array(value, name)
    matrix = 0.5 * he(as_array(value, name, size, size))
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 * np.abs(matrix).max():
        raise InputError(f"{name}: must be positive semi-definite")
    return np.asarray(matrix)


def design_region(system: Any, region: Region, noise_std: Any = None) -> Gain:
    """A gain with its poles in the region, and within it the least H₂ bound on the error."""
    plant = as_plant(system)
    return describe(plant, region_gain(plant, region, noise_std))


def region_gain(plant: Plant, region: Region, noise_std: Any = None) -> Array:
    L = _region_gain(plant, region, noise_std)
    if L is not None:
        return L
    for share in (0.7, 0.5, 0.3, 0.1, 0.03, 0.01):
        slower = Region(share * region.least, region.greatest, region.damping)
        if _region_gain(plant, slower, noise_std) is not None:
            advice = f"The best least decay_rate found feasible is {slower.least:.3g} /s"
            break
    else:
        advice = "No lower rate helps"
        if _is_narrow(region) and _region_gain(plant, Region(region.least), noise_std) is not None:
            advice = f"{region.least:.4g} /s is feasible without damping and the greatest rate"
    raise InputError(
        f"no accurate gain was found for {region}: the outputs show some mode so faintly that "
        f"rounding moves the poles out of the region. {advice}"
    )


def _region_gain(plant: Plant, region: Region, noise_std: Any) -> Array | None:
    part = require_detectable(plant, region)
    inner = region.in_units_of(part.rate)
    for problem in _problems(part, inner, noise_std):
        L = problem.quietest()
        if L is not None and fits(plant.A, L, plant.C, region):
            return L
    # The LMI is only a way to a quiet gain. Any gain that passes the check will do.
    L = written(part.gain(_place(part.A, part.C, _spread(inner, len(part.A)))))
    return L if fits(plant.A, L, plant.C, region) else None


def joint_gain(plant: Plant, region: Region, kept_rate: float, noise_std: Any = None) -> Any:
    """The gain that admits the widest dead zone, by Cocetti's LMI; None if the solver fails."""
    part = require_detectable(plant, region)
    for problem in _problems(part, region.in_units_of(part.rate), noise_std):
        widest = problem.widest_dead_zone(kept_rate / part.rate)
        for share in (0.99, 0.9) if widest else ():
            L = problem.quietest(share * widest, kept_rate / part.rate)
            if L is not None and fits(plant.A, L, plant.C, region):
                return L
    return None


def _is_narrow(region: Region) -> bool:
    return region.greatest < math.inf or region.damping > 0.0


def _spread(region: Region, count: int) -> Any:
    """Poles well inside the region and well apart, so that they are easy to place."""
    slowest = region.least or min(1.0, 0.1 * region.greatest)
    rates = np.geomspace(slowest, min(region.greatest, slowest * (2.0 + count)), count + 2)[1:-1]
    slope = min(1.0, 0.8 * math.tan(math.acos(region.damping)))
    poles = -rates.astype(complex)
    if slope:
        upper = poles[1::2] * (1.0 - 1j * slope)
        poles[: 2 * len(upper)] = np.concatenate([upper, upper.conj()])
    return poles


def _problems(part: Observable, region: Region, noise_std: Any) -> Iterator["_RegionProblem"]:
    """The problem in coordinates in which some good gain has P = I, or it would be hopelessly
    ill-conditioned for a long chain of states behind one output."""
    A, C, identity = part.A, part.C, np.eye(len(part.A))
    noise = np.ones(len(C))
    if noise_std is not None:
        noise = np.ravel(noise_std) / part.output_units
        noise = np.clip(noise / np.exp(np.log(noise).mean()), 1 / _NOISE_SPREAD, _NOISE_SPREAD)
    try:
        Y = solve_continuous_are((A + region.least * identity).T, C.T, identity, np.diag(noise**2))
        yield _RegionProblem(part, region, noise, Y @ C.T / noise**2, np.linalg.cholesky(Y))
    except (np.linalg.LinAlgError, ValueError):
        pass
    if _is_narrow(region):
        placed = _place(A, C, _spread(region, len(A)))
        poles, modes = np.linalg.eig(A - placed @ C)
        basis = np.where(poles.imag < 0.0, modes.imag, modes.real)
        if np.linalg.cond(basis) < 1e12:
            yield _RegionProblem(part, region, noise, placed, basis)


class _RegionProblem:
    """The LMIs for a gain near `start`, in the coordinates z with x = basis z."""

    def __init__(
        self, part: Observable, region: Region, noise: Array, start: Array, basis: Array
    ) -> None:
        C, L = part.C @ basis / noise[:, None], np.linalg.solve(basis, start * noise)
        size = math.sqrt(np.linalg.norm(L) / np.linalg.norm(C)) or 1.0
        basis, self.C, self._start = basis * size, C * size, L / size
        self._part, self._basis, self._noise = part, basis, noise
        inverse = np.linalg.inv(basis)
        self._process = inverse @ inverse.T
        self.P = cp.Variable((len(basis),) * 2, symmetric=True)
        self._change = cp.Variable(L.shape)
        self.X = self.P @ self._start + self._change  # PL
        self.M = self.P @ (inverse @ (part.A - start @ part.C) @ basis) - self._change @ self.C
        inequalities = region.shrunk(_MARGIN).inequalities(self.P, self.M)
        self._inside = [negative(matrix) for matrix in inequalities]

    def _dead_zone(self, weight: Matrix, squared_ratio: Matrix, rate: float) -> Any:
        sector = cp.diag(cp.Variable(len(self.C), nonneg=True))
        corner = he(self.M) + 2.0 * rate * self.P + squared_ratio * (self.C.T @ weight @ self.C)
        side = self.X + self.C.T @ sector
        return negative(blocks([[corner, side], [side.T, -2.0 * sector - weight]]))

    def widest_dead_zone(self, rate: float) -> float:
        """The greatest (θ/λ)², or R/Λ."""
        squared = cp.Variable(nonneg=True)
        constraints = [
            *self._inside,
            negative(-self.P),
            self._dead_zone(np.eye(len(self.C)), squared, rate),
            squared <= WIDEST_DEAD_ZONE**2,
        ]
        return float(squared.value or 0.0) if solve(cp.Maximize(squared), constraints) else 0.0

    def quietest(self, squared_ratio: float = 0.0, rate: float = 0.0) -> Array | None:
        """Minimise tr(LᵀPL) + tr(PQ), a bound on the error's variance, as a Kalman filter would."""
        bound = cp.Variable((len(self.C),) * 2, symmetric=True)
        constraints = [
            *self._inside,
            negative(he(self.M), 2.0),
            negative(-blocks([[bound, self.X.T], [self.X, self.P]])),
        ]
        if squared_ratio:
            weight = cp.diag(cp.Variable(len(self.C), nonneg=True))
            constraints.append(self._dead_zone(weight, squared_ratio, rate))
        cost = cp.trace(bound) + cp.sum(cp.multiply(self.P, self._process))
        usual = np.sum(self._start**2) + np.trace(self._process)
        if not solve(cp.Minimize(cost / usual), constraints):
            return None
        L = self._start + np.linalg.lstsq(self.P.value, self._change.value, rcond=None)[0]
        return written(self._part.gain(self._basis @ L / self._noise))
