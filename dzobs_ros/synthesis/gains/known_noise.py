"""The steady Kalman gain for the noise that the spec's model and sensors state."""

from dataclasses import replace

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.gains.riccati import kalman_gain
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.request import Request


def has_known_noise(request: Request) -> bool:
    """A full covariance comes from data or from thought, where process_density has a default."""
    noise = request.linear_model().noise
    is_stated = noise.is_given or noise.is_correlated
    return is_stated and request.periods is not None and request.noise_density() is not None


def steady_gain(request: Request, least_rate: float) -> Array:
    """With S = E wvᵀ, the gain is S R⁻¹ plus that of the plant A - S R⁻¹ C, whose noise
    Q - S R⁻¹ Sᵀ goes with no reading (Anderson and Moore, Optimal Filtering, section 5.5)."""
    model, system, density = request.linear_model(), request.system, request.noise_density()
    assert density is not None
    Q = model.noise.density(model.process_density)
    if not model.noise.is_correlated:
        return kalman_gain(system, Q, np.diag(density), least_rate)
    rows, std = request.measured, np.sqrt(density / system.step)
    R = model.noise.of_outputs[np.ix_(rows, rows)] * std * std[:, None]
    S = model.noise.cross_covariance(model.process_density)[:, rows] * std
    direct = S @ np.linalg.pinv(R)
    rest = replace(system, A=system.A - direct @ system.C)
    Q = Q - direct @ S.T / system.step
    return written(direct + kalman_gain(rest, 0.5 * (Q + Q.T), R * system.step, least_rate))
