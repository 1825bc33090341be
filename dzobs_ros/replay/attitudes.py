"""Rows of roll, pitch and yaw as rotations. Their plain differences are no error."""

from typing import Any

import numpy as np

from dzobs_ros.models.vehicles.rotations import from_angles, from_vector, to_angles
from dzobs_ros.numerics import Array, matmul


def _rotations(angles: Array) -> Any:
    from scipy.spatial.transform import Rotation  # slow to import, and most vehicles are planar

    return Rotation.from_euler("xyz", np.nan_to_num(angles))


def quaternions(angles: Array) -> Array:
    """Rows of x, y, z, w."""
    return np.asarray(_rotations(angles).as_quat())


def turns(start: Array, end: Array) -> Array:
    """From one attitude to the other, as vectors along the world's axes. NaN stays NaN."""
    vectors = (_rotations(end) * _rotations(start).inv()).as_rotvec()
    return np.where(np.isfinite(start + end), vectors, np.nan)


def between(start: Array, end: Array, shares: Array) -> Array:
    """That share of the shortest way from one attitude to the other."""
    turn = from_vector(turns(start, end).T * shares)
    return np.transpose(to_angles(matmul(turn, from_angles(*start.T))))


def tilts(vectors: Array) -> Array:
    """The angle by which each of these turns tips the vertical, whatever it does to the yaw."""
    level, whole = (np.linalg.norm(each, axis=1) for each in (vectors[:, :2], vectors))
    return np.asarray(2.0 * np.arcsin(np.sin(whole / 2.0) * level / (whole + 1e-300)))
