"""The quietest gain with its poles in a region.

Modes that are in the region already are left alone: moving them would only let noise in. That also
keeps the problem small, and free of the plant's fastest time scales.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import schur

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.observability import Observable
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.balancing import gramian_root
from dzobs_ros.synthesis.gains.gain import Gain, describe, fits
from dzobs_ros.synthesis.gains.norms import to_delta
from dzobs_ros.synthesis.gains.placement import place
from dzobs_ros.synthesis.gains.riccati import riccati
from dzobs_ros.synthesis.lmi import (
    MOST_STATES,
    Matrix,
    blocks,
    he,
    negative,
    solve,
    stepped,
    written,
)
from dzobs_ros.synthesis.plant import as_system, natural_rate, require_detectable
from dzobs_ros.synthesis.region import Contour, Region

WIDEST_DEAD_ZONE = 0.9  # θ/λ. At 1 the observer stops correcting, which a stable plant permits
_MARGIN = 0.01
_NOISE_SPREAD = 30.0  # further apart, the weights only spoil the conditioning


def design_region(system: Any, region: Region, noise_std: Any = None) -> Gain:
    """A gain with the poles of A - LC in a region, and there the least H₂ bound on the error.

    Args:
        system: The plant, in any form that `linear_model` takes.
        region: Where the poles must lie. With no least rate, it gets twice the size of the plant's
            slowest pole.
        noise_std: Of each output, to weigh them. Default: each in its natural unit.

    Returns:
        `L`, the `poles` of A - LC, and its H∞ `noise_gain`. L is zero if the plant's own poles are
        all in the region.

    Raises:
        InputError: A mode outside the region shows in no output, or too faintly to be moved.
    """
    plant = as_system(system)
    return describe(plant, required_gain(plant, region, noise_std))


def required_gain(system: System, region: Region, noise_std: Any = None) -> Array:
    L = region_gain(system, region, noise_std)
    if L is None:
        raise no_gain(system, region)
    return L


def no_gain(system: System, region: Region) -> InputError:
    """The refusal of a region for which `region_gain` found nothing, with what would do."""
    for share in (0.7, 0.5, 0.3, 0.1, 0.03, 0.01):
        slower = replace(region, least=share * region.least)
        if region_gain(system, slower) is not None:
            advice = f"The best least decay_rate found feasible is {slower.least:.3g} /s"
            break
    else:
        advice = "No lower rate helps"
        wider = Region(region.least)
        if wider != region and region_gain(system, wider) is not None:
            advice = f"{region.least:.4g} /s is feasible without damping and the greatest rate"
    return InputError(
        f"no accurate gain was found for {region}: the outputs show some mode so faintly that "
        f"rounding moves the poles out of the region. {advice}"
    )


def region_gain(system: System, region: Region, noise_std: Any = None) -> Array | None:
    modes = _Modes(system, region, noise_std)
    if not len(modes.A):
        return np.zeros(system.C.T.shape)
    # The LMI is only a way to a quiet gain. Any gain that passes the check will do.
    quietest = (problem.quietest() for problem in modes.problems())
    return modes.first_fit(chain(quietest, modes.starts()))


def mirroring_gain(system: System, region: Region, noise_std: Any = None) -> Array | None:
    """For the least rate alone, by a Riccati equation, which is solved at any size."""
    modes = _Modes(system, Region(region.least), noise_std)
    return modes.first_fit(modes.starts()) if len(modes.A) else np.zeros(system.C.T.shape)


def joint_gain(
    system: System, region: Region, kept_rate: float, noise_std: Any = None
) -> Array | None:
    """The gain that admits the widest dead zone, by Cocetti's LMI."""
    modes = _Modes(system, region, noise_std)

    def gains() -> Iterator[Array | None]:
        for problem in modes.problems():
            widest = problem.widest_dead_zone(kept_rate / modes.part.rate)
            for share in (0.99, 0.9) if widest else ():
                yield problem.quietest(share * widest, kept_rate / modes.part.rate)

    return modes.first_fit(gains()) if len(modes.A) else np.zeros(system.C.T.shape)


