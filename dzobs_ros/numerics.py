"""Arithmetic that serves one filter and a batch of N alike.

The batch is the last axis. A number is a float or (N,), a vector (n,) or (n, N), a matrix (m, n)
or (m, n, N). So `x[0]` is the first state either way, a number scales a vector with no reshaping,
and NumPy's inner loops run over the long axis. Single numbers stay Python floats, on which these
functions are several times faster than NumPy's.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# A float, or an (N,) array in a batch. A union would need a cast at every use.
Number: TypeAlias = Any
Vector: TypeAlias = Sequence[Number]  # x, y, z
# What floats and LAPACK raise where an array would hold inf or NaN.
ARITHMETIC_FAILURES = (ArithmeticError, np.linalg.LinAlgError)


def minimum(a: Number, b: Number) -> Number:
    if type(a) is float is type(b):
        return b if b < a else a
    return np.minimum(a, b)


def maximum(a: Number, b: Number) -> Number:
    if type(a) is float is type(b):
        return b if b > a else a
    return np.maximum(a, b)


def clip(value: Number, level: Number) -> Number:
    """The saturation sat_level(value)."""
    return maximum(minimum(value, level), -level)


def where(condition: Any, yes: Number, no: Number) -> Number:
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)
    return yes if condition else no


def anywhere(condition: Any) -> bool:
    """Whether the condition holds for any filter of the batch."""
    return condition is True or (condition is not False and bool(np.count_nonzero(condition)))


def sqrt(value: Number) -> Number:
    """NaN below zero, as in a batch. A ValueError would pass for a programming error."""
    if isinstance(value, float):
        return math.sqrt(value) if value >= 0.0 else math.nan
    return np.sqrt(value)


def expm1(value: Number) -> Number:
    return math.expm1(value) if isinstance(value, float) else np.expm1(value)


def cos_sin(angle: Number) -> tuple[Number, Number]:
    if isinstance(angle, float):
        return (math.cos(angle), math.sin(angle)) if math.isfinite(angle) else (math.nan, math.nan)
    return np.cos(angle), np.sin(angle)


def atan2(y: Number, x: Number) -> Number:
    if isinstance(y, float) and isinstance(x, float):
        return math.atan2(y, x)
    return np.arctan2(y, x)


def wrap(angle: Number) -> Number:
    """The same angle in (-π, π]."""
    return math.pi - (math.pi - angle) % math.tau


def negative_log_likelihood(innovation: Number, variance: Number) -> Number:
    """½ log S + 2.5 log(1 + n²/4), as under a Student's t, so that no outlier decides."""
    return 0.5 * np.log(variance) + 2.5 * np.log1p(innovation * innovation / (4.0 * variance))


def robust_size(values: Array) -> float:
    """The standard deviation of Gaussian values about zero. Two in five may be outliers."""
    return float(np.percentile(np.abs(values), 60) / 0.8416) if len(values) else 0.0


def off_chord(times: Sequence[Number], values: Sequence[Number]) -> tuple[Number, Number]:
    """How far the middle one of three samples is from the line through the others, and the
    variance of that if each has white noise of variance 1. Steady motion does not show in it."""
    share = (times[1] - times[0]) / maximum(times[2] - times[0], 1e-9)
    miss = values[1] - (1.0 - share) * values[0] - share * values[2]
    return miss, 1.0 + (1.0 - share) ** 2 + share**2


def median(values: Sequence[Number]) -> Number:
    count = len(values)
    if np.ndarray not in map(type, values):
        ordered = sorted(values)
    elif count == 4:  # the usual number of anchors; NumPy is slow to sort such short columns
        a, b, c, d = values
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        return 0.5 * (low + np.minimum(np.maximum(a, b), np.maximum(c, d)))
    else:
        ordered = list(np.sort(stack(values), axis=0))
    middle = count // 2
    return ordered[middle] if count % 2 else 0.5 * (ordered[middle - 1] + ordered[middle])


def first(value: Number) -> float:
    """The number of the batch's first filter."""
    return float(value[0] if isinstance(value, np.ndarray) else value)


def components(vector: Array) -> Any:
    """The vector as a sequence of numbers."""
    return vector.tolist() if vector.ndim == 1 else vector


