"""A notch filter on an observer's estimates."""

import math
from functools import lru_cache

import numpy as np

from dzobs_ros.models.plants.state_space.discretisation import hold
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Section, Setting, Values

NOTCH = Section(
    "Filters the published estimate. It also bends true motion near or above its frequency.",
    {
        "period": Setting(
            "real", "Of the oscillation to remove, in s.", required=True, minimum=1e-6
        ),
        "residual": Setting(
            "real", "Share of the oscillation that passes, φ₁/φ₂.", 0.0, minimum=0.0, maximum=1.0
        ),
        "width": Setting(
            "real", "φ₂: a wider notch forgives a wrong period.", 1.0, positive=True, maximum=100.0
        ),
    },
    optional=True,
)


class Notch:
    """T(s) = (s² + 2φ₁ω s + ω²) / (s² + 2φ₂ω s + ω²).

    Its memory is the signal through ω²/(s² + 2φ₂ω s + ω²), and that signal's rate over ω.
    """

    def __init__(self, values: Values) -> None:
        frequency, width = math.tau / values["period"], values["width"]
        A = frequency * np.array([[0.0, 1.0], [-1.0, -2.0 * width]])
        B = np.array([[0.0], [frequency]])
        self._depth = 2.0 * width * (1.0 - values["residual"])
        self._hold = lru_cache(maxsize=32)(lambda dt: np.hstack(hold(A, B, dt)))

    def start(self, signal: Array) -> Array:
        return np.stack([signal, np.zeros_like(signal)])

    def advance(self, memory: Array, signal: Array, dt: float) -> Array:
        stacked = np.concatenate([memory, signal[None]]).reshape(3, -1)
        after: Array = self._hold(dt).dot(stacked)
        return after.reshape(memory.shape)

    def output(self, memory: Array, signal: Array) -> Array:
        filtered: Array = signal - self._depth * memory[1]
        return filtered
