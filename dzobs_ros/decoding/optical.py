"""A camera has two sets of axes (REP 103): its link's, with x ahead and z up, and the optical
ones, with z ahead and y down. Points count in the axes that they come in, and bearings from ahead.
"""

from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat, mat2euler

from dzobs_ros.numerics import Array

# Its columns are the optical x, y and z in the link's axes.
_OPTICAL_IN_LINK = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


def is_named_optical(frame: str) -> bool:
    return "optical" in frame.lower()


def has_optical_axes(mount: Sequence[float]) -> bool:
    """A link's y axis is about level, however the camera is pitched. An optical y is not."""
    return bool(abs(euler2mat(*mount[3:])[2, 1]) > 0.5)


def optical_of(link: Sequence[float]) -> list[float]:
    return _turned(link, _OPTICAL_IN_LINK)


def link_of(optical: Sequence[float]) -> list[float]:
    return _turned(optical, _OPTICAL_IN_LINK.T)


def _turned(mount: Sequence[float], turn: Array) -> list[float]:
    angles = mat2euler(euler2mat(*mount[3:]) @ turn)
    return [*mount[:3], *(round(angle, 12) + 0.0 for angle in angles)]
