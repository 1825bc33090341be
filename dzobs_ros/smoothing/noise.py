"""The size of each error, from the residuals of a smoothed path.

A residual is smaller than its error, by the part that the path absorbs. So probes, noise of the
assumed size, go through the same equations, and each variance is scaled until the real residuals
are as large as theirs. That fixed point is the restricted maximum likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.equations import Equations
from dzobs_ros.smoothing.motion import ProcessNoise
from dzobs_ros.smoothing.priors import Priors
from dzobs_ros.smoothing.samples import Indices

LEAST_FREEDOM = 5.0
_LEAST_STD = 1e-4  # in m or rad; exact data must not make the equations singular
_MOST_CHANGE = 10.0  # of a variance, in one round
_FIRST_SLOW_TIME, _LONGEST_SLOW_TIME = 2.0, 30.0  # s


class Noise(NamedTuple):
    """The first three are variances. All but the last have an entry for each noise group."""

    white: Array
    slow: Array
    bias: Array  # of the constant error of each anchor
    slow_time: Array
    densities: Array

    @property
    def total(self) -> Array:
        return self.white + self.slow + self.bias

    def distance(self, other: "Noise") -> float:
        """A group's errors count against their sum, as one that fades away never settles."""
        errors = np.abs(np.subtract(self[:3], other[:3])) / self.total
        return float(max(errors.max(), np.abs(np.log(self.densities / other.densities)).max()))


class Weights(NamedTuple):
    readings: Array  # against outliers
    links: Array  # against jumps


class Residuals(NamedTuple):
    """Whitened. The first column is the real one, and the others are the probes'."""

    readings: Array
    motion: Array
    slow: Array
    priors: Array


def first_noise(equations: Equations, residuals: Array, densities: Array) -> Noise:
    """The file's own `std` may be far off, so the first guess's residuals set the scale."""
    count = len(equations.groups)
    sizes = np.array([np.median(np.abs(residuals[equations.group == i])) for i in range(count)])
    variance = np.square(np.maximum(1.5 * sizes, _LEAST_STD))
    bias = variance / 4 * np.isin(np.arange(count), Priors(()).fitted_groups(equations))
    return Noise(
        variance, variance / 2, bias + _LEAST_STD**2, np.full(count, _FIRST_SLOW_TIME), densities
    )


def refitted(
    noise: Noise,
    equations: Equations,
    left: Residuals,
    weights: Weights,
    priors: Priors,
    process: ProcessNoise,
    W: Array,
) -> tuple[Noise, Noise]:
    """The next estimate, and the degrees of freedom behind each of its entries.

    W whitens each link.
    """
    samples, slow, count = equations.samples, equations.slow, len(noise.white)
    is_counted = samples.is_fitted & np.isnan(samples.variance) & (equations.erratic == 0.0)
    counted = np.where(is_counted, equations.group, -1)
    biased = priors.fitted_groups(equations)
    white = _compare(left.readings**2, counted, count, weights.readings)
    bias = _compare(left.priors[: len(biased)] ** 2, biased, count)
    # The slow errors' steps show variance over time, and the errors themselves the variance.
    steps = _compare(left.slow**2, slow.group, count)
    errors = splu(slow.steps(noise.slow_time), "NATURAL").solve(left.slow)
    sizes = _compare(errors**2, slow.group, count)
    slow_time = np.clip(
        noise.slow_time * sizes.ratio / steps.ratio, 2 * slow.spacing, _LONGEST_SLOW_TIME
    )
    links = W.swapaxes(1, 2) @ left.motion.reshape(len(W), -1, left.motion.shape[1])
    owners = np.where(samples.links.is_fitted, 0, -1)
    motion = [
        _compare(density * (links * (Q @ links)).sum(axis=1), owners, 1, weights.links)
        for density, Q in zip(noise.densities, process.per_density, strict=True)
    ]
    ratios, freedom = map(np.concatenate, zip(*motion, strict=True))
    # Too small a density is the costlier mistake, so one that the data barely show falls no more.
    ratios = np.where(freedom < LEAST_FREEDOM, np.maximum(ratios, 1.0), ratios)
    after = Noise(
        noise.white * white.ratio,
        noise.slow * steps.ratio * slow_time / noise.slow_time,
        noise.bias * bias.ratio,
        slow_time,
        noise.densities * ratios,
    )
    lifetimes = sizes.freedom * np.minimum(slow.spacing / slow_time, 1.0)
    return (
        Noise(*(np.maximum(each, _LEAST_STD**2) for each in after)),
        Noise(white.freedom, lifetimes, bias.freedom, lifetimes, freedom),
    )


class _Comparison(NamedTuple):
    ratio: Array  # of the real sum of squares to the probes'
    freedom: Array


def _compare(
    squares: Array, owners: Indices, count: int, weights: Array | float = 1.0
) -> _Comparison:
    """For each owner of rows. A row that was weighted down counts as that share of a row."""
    used = owners >= 0
    real = np.bincount(owners[used], squares[used, 0], count)
    probed = np.bincount(owners[used], (squares[:, 1:].mean(axis=1) * weights)[used], count)
    ratio = (real + 1e-9) / (probed + 1e-9)
    return _Comparison(np.clip(ratio, 1.0 / _MOST_CHANGE, _MOST_CHANGE), np.asarray(probed, float))
