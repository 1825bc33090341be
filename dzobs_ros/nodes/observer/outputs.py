"""Estimates as messages."""

from collections.abc import Iterable
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.models.base import Vehicle
from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.messages import set_stamp
from dzobs_ros.nodes.observer.fixes import Fixes
from dzobs_ros.nodes.observer.poses import OdometryWriter
from dzobs_ros.nodes.observer.stamps import RisingStamps
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN

_DEPTH = 1000  # a backlog leaves in a burst, which a reliable subscriber may ask for again


class _NamedNumbers:
    """A JointState topic."""

    def __init__(self, entities: Entities, topic: str, frame: str = "") -> None:
        self._publisher = entities.publisher(JointState, topic, _DEPTH)
        self._message = JointState()
        self._message.header.frame_id = frame

    @property
    def is_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, stamp: int, names: Iterable[str], **columns: Iterable[Any]) -> None:
        message = self._message
        set_stamp(message.header.stamp, stamp)
        message.name = list(names)
        for field, values in columns.items():
            setattr(message, field, list(map(float, values)))
        self._publisher.publish(message)


class Outputs:
    """No message is built for a topic that nobody listens to."""

    def __init__(self, entities: Entities, estimator: Estimator, world: str, body: str) -> None:
        model = estimator.tracker.model
        self._names = estimator.state_names
        self.stamps = RisingStamps(estimator.parameters["time"]["history"])
        self._may_repeat = not estimator.parameters["output"]["increasing_stamps"]
        self._odometry: tuple[Any, OdometryWriter] | None = None
        self.fixes: Fixes | None = None
        if isinstance(model, Vehicle):
            publisher = entities.publisher(Odometry, "~/odometry", _DEPTH)
            self._odometry = publisher, OdometryWriter(model, world, body)
            if estimator.earth:
                self.fixes = Fixes(entities, model, estimator.earth, (world, body), _DEPTH)
        self._state = _NamedNumbers(entities, "~/state", world if self._odometry else "")
        self._innovation = _NamedNumbers(entities, "~/innovation")
        self._adapted = _NamedNumbers(entities, "~/adapted")
        self._sigma = {
            role: _NamedNumbers(entities, f"~/sigma/{role}") for role in (STUBBORN, DEAD_ZONE)
        }
        self._levels: dict[str, dict[str, Any]] = {
            stage.role: {} for stage in estimator.tracker.stages
        }

    def forget(self) -> None:
        self.stamps.restart()
        for levels in self._levels.values():
            levels.clear()

    def publish_state(self, estimate: Estimate) -> None:
        if self._odometry and (self._may_repeat or self.stamps.admits(estimate.stamp)):
            publisher, writer = self._odometry
            if publisher.get_subscription_count():
                publisher.publish(writer.write(estimate))
            if self.fixes:
                self.fixes.publish(estimate)
        if self._state.is_heard:
            self._state.publish(estimate.stamp, self._names, position=estimate.state.tolist())

    def publish_correction(self, estimate: Estimate) -> None:
        stamp, innovations = estimate.stamp, estimate.innovations
        names = [each.name for each in innovations]
        for role, levels in self._levels.items():
            for name, each in zip(names, innovations, strict=True):
                levels[name] = each.levels[role]
            if self._sigma[role].is_heard:
                self._sigma[role].publish(stamp, levels, position=levels.values())
        if innovations and self._innovation.is_heard:
            self._innovation.publish(
                stamp,
                names,
                position=(each.raw for each in innovations),
                velocity=(each.shaped for each in innovations),
                effort=(abs(each.variance) ** 0.5 for each in innovations),
            )
        if estimate.adapted and self._adapted.is_heard:
            self._adapted.publish(stamp, estimate.adapted, position=estimate.adapted.values())
