"""Whether the geometry and the motion show an error at all.

Where they do not, an EKF invents a value from the jitter of its own linearisation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.calibration.errors import ErrorModel
from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.numerics import Array, Number, like, sqrt

RECENT = 2.0  # s
_LEAST_UNEXPLAINED = 0.3
_LEAST_STEADY = 0.5


class Effect(NamedTuple):
    """Of one unit of each term, on a pose that is fitted to some readings."""

    is_shown: NDArray[np.bool_]  # (terms,): no move of the body could pass for its sensor's error
    shifts: Array  # (states, terms): how far it pulls the fit


def effect(errors: ErrorModel, readings: Sequence[Reading], state: Array) -> Effect:
    """By least squares: what a move cannot explain of a term is what shows it."""
    terms = errors.of_sensors
    gradients = np.zeros((len(readings), *state.shape))
    slopes = np.zeros((len(readings), len(terms), *state.shape[1:]))
    for row, (channel, _, variance) in enumerate(readings):
        true, gradient = channel.measurement.evaluate(state, ())
        gradients[row] = like(gradient, state) / sqrt(variance)
        for term in errors.of_channels[channel.index]:
            slopes[row, terms.index(term)] = term.slope(true) / sqrt(variance)
    H, B = (np.moveaxis(each, (0, 1), (-2, -1)) for each in (gradients, slopes))
    normal = H.swapaxes(-1, -2) @ H
    regular = normal + (1e-9 * normal + 1e-12) * np.eye(len(state))
    shifts = np.linalg.solve(regular, H.swapaxes(-1, -2) @ B)
    unexplained, whole = (np.square(each).sum(axis=-2) for each in (B - H @ shifts, B))
    is_shown = unexplained > _LEAST_UNEXPLAINED**2 * whole
    # Offset and scale stand in for each other, so one alone would be learnt wrong.
    are_paired = np.array([[one.source == other.source for one in terms] for other in terms])
    return Effect(are_paired @ is_shown.T, np.moveaxis(shifts.astype(float), (-2, -1), (0, 1)))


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
