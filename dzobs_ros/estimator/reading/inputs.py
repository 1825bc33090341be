"""The sources that drive a model: its input, as numbers or as poses, and an IMU."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from transforms3d.euler import euler2mat

from dzobs_ros.channels import IMU, INPUT, Inputs, Reading
from dzobs_ros.decoding.fields import MISSING, FieldPath, FieldsOf, FieldType
from dzobs_ros.decoding.poses import PosePath
from dzobs_ros.decoding.quantities import Quantity, UnusableError, check_number
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.settings import Values, one_each

# Beyond what any MEMS gyro or accelerometer can read.
_FASTEST_TURN, _HARDEST_PUSH = 80.0, 400.0  # rad/s, m/s²


class DrivingSource(Source):
    """A source of inputs, and of no readings."""

    def __init__(self, name: str, values: Values) -> None:
        super().__init__(name, name, [values["topic"]], values)

    def extract(
        self, topic: str, message: Any, counters: Counters
    ) -> tuple[Sequence[Reading], Inputs | None]:
        try:
            self._check_conditions(message, message, 0)
            return (), self._numbers(message, counters)
        except UnusableError as problem:
            counters.skip(self.name, *problem.args)
            return (), None

    @abstractmethod
    def _numbers(self, message: Any, counters: Counters) -> Inputs | None: ...


class InputSource(DrivingSource):
    def __init__(
        self, values: Values, names: Sequence[str], is_vehicle: bool, setting: str = INPUT
    ) -> None:
        """`names` are those of the inputs that it gives."""
        super().__init__(setting, values)
        self.speeds = names if is_vehicle else ()
        self.scales, self.offsets = (
            one_each(values[key], names, f"input.{key}") for key in ("scale", "offset")
        )
        lows, highs = (
            one_each(values.get(key, unlimited), names, f"input.{key}")
            for key, unlimited in (("minimum", -math.inf), ("maximum", math.inf))
        )
        self._limits = list(zip(names, lows, highs, strict=True))
        if any(low > high for _, low, high in self._limits):
            raise InputError(f"{setting}: minimum is above maximum")
        self.pose = PosePath(values["pose"], "input.pose") if "pose" in values else None
        scaled = zip(values.get("fields", ()), self.scales, self.offsets, strict=False)
        self._quantities = [
            Quantity(INPUT, {"field": field, "scale": scale, "offset": offset}, setting)
            for field, scale, offset in scaled
        ]

    def check_type(self, fields_of: FieldsOf) -> None:
        super().check_type(fields_of)
        if self.pose:
            self.pose.check_type(FieldType(self.type), fields_of)
        for quantity in self._quantities:
            quantity.check_type(FieldType(self.type), fields_of, arrays=False)

    def _numbers(self, message: Any, counters: Counters) -> Inputs | None:
        """An unusable input comes out as None. A pose comes out as it is, for lack of a time."""
        if self.pose:
            return self.pose.planar(message)
        inputs: list[float | None] = []
        for quantity in self._quantities:
            try:
                inputs.append(quantity.value(message))
            except UnusableError as problem:
                counters.skip(self.name, *problem.args)
                inputs.append(None)
        return None if inputs.count(None) == len(inputs) else self.limited(inputs, counters)

    def limited(self, inputs: Sequence[float | None], counters: Counters) -> Inputs:
        kept = []
        for value, (name, low, high) in zip(inputs, self._limits, strict=True):
            if value is not None and not low <= value <= high:
                counters.skip(self.name, "out_of_limits", f"{name} is {value:g}, and is cut back")
                value = min(max(value, low), high)
            kept.append(value)
        return tuple(kept)


class SingleInputSource(InputSource):
    """One entry of `inputs`. It leaves the plant's other inputs as they are."""

    def __init__(self, name: str, values: Values, names: Sequence[str]) -> None:
        if name not in names:
            raise InputError(
                f"inputs.{name}: the model has no such input; {suggestion(name, names)}"
            )
        super().__init__({**values, "fields": [values["field"]]}, [name], False, f"inputs.{name}")
        self.place, self._count = names.index(name), len(names)

    def _numbers(self, message: Any, counters: Counters) -> Inputs | None:
        own = super()._numbers(message, counters)
        return own and tuple(own[0] if i == self.place else None for i in range(self._count))


class ImuSource(DrivingSource):
    """A sample is the turn rates about the body's axes, and then the specific force along them."""

    def __init__(self, values: Values, input_names: Sequence[str]) -> None:
        """A model with a `gyro_rate` among its inputs takes that alone."""
        super().__init__(IMU, values)
        self.timeout = round(values["timeout"] * 1e9)
        self.input_names, self.is_gyro = input_names, "gyro_rate" in input_names
        self.arm: Sequence[float] = values.get("mount", (0.0,) * 6)[:3]
        rotation = euler2mat(*values.get("mount", (0.0,) * 6)[3:])
        self._vectors = [
            (FieldPath(values[key], f"imu.{key}"), (rotation * values[scale]).tolist(), limit)
            for key, scale, limit in (
                ("angular_velocity", "gyro_scale", _FASTEST_TURN),
                ("linear_acceleration", "accelerometer_scale", _HARDEST_PUSH),
            )[: 1 if self.is_gyro else 2]
        ]
        if not values["gyro_scale"] or not values["accelerometer_scale"]:
            raise InputError("imu: a scale must not be zero")

    def check_type(self, fields_of: FieldsOf) -> None:
        super().check_type(fields_of)
        root = FieldType(self.type)
        for path, _, _ in self._vectors:
            if path.type_in(root, fields_of) != FieldType("number", is_array=True):
                for axis in "xyz":
                    part = FieldPath(f"{path.text}.{axis}".lstrip("."), path.setting)
                    check_number(part, root, fields_of, arrays=False)

    def _numbers(self, message: Any, counters: Counters) -> Inputs:
        numbers = []
        for path, rows, limit in self._vectors:
            # So does sensor_msgs/Imu say that it has no such reading.
            if getattr(message, f"{path.text}_covariance", (0.0,))[0] == -1.0:
                raise UnusableError("no_reading", f"{path.text}_covariance is -1")
            try:
                vector = path.get(message)
                x, y, z = (vector.x, vector.y, vector.z) if hasattr(vector, "x") else vector
                turned = [float(a * x + b * y + c * z) for a, b, c in rows]
            except MISSING:
                raise UnusableError("missing_field", path.text) from None
            if not math.hypot(*turned) < limit:
                reason = "out_of_limits" if math.hypot(*turned) < 1e15 else "not_finite"
                raise UnusableError(reason, f"{path.text} is {x:g}, {y:g}, {z:g}")
            numbers += turned
        return tuple(numbers)
