"""Whether an Odometry gives its twist along the world's axes, and not along the body's."""

from typing import Any

import numpy as np

from dzobs_ros.numerics import Array

ODOMETRY = "nav_msgs/msg/Odometry"
_CHORD = 0.5  # s
_BETTER = 0.3  # the misfit in the world's frame, over that in the body's
_LEAST_MISFIT = 0.3  # in the body's frame, as a share of the speed


def is_in_world_frame(times: Array, places: Any, yaws: Array, twists: Any) -> bool:
    """By the message's own pose. Places and linear twists are complex numbers, x + iy."""
    later = np.searchsorted(times, times + _CHORD)
    now = np.flatnonzero(later < len(times))
    if not len(now):
        return False
    middle = (now + later[now]) // 2
    velocities = (places[later[now]] - places[now]) / (times[later[now]] - times[now])
    in_world, in_body = (
        np.nanmean(np.abs(velocities - twists[middle] * turn))
        for turn in (1.0, np.exp(1j * yaws[middle]))
    )
    is_wrong = in_body > _LEAST_MISFIT * np.nanmean(np.abs(velocities))
    return bool(is_wrong and in_world < _BETTER * in_body)
