"""Seeded discrete plants, and recordings of them, for identification and for its findings."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from dzobs_ros.bags.writer import write_bag
from dzobs_ros.numerics import Array
from dzobs_ros.simulation.messages import named_values

STEP = 0.02  # s


class RandomPlant(NamedTuple):
    """x[k+1] = A x + B u[k - delay] + w, y = C x + v, with u and y counted from u0 and y0."""

    A: Array
    B: Array
    C: Array
    delay: int
    u0: Array
    y0: Array
    is_closed: bool
    has_integrator: bool

    @classmethod
    def of(cls, seed: int) -> "RandomPlant":
        """Order 1 to 6, one or two inputs and outputs. A third of the seeds are in closed loop, a
        quarter have an integrator, and a fifth have a delay."""
        random = np.random.default_rng(seed)
        n, has_integrator = int(random.integers(1, 7)), seed % 4 == 0
        m, p = (min(int(each), n) for each in random.integers(1, 3, 2))
        modes = [np.eye(1)] * has_integrator
        while left := n - sum(map(len, modes)):
            radius, angle = random.uniform(0.5, 0.97), random.uniform(0.05, 1.2)
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            modes.append(radius * (turn if left > 1 and random.random() < 0.6 else np.eye(1)))
        B, C = random.standard_normal((n, m)), random.standard_normal((p, n))
        B[0] *= 0.1 if has_integrator else 1.0
        delay = int(random.integers(1, 9)) * (seed % 5 == 1)
        u0, y0 = random.normal(0.0, 3.0, m), random.normal(0.0, 30.0, p)
        return cls(block_diag(*modes), B, C, delay, u0, y0, seed % 3 == 0, has_integrator)

    def without_delay(self) -> tuple[Array, Array, Array]:
        """A, B and C, with the past inputs as further states."""
        m, held = len(self.u0), self.delay * len(self.u0)
        upper = block_diag(np.hstack([self.A, self.B]), np.eye(held))
        return upper[:, :-m], upper[:, -m:], np.hstack([self.C, np.zeros((len(self.C), held))])

    def record(self, count: int, seed: int) -> list[Array]:
        """The inputs and the outputs.

        Each input is moved in random steps. In closed loop, an LQG controller adds to them. The
        sensors' noise is 5% of the outputs' motion, and the process noise 5% of the inputs'.
        """
        random, (A, B, C) = np.random.default_rng([seed, 1]), self.without_delay()
        (n, m), p, own = B.shape, len(C), len(self.A)
        steps = random.standard_normal((count, m))
        since = np.maximum.accumulate(np.arange(count)[:, None] * (random.random((count, m)) < 0.2))
        wanted = np.take_along_axis(steps, since, axis=0)
        responses = [C @ np.linalg.matrix_power(A, k) @ B for k in range(50)]
        std = 0.05 * np.sqrt(np.square(responses).sum(axis=(0, 2)))
        push = 0.05 * np.linalg.norm(self.B, axis=1)
        X = solve_discrete_are(A, B, C.T @ np.diag((0.05 / std) ** 2) @ C, np.eye(m))
        control = np.linalg.solve(np.eye(m) + B.T @ X @ B, B.T @ X @ A) * self.is_closed
        Y = solve_discrete_are(A.T, C.T, B @ B.T, np.diag(std**2) * 100.0)
        gain = np.linalg.solve(C @ Y @ C.T + np.diag(std**2) * 100.0, C @ Y).T
        x, estimate = np.zeros((2, n))
        rows = []
        for reference in wanted:
            y = C @ x + std * random.standard_normal(p)
            estimate = estimate + gain @ (y - C @ estimate)
            u = reference - control @ estimate
            rows.append(np.concatenate([u + self.u0, y + self.y0]))
            x, estimate = A @ x + B @ u, A @ estimate + B @ u
            x[:own] += push * random.standard_normal(own)
        return np.hsplit(np.array(rows), [m])


def write_recording(path: Path, u: Array, y: Array, step: float = STEP) -> Path:
    """A bag with the inputs on /cmd, and after each the outputs on /joint_states."""
    messages = (
        named_values(topic, round((100.0 + k * step) * 1e9), list(map(str, range(len(row)))), row)
        for k, rows in enumerate(zip(u, y, strict=True))
        for topic, row in zip(("/cmd", "/joint_states"), rows, strict=True)
    )
    write_bag(path, messages)
    return path


def identify_flags(u: Array, y: Array) -> list[str]:
    inputs = [f"--input=u{index}=/cmd:position[{index}]" for index in range(u.shape[1])]
    return inputs + [f"--output=y{i}=/joint_states:position[{i}]" for i in range(y.shape[1])]
