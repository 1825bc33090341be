"""The estimate and the datum as NavSatFix messages."""

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import NavSatFix, NavSatStatus

from dzobs_ros.decoding.earth import Earth
from dzobs_ros.estimator.estimator import Estimate
from dzobs_ros.estimator.odometry import fix_covariance, geodetic_of
from dzobs_ros.models.base import Vehicle
from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.messages import set_stamp

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Fixes:
    def __init__(
        self,
        entities: Entities,
        vehicle: Vehicle,
        earth: Earth,
        frames: tuple[str, str],
        depth: int,
    ) -> None:
        """`frames` are the world and the body."""
        self._node, self._vehicle, self._earth = entities.node, vehicle, earth
        self._publisher = entities.publisher(NavSatFix, "~/fix", depth)
        self._datum_publisher = entities.publisher(NavSatFix, "~/datum", _LATCHED)
        self._is_given, self._is_announced = earth.datum is not None, False
        self._datum, self._fix = NavSatFix(), NavSatFix()
        for message, frame in zip((self._datum, self._fix), frames, strict=True):
            message.header.frame_id, message.status.status = frame, NavSatStatus.STATUS_FIX
        self._fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN

    def announce_datum(self) -> None:
        """Once, as soon as there is one."""
        datum, message = self._earth.datum, self._datum
        if self._is_announced or datum is None:
            return
        self._is_announced = True
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.latitude, message.longitude, message.altitude = map(float, datum)
        self._datum_publisher.publish(message)
        if not self._is_given:
            self._node.get_logger().info(
                "the world's origin is at the first fix. To keep it, set "
                f"datum: [{datum.latitude:.9f}, {datum.longitude:.9f}, {datum.altitude:.3f}]"
            )

    def publish(self, estimate: Estimate) -> None:
        self.announce_datum()
        if self._is_announced and self._publisher.get_subscription_count():
            message, place = self._fix, geodetic_of(self._vehicle, self._earth, estimate.state)
            set_stamp(message.header.stamp, estimate.stamp)
            message.latitude, message.longitude, message.altitude = place
            message.position_covariance[:] = fix_covariance(self._vehicle, estimate)
            self._publisher.publish(message)
