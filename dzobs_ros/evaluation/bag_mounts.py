"""Sensor mounts from a bag's /tf_static, by the same rules as in the node."""

from itertools import islice

from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.estimator.mounts import Mounts
from dzobs_ros.evaluation.bag_reader import Bag

_FIRST_MESSAGES = 100  # among which a sensor's frame is looked for


def take_mounts(bag: Bag, estimator: Estimator) -> None:
    """Give the estimator the mounts that the bag has and its parameters lack, and say so."""
    mounts = Mounts(estimator.parameters, lambda text: bag.warn(f"{text} in the bag's /tf_static"))
    topic = bag.find("tf_static")
    if topic and bag.types[topic] == "tf2_msgs/msg/TFMessage" and (mounts.named or mounts.awaited):
        routes = bag.route(estimator.sources)
        for source in estimator.sources:
            topics = [recorded for recorded, name in routes.items() if name in source.topics]
            for _, _, message in islice(bag.messages(topics), _FIRST_MESSAGES):
                mounts.hear(source.name, message)
        for _, _, message in bag.messages([topic]):
            if message is not None:
                mounts.tree.add_message(message, static=True)
        mounts.look_up()
    for problem in mounts.problems().values():
        bag.warn(problem)
    estimator.retune(mounts.applied_to(estimator.parameters))
