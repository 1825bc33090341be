"""A first predictor of any order, by predictor-based subspace identification.

The coefficients of a long ARX model are the predictor's Markov parameters. They give what the past
foretells of each coming output, and the principal components of that are the states (PBSID-opt:
Chiuso, Automatica 43(6), 2007). Unlike N4SID, this is not biased by feedback.
"""

import numpy as np

from dzobs_ros.identification.arx import covariance, lag_count, lagged, regress
from dzobs_ros.identification.predictor import Predictor, Samples, with_best_gains
from dzobs_ros.numerics import Array


class Subspace:
    def __init__(self, samples: Samples, least_lags: int) -> None:
        signals, p = samples.z[:, :-2], samples.y.shape[1]
        width = signals.shape[1]
        self._lags = lags = max(lag_count(len(signals), width, 30), least_lags)
        past = lagged(signals, range(1, lags + 1))[lags:]
        regressors = np.hstack([past, samples.z[lags:, samples.is_direct]])
        coefficients = regress(regressors, samples.y[lags:])
        errors = samples.y[lags:] - regressors @ coefficients
        markov = coefficients[: lags * width] @ np.linalg.inv(
            np.linalg.cholesky(covariance(errors)).T
        )
        padded = np.vstack([markov, np.zeros((lags * width, p))])
        hankel = np.hstack([padded[k * width : (k + lags) * width] for k in range(lags)])
        components = np.linalg.svd(past @ hankel, full_matrices=False)[0]
        self._samples, self._states = samples, components * np.sqrt(len(components))

    def predictor(self, order: int) -> Predictor:
        samples, x = self._samples, self._states[:, :order]
        z, y = samples.z[self._lags :], samples.y[self._lags :]
        F, G = np.hsplit(regress(np.hstack([x, z])[:-1], x[1:]).T, [order])
        C, direct = np.hsplit(regress(np.hstack([x, z[:, samples.is_direct]]), y).T, [order])
        H: Array = np.zeros((len(C), z.shape[1]))
        H[:, samples.is_direct] = direct
        return with_best_gains(Predictor(F, G, C, H).stabilised(samples), samples)
