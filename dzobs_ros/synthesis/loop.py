"""The error loop e' = A e - L φ(C e) as the node runs it, in well-conditioned coordinates."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.plant import natural_units

_REGULARISATION = 1e-4  # gives a size to the modes that L does not excite or C does not show


@dataclass(frozen=True)
class Loop:
    """C has a row for each member and channel. Time is in units of 1/rate."""

    A: Array
    L: Array
    C: Array
    rate: float
    to_states: Array  # the user's error is to_states e
    units: Array  # the user's innovation is units × (C e)
    members: int
    sensors: Sequence[int]  # of each channel

    @property
    def closed(self) -> Array:
        return self.A - self.L @ self.C

    @property
    def channels(self) -> int:
        return len(self.sensors)

    def for_rows(self, values: Array) -> Array:
        """One value for each row of C, from one for each channel."""
        return np.tile(np.broadcast_to(values, self.channels), self.members)


def for_members(matrix: Array, members: int) -> Array:
    return np.asarray(np.kron(np.eye(members), matrix), dtype=float)


def gramian(A: Array, source: Array) -> Array:
    """W with A W + W Aᵀ + source = 0."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a stiff A, for which it is still good enough
        W = solve_continuous_lyapunov(A, -source)
    return np.asarray(0.5 * (W + W.T))


def _root(A: Array, B: Array, size: float) -> Array:
    values, vectors = np.linalg.eigh(gramian(A, B @ B.T + _REGULARISATION * size * np.eye(len(A))))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-14 * np.abs(values).max())))


def balanced_loop(
    A: Array, L: Array, C: Array, sensors: Sequence[int] | None = None, shift: float = 0.0
) -> Loop:
    """From the plant's A, a row of C for each channel, and a stabilising gain for all members.

    The coordinates balance the loop with its poles moved right by `shift`. In them P = I is near
    the middle of the Lyapunov matrices, whatever the user's units were.
    """
    members = len(L) // len(A)
    poles = np.linalg.eigvals(for_members(A, members) - L @ for_members(C, members))
    slowest = -float(poles.real.max())
    rate = math.sqrt(slowest * np.abs(poles).max())
    states, units = (np.tile(each, members) for each in natural_units(A, C, slowest))
    A = for_members(A, members) * states / states[:, None] / rate
    C = for_members(C, members) * states / units[:, None]
    L = L * units / states[:, None] / rate
    to_states = np.diag(states)
    for _ in range(5):
        seen, felt = (np.linalg.norm(M.reshape(members, -1, len(A)), axis=(0, 2)) for M in (C, L.T))
        is_closed = (seen > 0.0) & (felt > 0.0)
        even = np.ones(len(seen))
        even[is_closed] = np.sqrt(seen[is_closed] / felt[is_closed])
        even = np.tile(even, members)
        C, L, units = C / even[:, None], L * even, units * even
        moved = A - L @ C + shift / rate * np.eye(len(A))
        size = float(max(np.sum(L**2), np.sum(C**2))) / len(A)
        reach, sight = _root(moved, L, size), _root(moved.T, C.T, size)
        _, hankel, turn = np.linalg.svd(sight.T @ reach)
        T = reach @ turn.T / np.sqrt(hankel)
        A, L, C = np.linalg.solve(T, A @ T), np.linalg.solve(T, L), C @ T
        to_states = to_states @ T
    sensors = [0] * (len(C) // members) if sensors is None else sensors
    return Loop(A, L, C, rate, to_states, units, members, sensors)
