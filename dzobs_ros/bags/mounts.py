"""Sensor mounts from a bag's /tf_static, by the same rules as in the node."""

from itertools import islice

from dzobs_ros.bags.reader import Bag, Route
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.reading.mounts import Mounts

_FIRST_MESSAGES = 100  # among which a sensor's frame is looked for


def connect(bag: Bag, estimator: Estimator) -> Route:
    """Find the estimator's topics, and give it the mounts that the bag has and it lacks."""
    route = bag.route(estimator.sources)
    mounts = Mounts(estimator.parameters, lambda text: bag.warn(f"{text} in the bag's /tf_static"))
    topic = bag.find("tf_static")
    if topic and bag.types[topic] == "tf2_msgs/msg/TFMessage" and (mounts.named or mounts.awaited):
        for source in estimator.sources:
            for _, _, message in islice(route.messages(source.topics), _FIRST_MESSAGES):
                mounts.hear(source.name, message)
        for _, _, message in bag.messages([topic]):
            if message is not None:
                mounts.tree.add_message(message, static=True)
        mounts.look_up()
    for problem in mounts.problems().values():
        bag.warn(problem)
    estimator.retune(mounts.applied_to(estimator.parameters))
    return route
