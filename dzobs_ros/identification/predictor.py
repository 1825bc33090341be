"""The one-step predictor of a linear plant, and its fit by the prediction-error method.

    x[k+1] = F x[k] + G z[k],   ŷ[k] = C x[k] + H z[k],   z = (u, y, 1, δ)

F is A - KC. The constant carries the offsets, and δ, which is 1 in the first step alone, the start.
The method is consistent in closed loop, and the plant itself may be unstable (Ljung, System
Identification, 2nd ed., chapters 7, 10 and 13).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.identification.arx import covariance, deviance
from dzobs_ros.numerics import Array

_MOST_STEPS = 60
_SETTLED, _SETTLED_FOR_EACH = 0.1, 1e-4  # a fall of the deviance, in all and for each sample
_LEAST_DECAY = 3.0  # of F, in time constants over all samples


def respond(F: Array, drive: Array) -> Array:
    """x[k+1] = F x[k] + drive[k] from x[0] = 0, with the states along the last axis.

    By cyclic reduction: the even steps obey the same recursion with F², and give the odd ones.
    """

    def stepped(states: Array) -> Array:
        return np.asarray((states.reshape(-1, len(F)) @ F.T).reshape(states.shape))

    x, pairs = np.zeros(drive.shape), len(drive) // 2
    if pairs:
        both = stepped(drive[::2])
        both[:pairs] += drive[1::2]
        x[::2] = respond(F @ F, both)
        x[1::2] = stepped(x[: 2 * pairs : 2]) + drive[: 2 * pairs : 2]
    return x


class Samples(NamedTuple):
    z: Array
    y: Array
    is_direct: Any  # for each column of z, whether H may use it

    @classmethod
    def of(cls, u: Array, y: Array, has_feedthrough: list[bool]) -> "Samples":
        z = np.hstack([u, y, np.ones((len(y), 1)), np.eye(len(y), 1)])
        return cls(z, y, np.array([*has_feedthrough, *[False] * y.shape[1], True, False]))

    @property
    def inputs(self) -> int:
        return int(self.z.shape[1] - self.y.shape[1] - 2)


class Predictor(NamedTuple):
    F: Array
    G: Array
    C: Array
    H: Array

    def run(self, samples: Samples) -> tuple[Array, Array]:
        """The states, and the errors of all steps but the first, which has no start yet."""
        x = respond(self.F, samples.z @ self.G.T)
        return x, (samples.y - x @ self.C.T - samples.z @ self.H.T)[1:]

    def cost(self, samples: Samples) -> float:
        return deviance(self.run(samples)[1])

    def stabilised(self, samples: Samples) -> "Predictor":
        """With any pole of F that is too slow to forget the start mirrored inwards."""
        poles, modes = np.linalg.eig(self.F)
        limit = 1.0 - _LEAST_DECAY / len(samples.y)
        if np.abs(poles).max() <= limit:
            return self
        sizes = np.maximum(np.abs(poles), limit)
        drawn = poles * (limit / sizes) ** 2
        F = self.F + np.real(modes * (drawn - poles) @ np.linalg.pinv(modes))
        F *= limit / max(limit, np.abs(np.linalg.eigvals(F)).max())
        return with_best_gains(self._replace(F=F), samples)

    def normalised(self, samples: Samples) -> "Predictor":
        """The same, with states that are uncorrelated and of unit size on these samples."""
        x = self.run(samples)[0]
        root = np.linalg.cholesky(_padded(covariance(x - x.mean(axis=0))))
        inverse = np.linalg.inv(root)
        return Predictor(inverse @ self.F @ root, inverse @ self.G, self.C @ root, self.H)


def _padded(matrix: Array) -> Array:
    return np.asarray(matrix + 1e-12 * np.trace(matrix) * np.eye(len(matrix)))


def _normal_equations(model: Predictor, samples: Samples) -> tuple[Array, Array]:
    """JᵀJ and Jᵀe of the whitened errors, in [F G] by columns and then [C H] by columns."""
    x, errors = model.run(samples)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance(errors)))
    signals = np.hstack([x, samples.z])
    direct = np.hstack([x, samples.z[:, samples.is_direct]])
    gram: Any = 0.0
    gradient: Any = 0.0
    for row in whitening:
        # An entry (i, j) acts as signal j filtered by row C (zI - F)⁻¹ eᵢ; transposed, that is
        # one response for all i.
        through_states = respond(model.F.T, signals[:, :, None] * (row @ model.C))
        parts = (through_states, direct[:, :, None] * row)
        jacobian = np.hstack([part.reshape(len(x), -1) for part in parts])[1:]
        gram, gradient = gram + jacobian.T @ jacobian, gradient + jacobian.T @ (errors @ row)
    return gram, gradient


def _moved(model: Predictor, step: Array, is_direct: Any) -> Predictor:
    (p, n), count = model.C.shape, model.F.size + model.G.size
    upper, lower, H = step[:count].reshape(-1, n).T, step[count:].reshape(-1, p).T, model.H.copy()
    H[:, is_direct] += lower[:, n:]
    return Predictor(model.F + upper[:, :n], model.G + upper[:, n:], model.C + lower[:, :n], H)


def with_best_gains(model: Predictor, samples: Samples) -> Predictor:
    """The errors are linear in G and H, so for given F and C one step finds the best of them."""
    gram, gradient = _normal_equations(model, samples)
    in_upper, in_lower = model.F.size + model.G.size, model.C.size
    free = np.r_[model.F.size : in_upper, in_upper + in_lower : len(gram)]
    step = np.zeros(len(gram))
    step[free] = np.linalg.lstsq(gram[np.ix_(free, free)], gradient[free], rcond=None)[0]
    return _moved(model, step, samples.is_direct)


def refine(model: Predictor, samples: Samples, goal: float = math.inf) -> tuple[Predictor, float]:
    """The nearest maximum of the likelihood, and its deviance, by Levenberg-Marquardt.

    Every entry is free. The damping keeps the step out of mere changes of the states' basis.
    It gives up when, at its pace, the steps that are left would not bring the deviance to `goal`.
    """
    cost, damping = model.cost(samples), 1.0
    for left in reversed(range(_MOST_STEPS)):
        model = model.normalised(samples)
        gram, gradient = _normal_equations(model, samples)
        strengths, directions = np.linalg.eigh(gram)
        is_seen = strengths > 1e-14 * strengths[-1]
        strengths, directions = strengths[is_seen], directions[:, is_seen]
        along = directions.T @ gradient
        while damping < strengths[-1] * 1e3:
            trial = _moved(model, directions @ (along / (strengths + damping)), samples.is_direct)
            trial = trial.stabilised(samples)
            if (lower := trial.cost(samples)) < cost:
                break
            damping *= 5.0
        else:
            break
        model, gain, cost, damping = trial, cost - lower, lower, damping / 10.0
        if gain < max(_SETTLED, _SETTLED_FOR_EACH * len(samples.y)) or cost - gain * left > goal:
            break
    return model, cost
