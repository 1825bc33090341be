"""TF by REP 105: what the node reads of the tree, and the one link that it adds."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from transforms3d.euler import euler2mat, mat2euler

from dzobs_ros.channels import INPUT
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.estimator.odometry import full_pose
from dzobs_ros.estimator.reading.frame_tree import FrameTree
from dzobs_ros.estimator.reading.mounts import Mounts, static_topics
from dzobs_ros.models.base import Model, Vehicle
from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.messages import message_class, set_stamp
from dzobs_ros.nodes.observer.poses import set_pose
from dzobs_ros.nodes.observer.stamps import RisingStamps
from dzobs_ros.settings import Values

_DEPTH = 100  # as in tf2_ros
_MOST_WAITING = 1000


def tf_message(needed_by: str | None) -> Any:
    """The TFMessage class. Without tf2_msgs: None, or an error if a setting needs it."""
    try:
        return message_class("tf2_msgs/msg/TFMessage")
    except InputError:
        if needed_by is None:
            return None
        raise InputError(
            f"{needed_by} needs TF, but the package tf2_msgs is missing. It comes with every ROS "
            "installation, though not with the pip wheels"
        ) from None


def listen(entities: Entities, topic: str, take: Callable[[Any], None]) -> None:
    qos = (
        QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        if topic.endswith("_static")
        else QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
    )
    entities.subscription(tf_message("TF"), topic, take, qos)


def listen_for_mounts(
    entities: Entities, estimator: Estimator, changed: Callable[[], None]
) -> Mounts:
    def found(text: str) -> None:
        entities.node.get_logger().info(text)
        changed()

    mounts = Mounts(estimator.parameters, found)
    sources = [each for each in estimator.sources if each.name != INPUT]
    needed_by = next((f"{s.setting}.frame" for s in sources if s.name in mounts.named), None)
    if mounts.needs_transforms and tf_message(needed_by):
        resolve = entities.node.resolve_topic_name
        for topic in static_topics([resolve(name) for name in each.topics] for each in sources):
            listen(entities, topic, partial(mounts.hear_static, topic))
    return mounts


class Broadcaster:
    """Publishes world → body."""

    def __init__(self, entities: Entities, model: Model, parameters: Values) -> None:
        if not isinstance(model, Vehicle):
            raise InputError("tf.publish: this model has no pose to publish")
        self._vehicle = model
        self._frames = {key: name.lstrip("/") for key, name in parameters["frames"].items()}
        self._kind = tf_message(f"tf.publish: {parameters['tf']['publish']}")
        self._publisher = entities.publisher(self._kind, "/tf", _DEPTH)
        self.stamps = RisingStamps(parameters["time"]["history"])

    def take(self, estimate: Estimate) -> None:
        self._send("body", estimate.stamp, full_pose(self._vehicle, estimate.state))

    def forget(self) -> None:
        self.stamps.restart()

    def problems(self) -> dict[str, str]:
        return {}

    def _send(self, child: str, stamp: int, pose: Sequence[float]) -> None:
        if not self.stamps.admits(stamp):  # tf2 would warn of it in every listener
            return
        link = TransformStamped(child_frame_id=self._frames[child])
        link.header.frame_id = self._frames["world"]
        set_stamp(link.header.stamp, stamp)
        set_pose(link.transform.translation, link.transform.rotation, pose)
        self._publisher.publish(self._kind(transforms=[link]))


class OdomBroadcaster(Broadcaster):
    """Publishes world → odom, such that world → odom → body is the estimate at its own stamp."""

    def __init__(self, entities: Entities, model: Model, parameters: Values) -> None:
        super().__init__(entities, model, parameters)
        odom = self._frames["odom"]
        if odom in ("", self._frames["world"], self._frames["body"]):
            raise InputError(f"frames.odom: must be a third name beside world and body: '{odom}'")
        self._postdate = round(parameters["tf"]["postdate"] * 1e9)
        self._tree = FrameTree()
        # Estimates that are newer than the odometry's latest transform.
        self._waiting: deque[tuple[int, Sequence[float]]] = deque(maxlen=_MOST_WAITING)
        self._unmatched_for: int | None = None  # reports since an estimate went unpublished
        listen(entities, "/tf_static", partial(self._hear, static=True))
        listen(entities, "/tf", partial(self._hear, static=False))

    def take(self, estimate: Estimate) -> None:
        self._unmatched_for = self._unmatched_for or 0
        self._waiting.append((estimate.stamp, full_pose(self._vehicle, estimate.state)))
        self._match()

    def forget(self) -> None:
        super().forget()
        self._waiting.clear()
        self._unmatched_for = None

    def problems(self) -> dict[str, str]:
        if self._unmatched_for is None:
            return {}
        self._unmatched_for += 1
        world, odom, body = (self._frames[key] for key in ("world", "odom", "body"))
        text = (
            f"{world} → {odom} is not published: TF has no {odom} → {body} at the estimate's time"
        )
        return {"odom": text} if self._unmatched_for > 1 else {}

    def _hear(self, message: Any, *, static: bool) -> None:
        self._tree.add_message(message, static=static)
        self._match()

    def _match(self) -> None:
        waiting = self._waiting
        chain = self._tree.chain(self._frames["odom"], self._frames["body"]) if waiting else None
        if chain is None:
            return
        first, last = chain.span or (-math.inf, math.inf)
        ready = None
        while waiting and waiting[0][0] <= last:
            ready = waiting.popleft()
        if ready is None or ready[0] < first:
            return
        stamp, pose = ready
        body = chain.at(stamp)
        # What we do not estimate of the attitude stands as the odometry has it.
        if self._vehicle.tilts:
            turn = mat2euler(euler2mat(*pose[3:]) @ body[:3, :3].T)
        else:
            turn = 0.0, 0.0, pose[5] - mat2euler(body)[2] if self._vehicle.has_heading else 0.0
        shift = np.array(pose[:3]) - euler2mat(*turn) @ body[:3, 3]
        self._unmatched_for = None
        self._send("odom", stamp + self._postdate, (*shift, *turn))


BROADCASTERS = {"world_to_body": Broadcaster, "world_to_odom": OdomBroadcaster}
