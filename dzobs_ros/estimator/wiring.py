"""From the `sensors`, `anchors` and `input` parameters to sources and channels."""

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.decoding.earth import Earth
from dzobs_ros.decoding.fields import anchor_key
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.reading.inputs import ImuSource, InputSource, SingleInputSource
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.estimator.sensor_wiring import Board, wired_sensor
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.models.vehicles.inertial import Inertial
from dzobs_ros.settings import Values


class Wiring:
    """Channels are numbered in the order of sensors, then anchors, then range before bearing."""

    def __init__(
        self, parameters: Values, model: Model, needs_noise: bool, earth: Earth | None = None
    ) -> None:
        board = Board(model, parameters.get("anchors", {}), earth or Earth(), needs_noise)
        self._model, self.channels, self.warnings = model, board.channels, board.warnings
        self.sources: list[Source] = []
        names: dict[str, str] = {}
        for name in board.anchors:
            if (twin := names.setdefault(anchor_key(name), name)) != name:
                raise InputError(f"anchors: '{twin}' and '{name}' are the same id")
        if not parameters.get("sensors"):
            raise InputError("sensors: missing. Name at least one sensor")
        self._add_input(parameters)
        self._add_imu(parameters)
        for name, values in parameters["sensors"].items():
            if name == INPUT or any(name == source.name for source in self.sources):
                raise InputError(f"sensors.{name}: that name is the {name}'s; choose another")
            self.sources.append(wired_sensor(name, values, board))
        self._check_topics()

    def _check_topics(self) -> None:
        types: dict[str, Source] = {}
        for source in self.sources:
            for topic in source.topics:
                other = types.setdefault(topic, source)
                if other.type != source.type:
                    raise InputError(
                        f"{source.setting}.type: {topic} is a {other.type} for {other.name}"
                    )
                if source.topics.count(topic) > 1:
                    raise InputError(f"{source.setting}.topics: {topic} appears twice")

    def _add_input(self, parameters: Values) -> None:
        names = self._model.inputs
        if several := parameters.get("inputs"):
            if INPUT in parameters or isinstance(self._model, Vehicle):
                raise InputError("inputs: is for a plant, and stands in place of `input`")
            self.sources += [SingleInputSource(name, own, names) for name, own in several.items()]
            self.warnings += [f"inputs: no topic gives {n}" for n in names if n not in several]
            return
        if isinstance(self._model, Inertial):
            if INPUT in parameters or IMU not in parameters:
                raise InputError("model.type: inertial is driven by `imu`, and takes no `input`")
            return
        if INPUT not in parameters:
            if names:
                self.warnings.append(f"input: not given, so {', '.join(names)} stay at zero")
            return
        values = parameters[INPUT]
        is_vehicle = isinstance(self._model, Vehicle)
        if ("fields" in values) == ("pose" in values):
            raise InputError("input.fields: give one path for each input of the model, or `pose`")
        if "pose" in values and not (is_vehicle and names):
            raise InputError("input.pose: needs a wheeled model, such as unicycle")
        count = len(values.get("fields", names))
        if IMU in parameters and is_vehicle and count == len(names) - 1:
            names = names[:-1]  # the yaw rate is the gyro's alone
        if count != len(names):
            raise InputError(
                f"input.fields: the model has {len(names)} inputs ({', '.join(names) or 'none'}), "
                f"found {count} fields"
            )
        self.sources.append(InputSource(values, names, is_vehicle))

    def _add_imu(self, parameters: Values) -> None:
        model = self._model
        if IMU in parameters:
            if not (isinstance(model, Vehicle) and model.has_heading):
                raise InputError("imu: needs a model with a heading, such as unicycle or inertial")
            self.sources.append(ImuSource(parameters[IMU], model.input_names))
