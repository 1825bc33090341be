"""BFGS for a cost with corners, and with a barrier beyond which it is infinite.

SciPy's asks for the strong Wolfe conditions, and stops at the first corner. The weak ones carry on
(Lewis and Overton, 2013).
"""

import math
from collections.abc import Callable

import numpy as np

from dzobs_ros.numerics import Array


def minimise(cost: Callable[[Array], tuple[float, Array]], point: Array, evaluations: int) -> Array:
    """A point of lower cost. `cost` gives its value and its gradient."""
    value, gradient = cost(point)
    if not math.isfinite(value):
        return point
    inverse = np.eye(len(point)) * 0.1 / max(float(np.linalg.norm(gradient)), 1e-3)
    while evaluations > 0:
        direction = -inverse @ gradient
        slope = float(gradient @ direction)
        if slope > -1e-9:
            break
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(40):
            evaluations -= 1
            new_value, new_gradient = cost(point + length * direction)
            if not new_value <= value + 1e-4 * length * slope:
                long = length
            elif new_gradient @ direction < 0.9 * slope:
                short = length
            else:
                break
            length = 2.0 * short if long == math.inf else 0.5 * (short + long)
        else:
            return point + short * direction
        step, change = length * direction, new_gradient - gradient
        point, value, gradient = point + step, new_value, new_gradient
        curvature, bent = float(step @ change), inverse @ change
        half = np.outer(step, (0.5 + 0.5 * (change @ bent) / curvature) * step - bent) / curvature
        inverse += half + half.T
    return point
