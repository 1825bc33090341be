"""What a table's column or a chart is about: a channel, or with TDoA an anchor.

Pairs grow with the square of the anchors, and it is an anchor that goes wrong.
"""

from dzobs_ros.channels import Channel, member_name
from dzobs_ros.estimator.tracker import Tracker

Subjects = list[tuple[str, float]]  # each name, with the sign that a reading has for it


def _subjects(channel: Channel, member: int) -> Subjects:
    if channel.reference is None:
        return [(member_name(channel, member), 1.0)]
    names = (f"{channel.sensor}/{anchor}/{channel.kind}" for anchor in channel.anchors)
    return list(zip(names, (1.0, -1.0), strict=True))


def subjects_of(tracker: Tracker) -> dict[str, Subjects]:
    """By the name of an innovation."""
    return {
        member_name(channel, member): _subjects(channel, member)
        for channel in tracker.channels
        for member in range(tracker.observer.members)
    }
