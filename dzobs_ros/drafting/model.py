"""Picks the motion model."""

from collections.abc import Mapping, Sequence

import numpy as np

from dzobs_ros.drafting.finders.inputs import Twists
from dzobs_ros.drafting.section import TUNABLE, Section
from dzobs_ros.models.vehicles.layout import plane_of
from dzobs_ros.numerics import Array

_BRISK = 5.0  # m/s, beyond which it brakes and corners like a car
_OVERHEAD = 1.0  # m; a body is below anchors that are higher, and above the rest


def wheeled_model(twists: Twists, has_gyro: bool, is_outdoors: bool) -> Section:
    model = Section({"type": "omnidirectional" if twists.moves_sideways else "unicycle"})
    model.set("height", 0.0, "z of the body, in m. It matters if the anchors have a z.")
    model.set("position_density", 1e-3, f"Drift of dead reckoning, in m^2/s. {TUNABLE}")
    model.set("yaw_density", 1e-3, f"In rad^2/s. {TUNABLE}")
    if has_gyro:
        model.set("gyro_density", 1e-5, f"The same while `imu` is heard. {TUNABLE}")
    if is_outdoors:
        model.set("speed_density", 1e-4, "More drift with the speed squared, in s.")
        model.set("turn_density", 1e-4, "The same in yaw, with the yaw rate squared.")
    return model


def inertial_model(
    why_3d: str, places: Mapping[str, Sequence[float]], has_anchors: bool
) -> Section:
    model = Section()
    model.set("type", "inertial", f"3-D, since {why_3d}. Without `imu`, set constant_velocity.")
    _limit_height(model, "type", places, has_anchors)
    model.set("accelerometer_density", 2.5e-3, f"Its noise, in m^2/s^3. {TUNABLE}")
    model.set("gyro_density", 4e-6, f"In rad^2/s. {TUNABLE}")
    return model


def free_model(
    why_3d: str, places: Mapping[str, Sequence[float]], has_anchors: bool, speed: float
) -> Section:
    """`why_3d` is empty for 2-D. `places` are those of all anchors, or else none."""
    model = Section({"type": "constant_velocity"})
    if why_3d:
        advice = "For a body that keeps one height, set 2 and give that as `height`."
        model.set("dimensions", 3, f"3, since {why_3d}. {advice}")
        _limit_height(model, "dimensions", places, has_anchors)
    else:
        model.set("dimensions", 2, "Set 3 for a body that moves up and down.")
        model.set("height", 0.0, "z of the tag, in m. It matters if the anchors have a z.")
    if speed > _BRISK:
        comment = f"In m^2/s^3, for a body that reaches {speed:.0f} m/s. {TUNABLE}"
        model.set("acceleration_density", 5.0, comment)
    else:
        model.set("acceleration_density", 0.3, f"In m^2/s^3. {TUNABLE}")
    return model


def _limit_height(
    model: Section, key: str, places: Mapping[str, Sequence[float]], has_anchors: bool
) -> None:
    if limits := _side_of(np.array(list(places.values()))):
        comment = "The anchors are level, so ranges cannot tell above from below. In m."
        model.set("height_limits", limits, comment)
    elif has_anchors and not places:
        model.note(key, "With all anchors at one height, add height_limits: [low, high].")


def _side_of(places: Array) -> list[float] | None:
    """The heights at which the body may be, if the anchors are level."""
    plane = plane_of(places)
    if not (plane and plane.is_level):
        return None
    width, height = float(np.ptp(places[:, :2], axis=0).max()), float(plane.centre[2])
    limits = (0.0, height) if height > _OVERHEAD else (min(height, 0.0), height + width)
    return [round(each, 2) for each in limits]