class _Modes:
    """The modes that a gain must move, in natural units, with noise of 1 on each output."""

    def __init__(self, system: System, region: Region, noise_std: Any) -> None:
        self._system, self._asked = system, region
        part = require_detectable(system, region)
        if not region.least:
            region = replace(region, least=min(natural_rate(system), 0.25 * region.greatest))
        self.part = part = _outside(part, region.shrunk(1e-3 * _MARGIN))
        self._region = region.in_units_of(part.rate)
        self._noise = np.ones(len(part.C))
        if noise_std is not None:
            noise = np.ravel(noise_std) / part.output_units
            noise = noise / np.exp(np.log(noise).mean())
            self._noise = np.clip(noise, 1 / _NOISE_SPREAD, _NOISE_SPREAD)
        self.A, self.C = part.A, part.C / self._noise[:, None]

    def first_fit(self, gains: Iterable[Array | None]) -> Array | None:
        """In the user's units, the first that has its poles in the region once it is rounded."""
        found = (written(self.part.gain(L / self._noise)) for L in gains if L is not None)
        return next((L for L in found if fits(self._system, L, self._asked)), None)

    def starts(self) -> Iterator[Array]:
        """Gains that need no LMI. The first mirrors each pole in a line just inside the region."""
        A, C, region, step = self.A, self.C, self._region, self.part.step
        poles = self.part.poles(A) / self.part.rate
        mirror = 1.05 * max(region.least, -poles.real.min())
        if mirror < 4.0 * region.least:
            tiny = 1e-10 * (mirror / np.linalg.norm(C)) ** 2 * np.eye(len(A))
            yield riccati(A, C, tiny, np.eye(len(C)), mirror, step)
        if len(A) <= MOST_STATES:
            yield place(A, C, to_delta(_inside(region, poles, step), step))

    def problems(self) -> Iterator["_RegionProblem"]:
        """The problem in coordinates in which some good gain has P = I, or it would be hopelessly
        ill-conditioned for a long chain of states behind one output."""
        A, C, region, step = self.A, self.C, self._region, self.part.step
        for start in self.starts() if len(A) <= MOST_STATES else ():
            closed = A - start @ C
            if not np.isfinite(closed).all() or self.part.poles(closed).real.max() >= 0.0:
                continue
            shift = -0.9 * to_delta(max(-region.least, self._slowest(closed)), step)
            basis = gramian_root(closed + shift * np.eye(len(A)), start @ start.T, step)
            for contour in region.shrunk(_MARGIN).contours(step):
                yield _RegionProblem(A, C, contour, start, basis)

    def _slowest(self, closed: Array) -> float:
        return float(self.part.poles(closed).real.max()) / self.part.rate


def _outside(part: Observable, region: Region) -> Observable:
    """The part on the invariant subspace of its modes outside the region. A gain within that
    subspace leaves the other poles where they are."""

    def is_outside(real: float, imaginary: float) -> bool:
        return bool(region.violation(part.in_seconds(np.array([complex(real, imaginary)]))))

    try:
        A, turn, count = schur(part.A, sort=is_outside)
    except np.linalg.LinAlgError:  # sorting moved a pole across the border
        return part
    turn = turn[:, :count]
    return part._replace(A=A[:count, :count], C=part.C @ turn, to_states=part.to_states @ turn)


def _inside(region: Region, poles: Any, step: float) -> Any:
    """Poles near these but well inside the region, and well apart so that they can be placed."""
    poles = np.where(np.abs(poles.imag) * step < 3.14, poles, poles.real)  # z < 0 has no partner
    upper = poles[poles.imag >= 0.0]
    angle = 0.9 * math.acos(region.damping)
    rates = np.maximum(np.abs(upper.real), np.abs(upper) * math.cos(angle) * bool(region.damping))
    order, count = np.argsort(rates), len(rates)
    apart = min(1.3, (region.greatest / region.least) ** (1.0 / (len(poles) + 1.0)))
    moved: list[complex] = []
    rate = region.least
    for rank, index in enumerate(order):
        highest = region.greatest / apart ** (count - rank)
        rate = min(max(rates[index], rate * apart), highest)
        if not upper[index].imag:
            moved.append(-rate)
        elif angle:
            frequency = min(max(upper[index].imag, 0.3 * rate), math.tan(angle) * rate)
            moved += [complex(-rate, frequency), complex(-rate, -frequency)]
        else:
            moved += [-rate, -rate * math.sqrt(apart)]
    return np.array(moved, dtype=complex)


class _RegionProblem:
    """The LMIs for a gain near `start`, in the coordinates z with x = basis z."""

    def __init__(self, A: Array, C: Array, contour: Contour, start: Array, basis: Array) -> None:
        L = np.linalg.solve(basis, start)
        size = math.sqrt(np.linalg.norm(L) / np.linalg.norm(C @ basis)) or 1.0
        self._basis, self._start, self._step = basis * size, L / size, contour.step
        self.C = C @ self._basis
        self.P = cp.Variable((len(A),) * 2, symmetric=True)
        self._change = cp.Variable(L.shape)
        self.X = self.P @ self._start + self._change  # PL
        closed = np.linalg.solve(basis, (A - start @ C) @ basis)
        self.M = self.P @ closed - self._change @ self.C
        self._inside = [negative(matrix) for matrix in contour.inequalities(self.P, self.M)]

    def _dead_zone(self, weight: Matrix, squared_ratio: Matrix, rate: float) -> Any:
        sector = cp.diag(cp.Variable(len(self.C), nonneg=True))
        corner = he(self.M) + 2.0 * rate * self.P + squared_ratio * (self.C.T @ weight @ self.C)
        side = self.X + self.C.T @ sector
        matrix = blocks([[corner, side], [side.T, -2.0 * sector - weight]])
        return negative(stepped(matrix, blocks([[self.M, self.X]]), self.P, self._step))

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
        """Minimise tr(LᵀPL), a bound on the variance that the sensors' noise gives the error."""
        bound = cp.Variable((len(self.C),) * 2, symmetric=True)
        falls = he(self.M) + 2.0 * np.eye(len(self._basis))
        constraints = [
            *self._inside,
            negative(stepped(falls, self.M, self.P, self._step)),
            negative(-blocks([[bound, self.X.T], [self.X, self.P]])),
        ]
        if squared_ratio:
            weight = cp.diag(cp.Variable(len(self.C), nonneg=True))
            constraints.append(self._dead_zone(weight, squared_ratio, rate))
        if not solve(cp.Minimize(cp.trace(bound) / np.sum(self._start**2)), constraints):
            return None
        L = self._start + np.linalg.lstsq(self.P.value, self._change.value, rcond=None)[0]
        return np.asarray(self._basis @ L)
