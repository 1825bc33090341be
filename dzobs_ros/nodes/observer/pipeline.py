"""A configured observer: the estimator, wired to its topics, services and timers."""

import time
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from dzobs_ros.channels import IMU
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.models.base import Vehicle
from dzobs_ros.nodes.entities import Entities
from dzobs_ros.nodes.messages import fields_of, message_class
from dzobs_ros.nodes.observer.diagnostics import Diagnostics
from dzobs_ros.nodes.observer.inbox import Inbox
from dzobs_ros.nodes.observer.markers import Markers
from dzobs_ros.nodes.observer.outputs import Outputs
from dzobs_ros.nodes.observer.poses import state_at
from dzobs_ros.nodes.observer.subscription import Letter, Subscription
from dzobs_ros.nodes.observer.transforms import BROADCASTERS, listen_for_mounts
from dzobs_ros.settings import Values

# One slow timer does all the housekeeping: waking the executor is what an idle node pays for.
_POLL_PERIOD = 0.2  # s
_POLLS_PER_REPORT = 5


class Pipeline:
    """Everything exists from configure to cleanup, so that discovery is over by activation."""

    def __init__(self, node: Any, parameters: Values) -> None:
        self._node = node
        self.parameters = parameters
        self.is_active = False
        self.estimator = Estimator(parameters, self._warn)
        self._restarts = self._polls = 0
        self._is_simulated = parameters["use_sim_time"]
        self._has_rate = parameters["output"]["rate"] > 0.0
        self._world = parameters["frames"]["world"].lstrip("/")
        self._readers: dict[str, list[Source]] = {}
        self._entities = Entities(node)
        try:
            self._connect(self._entities)
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        self._entities.close()

    def _connect(self, entities: Entities) -> None:
        estimator, parameters = self.estimator, self.parameters
        model, body = estimator.tracker.model, parameters["frames"]["body"].lstrip("/")
        self._outputs = Outputs(entities, estimator, self._world, body)
        broadcaster = BROADCASTERS.get(parameters["tf"]["publish"])
        self._tf = broadcaster(entities, model, parameters) if broadcaster else None
        self._markers = (
            Markers(entities, estimator, self._world) if "anchors" in parameters else None
        )
        self._inbox = Inbox(entities, self._subscribe(entities), self._deliver)
        self._mounts = listen_for_mounts(entities, estimator, self._remount)
        self._diagnostics = Diagnostics(entities, estimator, self._inbox.subscriptions)
        entities.service(Trigger, "~/reset", self._reset)
        if isinstance(model, Vehicle):
            entities.subscription(PoseWithCovarianceStamped, "~/set_pose", self._set_pose, 10)
        entities.timer(_POLL_PERIOD, self._poll, steady=True)
        if self._has_rate:
            period = min(1.0 / parameters["output"]["rate"], 1e6)
            entities.timer(period, self._publish_present, steady=False)

    def _subscribe(self, entities: Entities) -> list[Subscription]:
        subscriptions: dict[str, Subscription] = {}
        for source in self.estimator.sources:
            try:
                message_class(source.type)
            except InputError as error:
                raise InputError(f"{source.setting}.type: {error}") from None
            source.check_type(fields_of)
            qos = source.values["qos"]
            for topic in source.topics:
                self._readers.setdefault(topic, []).append(source)
                if topic not in subscriptions:
                    subscriptions[topic] = Subscription(self._node, topic, source, qos)
                    entities.callback(subscriptions[topic].close)
                elif subscriptions[topic].qos != qos:
                    other = self._readers[topic][0].name
                    raise InputError(f"{source.setting}.qos: {other} reads {topic} with another")
        return list(subscriptions.values())

    @property
    def topics(self) -> list[str]:
        return [subscription.name for subscription in self._inbox.subscriptions]

    def activate(self) -> None:
        self._inbox.discard()
        self._diagnostics.listen(self._now())
        self.is_active = True
        self._announce_datum()

    def deactivate(self) -> None:
        self.is_active = False
        if self._tf:
            self._tf.forget()

    def retune(self, parameters: Values) -> None:
        channels = self.estimator.channel_names
        self.estimator.retune(self._mounts.applied_to(parameters))
        self.parameters = parameters
        if self.estimator.channel_names != channels:
            self._forget()

    def _remount(self) -> None:
        estimator, before = self.estimator, self.estimator.parameters.get(IMU)
        try:
            self.retune(self.parameters)
        except InputError as error:  # such as a list of levels that no longer fits the channels
            estimator.counters.notice("mounts", f"the mounts cannot be used: {error}")
        if estimator.parameters.get(IMU) != before and estimator.predict(self._now()):
            # The attitude and the biases so far were those of an IMU that sat otherwise.
            estimator.reset()
            estimator.counters.restart("the IMU's mount has changed")

    def _announce_datum(self) -> None:
        if self._outputs.fixes:
            self._outputs.fixes.announce_datum()

    def _now(self) -> int:
        if self._is_simulated:
            return int(self._node.get_clock().now().nanoseconds)
        return time.time_ns()  # the same as the node's clock, and far quicker to read

    def _warn(self, text: str) -> None:
        self._node.get_logger().warning(text)

    def _deliver(self, letter: Letter) -> None:
        if self.is_active:
            topic = letter.subscription.topic
            self._process(letter, self._readers[topic])
            self._diagnostics.heard(topic, self._now(), letter.received)

    def _process(self, letter: Letter, readers: list[Source]) -> None:
        received, subscription, data = letter
        # The time of reception stays true while a message waits in a backlog.
        arrival = self._now() if self._is_simulated else received
        try:
            message = deserialize_message(data, subscription.kind)
        except (RuntimeError, ValueError):
            for source in readers:
                self.estimator.counters.skip(source.name, "unreadable", subscription.name)
            return
        for source in readers:
            self._mounts.note_frame(source, subscription.topic, message)
        self._publish(self.estimator.process(subscription.topic, message, arrival))

    def _publish(self, estimates: list[Estimate]) -> None:
        if self.estimator.counters.restarts != self._restarts:
            self._restarts = self.estimator.counters.restarts
            self._forget()
        for estimate in estimates:
            if not self._has_rate:
                self._publish_state(estimate)
            self._outputs.publish_correction(estimate)
            self._diagnostics.note(estimate)

    def _publish_state(self, estimate: Estimate) -> None:
        self._outputs.publish_state(estimate)
        if self._tf:
            self._tf.take(estimate)

    def _publish_present(self) -> None:
        estimate = self.estimator.predict(self._now()) if self.is_active else None
        if estimate is not None:
            self._publish_state(estimate)

    def _poll(self) -> None:
        self._polls += 1
        is_due = not self._polls % _POLLS_PER_REPORT
        self._inbox.adapt(thoroughly=is_due)
        if self.is_active:
            self._publish(self.estimator.poll(self._now()))
            self._announce_datum()
            if is_due:
                self._report()

    def _report(self) -> None:
        problems = {**self._mounts.problems(), **(self._tf.problems() if self._tf else {})}
        lag = max(self._outputs.stamps.lag, self._tf.stamps.lag if self._tf else 0) / 1e9
        if lag > _POLL_PERIOD:
            problems["held back"] = (
                f"poses are held back for {lag:.1f} s more, since later ones have been published. "
                "To pause a bag, play it with --clock and set use_sim_time"
            )
        self._diagnostics.publish(self._now(), problems)
        if self._markers:
            self._markers.publish(self._diagnostics.tally)

    def _forget(self) -> None:
        self._outputs.forget()
        self._diagnostics.forget()
        if self._tf:
            self._tf.forget()

    def _reset(self, request: Any, response: Any) -> Any:
        self.estimator.reset()
        self._forget()
        response.success, response.message = True, "the estimate starts again as configured"
        return response

    def _set_pose(self, message: Any) -> None:
        model, frame = self.estimator.tracker.model, message.header.frame_id.lstrip("/")
        assert isinstance(model, Vehicle)
        try:
            if frame not in ("", self._world):
                raise InputError(f"its frame is '{frame}', not '{self._world}'")
            self.estimator.set_state(*state_at(model, message.pose))
        except InputError as error:
            self._warn(f"set_pose ignored: {error}")
            return
        self._forget()
        position = message.pose.pose.position
        self._node.get_logger().info(f"pose set to x {position.x:.3f}, y {position.y:.3f}")
