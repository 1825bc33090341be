"""What a kind of sensor declares. Nothing outside its own file asks for a kind by name."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Literal

from dzobs_ros.channels import Channel
from dzobs_ros.decoding.quantities import Quantity
from dzobs_ros.models.vehicles.measurements import Mount, VehicleMeasurement
from dzobs_ros.sensors.base.hypotheses import Heard, Hypothesis
from dzobs_ros.sensors.base.settings import NUMBER, SLOW_ERROR
from dzobs_ros.sensors.base.setup import Connection, Setup
from dzobs_ros.settings import Entry, Values
from dzobs_ros.unknowns.of_readings import MountShift, ReadingUnknown, delay_of, of_anchors


class SensorKind(VehicleMeasurement):
    """The class holds a kind's settings, its reading and its unknowns. An instance is the
    measurement function of one channel. For one number in a message, `predict` is all it needs.
    """

    # In the parameter file.
    doc: ClassVar[str] = ""
    settings: ClassVar[Mapping[str, Entry]] = {**NUMBER, **SLOW_ERROR}
    sensor_settings: ClassVar[Mapping[str, Entry]] = {}  # that stand beside its section
    excludes: ClassVar[tuple[str, ...]] = ()  # kinds that cannot share a sensor with it
    # A sensor whose type ends so, and that names no kind, is of this kind with these settings.
    implied_by: ClassVar[tuple[str, Values] | None] = None

    # Its errors. The mount's, the delay and those of any anchors need no declaring.
    unknowns: ClassVar[Sequence[ReadingUnknown]] = ()
    mount_prior: ClassVar[float] = 0.15  # m. At 0 the mount's place does not matter to it

    # What the rest of the package may need to know.
    unit: ClassVar[str] = "m"
    header_names: ClassVar[Literal["sensor", "world"]] = "sensor"  # whose frame_id it is
    is_distance: ClassVar[bool] = False  # to its one anchor
    is_joint: ClassVar[bool] = False  # a message's channels are off together, or not at all
    # It is on the Earth, and wanders by too much for a filter to find a heading or a scale by it.
    is_global: ClassVar[bool] = False
    absorbs_blunders: ClassVar[bool] = False  # a wrong setting leaves only small innovations
    working_bias: ClassVar[float] = 0.4  # no working sensor is further off, in its unit
    burst_advice: ClassVar[str] = ""  # for a kind whose channels all fail together
    needs_heading: bool = False  # it reads along the body's axes
    axis: int | None = None  # the coordinate of the position that it reads outright
    noise_factor: float = 1.0  # its deviation over the `std` of its section

    @property
    def shows_heading(self) -> bool:
        """Even while the body stands still."""
        return self.shows == "heading" or (self.needs_heading and self.shows == "position")

    @classmethod
    def connect(cls, setup: Setup) -> Iterator[Connection]:
        """The channels of one sensor."""
        quantity = Quantity(setup.key, setup.values, setup.setting, setup.needs_noise)
        for label, placement, topics in setup.sites():
            measurement = cls(Mount(setup.vehicle, placement))
            yield Connection(measurement, quantity, dict.fromkeys(topics, quantity), label)

    def unknowns_of(self, channel: Channel, parameters: Values) -> list[ReadingUnknown]:
        """All that this channel's readings depend on."""
        vehicle, declared = self.mount.vehicle, [*self.unknowns]
        if vehicle.has_heading and self.mount_prior:
            declared += [MountShift.along(axis, self.mount_prior) for axis in (0, 1)]
        return [
            *(each.of(channel, parameters) for each in declared),
            delay_of(channel.sensor, f"sensors.{channel.sensor}"),
            *of_anchors(channel, parameters, vehicle.dimensions),
        ]

    @classmethod
    def hypotheses(cls, heard: Heard) -> Iterator[Hypothesis]:
        """Other ways to read the messages. Of two that fit alike, the earlier is told."""
        yield from ()

    @classmethod
    def mount_in(
        cls, frame: str, values: Values, mount: list[float], is_looked_up: bool
    ) -> list[float] | None:
        """Another mount to use, if the name or the axes of the sensor's frame call for one."""
        return None

    def loci(self, value: float, extent: float) -> Sequence[tuple[float, float]]:
        """Some places that would give this reading, in a scene of this size."""
        return ()


def is_global(channel: Channel) -> bool:
    return isinstance(channel.measurement, SensorKind) and channel.measurement.is_global


def is_distance(channel: Channel) -> bool:
    return isinstance(channel.measurement, SensorKind) and channel.measurement.is_distance


def kind_of(channel: Channel) -> SensorKind:
    """Of a vehicle's channel."""
    assert isinstance(channel.measurement, SensorKind)
    return channel.measurement
