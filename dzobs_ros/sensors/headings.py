"""The body's yaw in the world, from a compass or any orientation."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from transforms3d.euler import euler2quat
from transforms3d.quaternions import qconjugate, qmult

from dzobs_ros.channels import Channel
from dzobs_ros.decoding.fields import MISSING, FieldsOf, FieldType
from dzobs_ros.decoding.poses import yaw_of
from dzobs_ros.decoding.quantities import Quantity, UnusableError, check_number
from dzobs_ros.errors import InputError
from dzobs_ros.models.vehicles.measurements import Kinematics, Mount, Prediction
from dzobs_ros.numerics import cos_sin, maximum, wrap
from dzobs_ros.sensors.base.hypotheses import DEGREE, LIKELY, Heard, Hypothesis
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.settings import Entry, Setting, Values
from dzobs_ros.unknowns.base import Wording
from dzobs_ros.unknowns.of_readings import Offset, ReadingUnknown

_OFF = Wording("frame", "{owner}: its heading is", "+{:.3f} rad off", "-{:.3f} rad off")
_FAR_OFF = 0.25  # rad. A smaller offset is left to the smoother
_FACTORS = {
    1.0: "",
    -1.0: "runs clockwise",
    DEGREE: "is in degrees",
    -DEGREE: "is in degrees and runs clockwise",
}
_VERTICAL = 1e-3  # rad from it, within which a body has no yaw to speak of


class Heading(SensorKind):
    """h = yaw"""

    doc = "The sensor's yaw in the world, counter-clockwise from x, in rad."
    settings: ClassVar[Mapping[str, Entry]] = {
        **SensorKind.settings,
        "field": Setting("text", "Path to a quaternion or an angle.", required=True),
    }
    unknowns = (Offset(0.1, _OFF, "How far a compass may be offset, in rad."),)
    mount_prior = 0.0
    is_angle, shows, level_opens = True, "heading", False
    unit, working_bias = "rad", 0.12

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        """All topics share one channel, as each is read through its own mount."""
        if not setup.vehicle.has_heading:
            raise InputError(f"{setup.setting}: needs a model with a heading, such as unicycle")
        origins = setup.origins()
        readers = {
            topic: HeadingQuantity(
                setup.values, setup.setting, setup.needs_noise, mount, origins[topic]
            )
            for topic, mount in setup.mounts().items()
        }
        yield Connection(cls(Mount(setup.vehicle)), next(iter(readers.values())), readers)

    def unknowns_of(self, channel: Channel, parameters: Values) -> list[ReadingUnknown]:
        """The offset is learnt only of a compass, and only where positions can show it."""
        sensors = parameters["sensors"]
        is_compass = len(sensors) > 1 and "position" not in sensors[channel.sensor]
        return [
            each if is_compass else replace(each, is_learnt=False, prior_key="")
            for each in super().unknowns_of(channel, parameters)
        ]

    def predict(self, sensor: Kinematics) -> Prediction:
        _, pitch, yaw = sensor.attitude
        # With the nose up or down, a turn about a level axis swings it sideways too.
        (cos, sin), (level, drop) = cos_sin(yaw), cos_sin(pitch)
        slope = drop / maximum(level, _VERTICAL)
        return Prediction(yaw, by_attitude=(slope * cos, slope * sin, 1.0))

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        """The reading whose circular mean against the other sensors' yaw is the longest."""
        values, means = heard.values, {}
        for factor in _FACTORS:
            misses = heard.misses({f"{heard.setting}.scale": factor * values["scale"]})
            if not len(misses):
                return
            means[factor] = complex(np.exp(1j * misses).mean())
        # On a straight way all signs fit alike, and the file's stands.
        factor = min(means, key=lambda each: (1.001 - abs(means[each])) * (1 if each == 1 else 3))
        error = cmath.phase(means[factor])
        if abs(means[factor]) > 0.9 and (factor != 1.0 or abs(error) > _FAR_OFF):
            changes, faults = {}, []
            if factor != 1.0:
                changes[f"{heard.setting}.scale"] = float(f"{factor * values['scale']:.7g}")
                faults.append(_FACTORS[factor])
            if abs(error) > 0.1 * _FAR_OFF:
                changes[f"{heard.setting}.offset"] = round(values["offset"] - error, 3)
                faults.append(f"is {error:+.2f} rad off")
            advice = " and ".join(f"{name}: {value}" for name, value in changes.items())
            text = f"{heard.sensor}: its heading {', and '.join(faults)}. Set {advice}."
            kind = "frame" if abs(factor) == 1.0 else "unit"
            yield Hypothesis(changes, kind, heard.sensor, text, LIKELY)


class HeadingQuantity(Quantity):
    """The body's yaw in the world, from the orientation of a sensor on it."""

    def __init__(
        self,
        values: Values,
        setting: str,
        needs_noise: bool,
        mount: Sequence[float],
        origin: Sequence[float],
    ) -> None:
        """`origin` places the frame of the orientation in the world."""
        super().__init__("heading", values, setting, needs_noise)
        self._frame, self._unmount = euler2quat(*origin[3:]), qconjugate(euler2quat(*mount[3:]))
        self._turn = origin[5] - mount[5]

    def check_type(self, item: FieldType, fields_of: FieldsOf, arrays: bool) -> None:
        found = self.path.type_in(item, fields_of)
        if (
            "/" not in found.name
            or found.is_array
            or not fields_of(found.name).keys() >= set("xyzw")
        ):
            check_number(self.path, item, fields_of, arrays=False)
        if self.variance_path:
            check_number(self.variance_path, item, fields_of, arrays=False)

    def value(self, item: Any, position: int | None = None) -> float:
        try:
            turn = self.path.get(item)
        except MISSING:
            raise UnusableError("missing_field", self.path.text) from None
        # So does sensor_msgs/Imu say that it has no orientation.
        if getattr(item, f"{self.path.text}_covariance", (0.0,))[0] == -1.0:
            raise UnusableError("no_reading", f"{self.path.text}_covariance is -1")
        if not hasattr(turn, "w"):
            return float(wrap(super().value(item) + self._turn))
        body = qmult(qmult(self._frame, (turn.w, turn.x, turn.y, turn.z)), self._unmount)
        yaw = yaw_of(*body.tolist())
        if math.isnan(yaw):
            raise UnusableError("not_finite", f"{self.path.text} is no unit quaternion")
        return float(wrap(yaw * self._scale + self._offset))
