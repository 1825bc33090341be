"""What long ARX models tell before any plant is fitted: excitation, feedback and delays."""

import math
from collections.abc import Sequence

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.identification.arx import RESOLUTION, deviance, lag_count, lagged, residuals
from dzobs_ros.numerics import Array

LONGEST_DELAY = 50  # steps
_LAGS = 10
_LEAST_EXCITATION = 0.02  # the weakest direction of an input's lags, over the strongest
_CONTROLLER_LAGS = 4
_LEAST_OWN_PART = 1e-3  # of an input's unforeseen changes, that is no answer to the outputs
_PRICE = 4.0  # of a coefficient, in deviance: twice what chance gives, and twice again
_REMEDY = "Record the plant while each input is moved by itself, with random steps or a sweep"


def require_excitation(u: Array, names: Sequence[str]) -> None:
    """Each input must be persistently exciting of order 4, beside those before it.

    The lags are tried at several spacings, since a slow input hardly changes in four steps.
    """

    def excitation(inputs: Array) -> float:
        ratios = []
        for spacing in np.unique(np.geomspace(1, len(u) / 8, 8).astype(int)):
            lags = lagged(inputs, range(0, 4 * spacing, spacing))[3 * spacing :]
            sizes = np.linalg.svd(lags - lags.mean(axis=0), compute_uv=False)
            ratios.append(sizes[-1] / (sizes[0] or 1.0))
        return float(max(ratios))

    for index, name in enumerate(names):
        if not np.ptp(u[:, index]):
            cause = "it never changes"
        elif excitation(u[:, [index]]) < _LEAST_EXCITATION:
            cause = "it is no richer than one sine wave or a ramp"
        elif excitation(u[:, : index + 1]) < _LEAST_EXCITATION:
            cause = f"it moves together with {', '.join(names[:index])}"
        else:
            continue
        raise InputError(f"the input {name} does not excite the plant: {cause}. {_REMEDY}")


def _is_better(richer: Array, poorer: Array, coefficients: int) -> bool:
    """Of two regressions' residuals, by the Bayesian information criterion."""
    return deviance(poorer) - deviance(richer) > math.log(len(richer)) * coefficients


def is_fed_back(u: Array, y: Array) -> list[bool]:
    """For each input, whether the outputs' noise helps to predict it (Granger causality)."""
    lags = lag_count(len(y), u.shape[1] + y.shape[1])
    past_u, past_y = (lagged(each, range(1, lags + 1)) for each in (u, y))
    noise = lagged(residuals(y, u, past_u, past_y), range(1, 4))[lags:]
    return [
        _is_better(
            residuals(own, past_u[lags:], noise), residuals(own, past_u[lags:]), 3 * len(y.T)
        )
        for own in u.T[:, lags:, None]
    ]


def require_own_motion(u: Array, y: Array, names: Sequence[str]) -> None:
    """No input may be a mere function of the outputs, as under a fixed set point."""
    lags = lag_count(len(y), u.shape[1] + y.shape[1], _CONTROLLER_LAGS)
    past_u, outputs = lagged(u, range(1, lags + 1))[lags:], lagged(y, range(lags + 1))[lags:]
    for name, own in zip(names, u.T[:, lags:, None], strict=True):
        unforeseen = np.std(residuals(own, past_u))
        if np.std(residuals(own, past_u, outputs)) + RESOLUTION < _LEAST_OWN_PART * unforeseen:
            raise InputError(
                f"the input {name} does not excite the plant: it only answers the outputs, so the "
                "recording shows the controller. Move the set point, or add a signal to the input. "
                "If these are exact data of a plant with feedthrough, give --delay 0"
            )


def input_delays(u: Array, y: Array) -> list[int]:
    """For each input, the first lag that shows in the outputs; 0 is feedthrough."""
    (count, m), p = u.shape, y.shape[1]
    lags = lag_count(count, m + p, _LAGS)
    reach = lags + min(LONGEST_DELAY, count // (10 * m))
    past = lagged(y, range(1, lags + 1))[reach:]
    columns = [lagged(u[:, [index]], range(reach, -1, -1))[reach:] for index in range(m)]
    delays = []
    for index, own in enumerate(columns):
        others = np.hstack([past, *columns[:index], *columns[index + 1 :]])
        # The factor's rows hold what each lag adds, from the oldest on, and then what is left.
        left = residuals(np.hstack([own, y[reach:]]), others)
        factor = np.asarray(np.linalg.qr(left, mode="r"))[:, -p:]
        costs = [
            deviance(factor[reach + 1 - delay :], len(own)) - _PRICE * p * delay
            for delay in range(reach - lags + 1)
        ]
        costs[0] += math.log(count) * p  # few plants have feedthrough
        delays.append(int(np.argmin(costs)))
    return delays
