"""How much a model misses, when it predicts for as long as its outputs take to move.

One step ahead any model looks good, and in a simulation any integrator runs away.
"""

import math

import numpy as np
from scipy.signal import fftconvolve

from dzobs_ros.identification.arx import deviance, lag_count, lagged, residuals
from dzobs_ros.identification.predictor import respond
from dzobs_ros.identification.validation.grey_box import Fit, GreyBox
from dzobs_ros.numerics import Array

_STABLE_REACH = 3  # times as far, for a plant whose errors do not pile up


class Horizon:
    """Sizes are RMS values, one for each output."""

    def __init__(self, box: GreyBox, u: Array) -> None:
        self._box, y = box, box.y
        growth = math.log(max(np.abs(np.linalg.eigvals(box.A)).max(), 1e-9))
        longest = max(1, int(min(len(y) / 10.0, 1.0 / max(growth, 1e-9))))
        self.motion: Array = np.zeros(y.shape[1])
        for steps in np.unique(np.geomspace(1.0, longest, 40).astype(int)):
            self.steps, moved = int(steps), _rms(y[steps:] - y[:-steps])
            self.motion = np.maximum(self.motion, moved)
            if (self.motion >= y.std(axis=0)).all():
                break
        if growth * len(y) < -1.0:
            self.steps = min(_STABLE_REACH * self.steps, longest)
        # Sums over ever longer spans reach far into the past with few coefficients.
        most = max(lag_count(len(y), u.shape[1] or 1), 2)
        spans = np.unique(np.geomspace(1, max(len(y) // 5, 2), most).astype(int))
        sums = np.cumsum((u - u.mean(axis=0)) / (u.std(axis=0) + 1e-100), axis=0)
        past = [(lagged(sums, [1]) - lagged(sums, [1 + span])) / span for span in spans]
        self._past_inputs = np.hstack(past)[box.scored]

    def _size(self, fit: Fit, innovations: Array) -> Array:
        """Of the errors at the horizon that these innovations make: Σ C Aⁱ⁻¹ K e[k-i] + e[k]."""
        box, impulse = self._box, np.eye(self.steps, 1)[:, :, None]
        response = respond(box.A, impulse * fit.K.T) @ box.C.T + impulse * np.eye(len(box.C))
        errors = fftconvolve(innovations[:, :, None], response, "valid", axes=0).sum(axis=1)
        return np.asarray(_rms(errors) / np.abs(fit.changes.scales))

    def error(self, fit: Fit) -> Array:
        return self._size(fit, fit.errors)

    def excess(self, worse: Fit, better: Fit) -> Array:
        return np.asarray(
            np.sqrt(np.maximum(self.error(worse) ** 2 - self.error(better) ** 2, 0.0))
        )

    def missed_of_inputs(self, fit: Fit) -> Array:
        """The part of the errors that past inputs explain."""
        return self._explained(fit, self._past_inputs)

    def missed_of_itself(self, fit: Fit) -> Array:
        """The part that earlier errors explain."""
        lags = range(1, lag_count(*fit.errors.shape) + 1)
        return self._explained(fit, lagged(fit.errors / (_rms(fit.errors) + 1e-100), lags))

    def _explained(self, fit: Fit, regressors: Array) -> Array:
        """Zero, unless that passes the Bayesian information criterion."""
        left = residuals(fit.errors, regressors)
        price = math.log(len(left)) * regressors.shape[1] * left.shape[1]
        is_real = deviance(fit.errors) - deviance(left) > price
        return self._size(fit, (fit.errors - left) * is_real)


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
