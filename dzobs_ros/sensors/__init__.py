"""The kinds of sensor on a vehicle. `SENSORS` has the key of each under `sensors.<name>`."""

from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.sensors.bearings import Bearing
from dzobs_ros.sensors.gnss import Gnss
from dzobs_ros.sensors.headings import Heading
from dzobs_ros.sensors.positions import Position
from dzobs_ros.sensors.range_differences import RangeDifference
from dzobs_ros.sensors.ranges import Range

SENSORS: dict[str, type[SensorKind]] = {
    "range": Range,
    "bearing": Bearing,
    "range_difference": RangeDifference,
    "position": Position,
    "gnss": Gnss,
    "heading": Heading,
}
