"""Mounts from a bag's /tf_static and the datum from its fixes, by the node's rules."""

from itertools import islice

from dzobs_ros.bags.reader import Bag, Route
from dzobs_ros.channels import INPUT
from dzobs_ros.estimator.counters import Counters
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.reading.mounts import Mounts, static_topics
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.sensors.base.kind import is_global

_FIRST_MESSAGES = 100  # among which a topic's frame is looked for
_TRANSFORMS = "tf2_msgs/msg/TFMessage"


def connect(bag: Bag, estimator: Estimator) -> Route:
    """Find the estimator's topics, and give it the mounts and the datum that it lacks."""
    route = bag.route(estimator.sources)
    sensors = [source for source in estimator.sources if source.name != INPUT]
    mounts = Mounts(estimator.parameters)
    if mounts.needs_transforms:
        for topic, _, message in bag.messages(_static_topics(route, sensors)):
            if message is not None:
                mounts.tree.add_message(message, static=True, rank=topic.count("/"))
    for sensor in sensors:
        for topic in sensor.topics:
            messages = route.messages([topic]) if (sensor.name, topic) in mounts.awaited else ()
            meant = (message for _, _, message in messages if sensor.is_meant(message))
            for message in islice(meant, _FIRST_MESSAGES):
                mounts.note_frame(sensor, topic, message)
    mounts.look_up()
    for text in (*mounts.described, *mounts.problems().values()):
        bag.warn(text)
    estimator.retune(mounts.applied_to(estimator.parameters))
    _find_datum(route, estimator)
    return route


def _find_datum(route: Route, estimator: Estimator) -> None:
    """The fix that the run would take for it, so that a truth can be placed beforehand."""
    if estimator.earth is None or estimator.earth.datum:
        return
    names = {each.sensor for each in estimator.tracker.channels if is_global(each)}
    receivers = [source for source in estimator.sources if source.name in names]
    uncounted = Counters(lambda warning: None)
    for topic, _, message in route.messages([name for each in receivers for name in each.topics]):
        for receiver in receivers:
            if topic in receiver.topics and message is not None:
                receiver.extract(topic, message, uncounted)
        if estimator.earth.datum:
            return


def _static_topics(route: Route, sensors: list[Source]) -> list[str]:
    bag = route.bag
    recorded = [
        topic
        for topic, kind in bag.types.items()
        if kind == _TRANSFORMS and topic.split("/")[-1] == "tf_static" and bag.counts[topic]
    ]
    wanted = static_topics(
        [topic for topic, name in route.names.items() if name in sensor.topics]
        for sensor in sensors
    )
    own = [topic for topic in recorded if f"/{topic.lstrip('/')}" in wanted]
    if own or len(recorded) < 2:
        return own or recorded
    bag.warn(
        f"{', '.join(sorted(recorded))}: none is in the namespace of a sensor's topics, "
        "so none is used. Give `mount`"
    )
    return []
