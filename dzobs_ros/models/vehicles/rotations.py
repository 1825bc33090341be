"""Rotations of one filter or of a batch, which transforms3d cannot do and SciPy does slowly.

Roll, pitch and yaw turn about the fixed x, y and z axes, in that order, as in ROS.
"""

from dzobs_ros.numerics import Array, Number, Vector, atan2, components, cos_sin, sqrt, stack_rows


def from_angles(roll: Number, pitch: Number, yaw: Number) -> Array:
    (cr, sr), (cp, sp), (cy, sy) = cos_sin(roll), cos_sin(pitch), cos_sin(yaw)
    return stack_rows(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def to_angles(R: Array) -> Vector:
    """At a pitch of ±90° the roll is arbitrary, so the yaw is what is left once that is undone."""
    (_, xy, xz), (_, yy, yz), (zx, zy, zz) = R.tolist() if R.ndim == 2 else R
    roll = atan2(zy, zz)
    cos, sin = cos_sin(roll)
    return (
        roll,
        atan2(-zx, sqrt(zy * zy + zz * zz)),
        atan2(sin * xz - cos * xy, cos * yy - sin * yz),
    )


def to_vector(R: Array) -> Vector:
    """The inverse of `from_vector`, for a turn of less than π."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = R.tolist() if R.ndim == 2 else R
    x, y, z = zy - yz, xz - zx, yx - xy  # the axis times twice the sine
    length = sqrt(x * x + y * y + z * z + 1e-30)
    factor = atan2(length, xx + yy + zz - 1.0) / length
    return x * factor, y * factor, z * factor


def from_vector(vector: Array) -> Array:
    """The turn about this vector, by its length."""
    x, y, z = components(vector)
    angle = sqrt(x * x + y * y + z * z + 1e-30)
    w, sin = cos_sin(0.5 * angle)
    x, y, z = x * sin / angle, y * sin / angle, z * sin / angle
    return stack_rows(
        [
            [1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)],
            [2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)],
            [2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)],
        ]
    )


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
