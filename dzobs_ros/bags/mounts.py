"""Sensor mounts from a bag's /tf_static, by the same rules as in the node."""

from itertools import islice

from dzobs_ros.bags.reader import Bag, Route
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.reading.mounts import Mounts, static_topics
from dzobs_ros.estimator.reading.sources import INPUT, Source

_FIRST_MESSAGES = 100  # among which a topic's frame is looked for
_TRANSFORMS = "tf2_msgs/msg/TFMessage"


def connect(bag: Bag, estimator: Estimator) -> Route:
    """Find the estimator's topics, and give it the mounts that the bag has and it lacks."""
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
    return route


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
