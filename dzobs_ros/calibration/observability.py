"""Whether the geometry and the motion show an error at all.

Where they do not, an EKF invents a value from the jitter of its own linearisation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs
from dzobs_ros.numerics import Array, Number

RECENT = 2.0  # s
_LEAST_UNEXPLAINED = 0.3
_LEAST_STEADY = 0.5


def shows_bias(sight_lines: Array) -> Number:
    """Whether no shift of the body could pass for an error that all these ranges share.

    `sight_lines` has a row for each range: its gradient in the position.
    """
    lines = np.moveaxis(sight_lines, (0, 1), (-2, -1))
    transposed = lines.swapaxes(-1, -2)
    normal = transposed @ lines + 1e-9 * np.eye(lines.shape[-1])
    shift = np.linalg.solve(normal, transposed.sum(axis=-1, keepdims=True))
    unexplained = np.sqrt(np.square(1.0 - lines @ shift).mean(axis=(-2, -1)))
    return unexplained > _LEAST_UNEXPLAINED


class Motion(NamedTuple):
    """An input's recent mean, and that of its size."""

    mean: Number = 0.0
    size: Number = 0.0

    @property
    def shows_scale(self) -> Number:
        """Noise about zero moves nothing, and would teach that the scale is -100%."""
        return abs(self.mean) > _LEAST_STEADY * self.size


def followed(motions: Sequence[Motion], inputs: Inputs, dt: float) -> list[Motion]:
    share = min(dt / RECENT, 1.0)
    return [
        Motion(mean + share * (value - mean), size + share * (abs(value) - size))
        for (mean, size), value in zip(motions, inputs, strict=True)
    ]
