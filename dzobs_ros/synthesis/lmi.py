"""Solving LMIs, and checking the answer without the solver.

Write each inequality once, as a function of matrices that uses `he` and `blocks`. Called with cvxpy
variables it makes the constraint, and called with the numbers as written it makes the check.
"""

import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

import clarabel  # type: ignore[import-untyped]
import cvxpy as cp
import numpy as np

from dzobs_ros.numerics import Array

Matrix: TypeAlias = Any  # an array, or a cvxpy expression
DIGITS = 10
# Of a loop, with all its members. The solver's time grows with the sixth power of this.
MOST_STATES = 24
# Eigenvalues of a matrix with unit diagonal are good to about 1e-16 times its size.
_ROUNDING = 1e-12
# One thread makes a run repeat exactly. Clarabel before 0.10 has no more, and no such setting.
_ONE_THREAD = {"max_threads": 1} if hasattr(clarabel.DefaultSettings(), "max_threads") else {}


def he(matrix: Matrix) -> Matrix:
    return matrix + matrix.T


def blocks(rows: Sequence[Sequence[Matrix]]) -> Matrix:
    if all(isinstance(block, np.ndarray) for row in rows for block in row):
        return np.block([list(row) for row in rows])
    return cp.bmat(rows)


def stepped(matrix: Matrix, change: Matrix, P: Matrix, step: float) -> Matrix:
    """The discrete form of a Lyapunov inequality, in which P e' is `change` times the signals.

    V gains step × e'ᵀ P e' over its continuous derivative. A Schur complement keeps that linear.
    """
    if not step:
        return matrix
    return blocks([[matrix, step**0.5 * change.T], [step**0.5 * change, -P]])


def negative(matrix: Matrix, margin: Matrix = 0.0) -> Any:
    """The constraint matrix ≤ -margin I, on a matrix that is symmetric by construction."""
    return 0.5 * he(matrix) + margin * np.eye(matrix.shape[0]) << 0


def solve(objective: Any, constraints: Sequence[Any], **options: Any) -> bool:
    """Whether Clarabel left a candidate in the variables. Only a check makes it a result."""
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about inaccuracy, which the check judges
        try:
            options = {**_ONE_THREAD, **options}
            data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=options)
            answer = chain.solve_via_data(problem, data, solver_opts=options)
            problem.unpack_results(_keeping_a_stalled_point(answer), chain, inverse)
        except (cp.SolverError, ValueError):  # ValueError: the data overflowed
            return False
        except BaseException as error:
            # Clarabel's panics on ill-conditioned data are no Exception, and cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT) and all(
        variable.value is not None and np.isfinite(variable.value).all()
        for variable in problem.variables()
    )


def _keeping_a_stalled_point(answer: Any) -> Any:
    """Where Clarabel stalls, its point is often good enough, but cvxpy would throw it away."""
    if str(answer.status) != "InsufficientProgress":
        return answer
    kept = {key: getattr(answer, key) for key in dir(answer) if not key.startswith("_")}
    return SimpleNamespace(**{**kept, "status": "AlmostSolved"})


def is_positive(matrix: Array) -> bool:
    """Whether the symmetric part is positive definite beyond rounding, in whatever units."""
    diagonal = np.diag(matrix)
    if not np.isfinite(matrix).all() or (diagonal <= 0.0).any():
        return False
    scale = 1.0 / np.sqrt(diagonal)
    return bool(np.linalg.eigvalsh(0.5 * he(matrix) * scale * scale[:, None])[0] > _ROUNDING)


def is_negative(matrix: Array) -> bool:
    return is_positive(-matrix)


def written(values: Any, digits: int = DIGITS) -> Array:
    """The numbers as the file will hold them. Round first, and check these."""
    array = np.asarray(values, dtype=float)
    return np.array([float(f"{x:.{digits}g}") for x in array.ravel()]).reshape(array.shape)