def stack(numbers: Sequence[Number]) -> Array:
    """A vector from numbers, any of which may be batched."""
    for number in numbers:
        if type(number) is np.ndarray and number.ndim:
            vector = np.empty((len(numbers), len(number)))
            for index, entry in enumerate(numbers):
                vector[index] = entry
            return vector
    return np.array(numbers, float)


def stack_rows(rows: Sequence[Sequence[Number]]) -> Array:
    """A matrix from rows of numbers, any of which may be batched."""
    flat = stack([entry for row in rows for entry in row])
    return flat.reshape(len(rows), len(rows[0]), *flat.shape[1:])


def like(shared: Array, batched: Array) -> Array:
    """`shared`, with a batch axis of length 1 if `batched` has one and it has none."""
    return shared if shared.ndim >= batched.ndim else shared[..., None]


def repeat(shared: Array, size: int | None) -> Array:
    """One copy for each filter of a batch; `size` None is a single filter."""
    return shared if size is None else np.repeat(shared[..., None], size, axis=-1)


def dot(a: Array, b: Array) -> Number:
    if a.ndim == 1 and b.ndim == 1:
        return float(a.dot(b))
    return np.add.reduce(a * b if a.ndim == b.ndim else like(a, b) * like(b, a))


def matvec(matrix: Array, vector: Array) -> Array:
    product: Array = (
        matrix.dot(vector) if matrix.ndim == 2 else np.einsum("ij...,j...->i...", matrix, vector)
    )
    return product


def matmul(a: Array, b: Array) -> Array:
    """If `a` is batched, so is `b`."""
    if b.ndim == 2:
        product: Array = a.dot(b)
    elif a.ndim == 2:
        product = a.dot(b.reshape(len(b), -1)).reshape(len(a), *b.shape[1:])
    else:
        product = np.einsum("ijb,jkb->ikb", a, b)
    return product


def outer(a: Array, b: Array) -> Array:
    product: Array = a[:, None].dot(b[None]) if a.ndim == 1 else a[:, None] * b
    return product


def sandwich(F: Array, P: Array) -> Array:
    """F P Fᵀ, exactly symmetric. If F is batched, so is P."""
    n = len(F)
    # Nothing in a filter damps the asymmetry that rounding leaves, so one triangle is mirrored.
    if P.ndim == 2:
        mirrored: Array = F.dot(P).dot(F.T).take(_upper_triangle(n))
        return mirrored
    product = matmul(F, matmul(F, P).swapaxes(0, 1))
    return np.asarray(product.reshape(n * n, -1).take(_upper_triangle(n), axis=0), dtype=float)


def sandwich_leading(F: Array, P: Array, Q: Array | None = None) -> Array:
    """T P Tᵀ, where T is the identity with F in its top left corner; plus Q in that corner."""
    m, k = F.shape[:2]
    if P.ndim == 2:
        T = _identity(len(P)).copy()
        T[:m, :k] = F
        result = sandwich(T, P)
    else:  # the arithmetic then costs more than the calls, so only what changes is computed
        result, rows = P.copy(), matmul(F, P[:k])
        result[:m], result[:, :m] = rows, rows.swapaxes(0, 1)
        result[:m, :m] = sandwich(F, P[:k, :k])
    if Q is not None:
        corner = result[:m, :m]
        corner += like(Q, P)
    return result


def diagonal(entries: Array) -> Array:
    """The matrix with these entries on its diagonal."""
    identity = _identity(len(entries))
    return identity * entries if entries.ndim == 1 else identity[..., None] * entries


def identities(P: Array) -> Array:
    """A new identity matrix for each filter of P."""
    return repeat(_identity(len(P)).copy(), P.shape[2] if P.ndim == 3 else None)


def deviations(P: Array) -> Array:
    """The standard deviation of each state."""
    return np.asarray(np.sqrt(np.abs(P.diagonal().T)))


_identity = cache(np.eye)


@cache
def _upper_triangle(n: int) -> Any:
    """For each entry of a matrix, the flat index of itself or its mirror image."""
    index = np.arange(n * n).reshape(n, n)
    return np.minimum(index, index.T)
