"""The error loop e' = A e - L φ(C e) as the node runs it, in well-conditioned coordinates."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from dzobs_ros.models.plants.state_space.observability import natural_units
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.observers.sampled import longest_stable_period
from dzobs_ros.synthesis.gains.norms import delta_poles, to_delta

_REGULARISATION = 1e-4  # gives a size to the modes that L does not excite or C does not show


@dataclass(frozen=True)
class Loop:
    """C has a row for each member and channel. A and L are in delta form, and time is in
    units of 1/rate."""

    A: Array
    L: Array
    C: Array
    rate: float
    to_states: Array  # the user's error is to_states e
    units: Array  # the user's innovation is units × (C e)
    members: int
    sensors: Sequence[int]  # of each channel
    step: float  # of a discrete plant

    @property
    def closed(self) -> Array:
        return self.A - self.L @ self.C

    @property
    def channels(self) -> int:
        return len(self.sensors)

    def for_rows(self, values: Array) -> Array:
        """One value for each row of C, from one for each channel."""
        return np.tile(np.broadcast_to(values, self.channels), self.members)

    def decay_rate(self, share: float = 1.0) -> float:
        """Of the slowest mode, in 1/s, with this share of the gain. Negative if it grows."""
        poles = delta_poles(self.A - share * self.L @ self.C, self.step)
        return -float(poles.real.max()) * self.rate

    def stable_period(self) -> float:
        """Where the plain sampled loop first turns unstable, in s."""
        A, L = self.A, self.L
        if self.step:
            A, L = np.eye(len(A)) + self.step * A, self.step * L
        return longest_stable_period(System(A, self.C, step=self.step), L) / self.rate


def gramian(A: Array, source: Array, step: float = 0.0) -> Array:
    """W with A W + W Aᵀ + step A W Aᵀ + source = 0."""
    if step:  # by the bilinear transform
        inverse = np.linalg.inv(np.eye(len(A)) + 0.5 * step * A)
        A, source = inverse @ A, inverse @ source @ inverse.T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a stiff A, for which it is still good enough
        W = solve_continuous_lyapunov(A, -source)
    return np.asarray(0.5 * (W + W.T))


def gramian_root(A: Array, source: Array, step: float) -> Array:
    values, vectors = np.linalg.eigh(gramian(A, source, step))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-14 * np.abs(values).max())))


def balanced_loop(
    system: System, L: Array, sensors: Sequence[int] | None = None, shift: float = 0.0
) -> Loop:
    """From a system with a row of C for each channel, and a stabilising gain for all members.

    The coordinates balance the loop with its poles moved right by `shift`. In them P = I is near
    the middle of the Lyapunov matrices, whatever the user's units were.
    """
    members = len(L) // len(system.A)
    copies, poles = system.for_members(members), to_delta(system.poles(L), system.step)
    slowest = -float(poles.real.max())
    rate = math.sqrt(slowest * np.abs(poles).max())
    step, shift = system.step * rate, -to_delta(-shift, system.step) / rate
    states, units = (np.tile(u, members) for u in natural_units(system.delta, system.C, slowest))
    A = copies.delta * states / states[:, None] / rate
    C = copies.C * states / units[:, None]
    L = L * units / states[:, None] / (step or rate)
    to_states, identity = np.diag(states), np.eye(len(A))
    for _ in range(5):
        seen, felt = (np.linalg.norm(M.reshape(members, -1, len(A)), axis=(0, 2)) for M in (C, L.T))
        is_closed = (seen > 0.0) & (felt > 0.0)
        even = np.ones(len(seen))
        even[is_closed] = np.sqrt(seen[is_closed] / felt[is_closed])
        even = np.tile(even, members)
        C, L, units = C / even[:, None], L * even, units * even
        moved = A - L @ C + shift * identity
        floor = _REGULARISATION * max(np.sum(L**2), np.sum(C**2)) / len(A) * identity
        reach = gramian_root(moved, L @ L.T + floor, step)
        sight = gramian_root(moved.T, C.T @ C + floor, step)
        _, hankel, turn = np.linalg.svd(sight.T @ reach)
        T = reach @ turn.T / np.sqrt(hankel)
        A, L, C = np.linalg.solve(T, A @ T), np.linalg.solve(T, L), C @ T
        to_states = to_states @ T
    sensors = [0] * (len(C) // members) if sensors is None else sensors
    return Loop(A, L, C, rate, to_states, units, members, sensors, step)
