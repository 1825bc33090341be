"""The anchors for RViz: grey until heard, then from green to red with the share trimmed."""

from collections import defaultdict
from typing import Any

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.tally import Tally
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.nodes.entities import Entities

_SIZE = 0.3  # m


class Markers:
    def __init__(self, entities: Entities, estimator: Estimator, world: str) -> None:
        self._publisher = entities.publisher(MarkerArray, "~/markers", 1)
        self._world = world
        self._anchors = estimator.parameters.get("anchors", {})
        self._height = estimator.parameters["model"].get("height", 0.0)

    def publish(self, tally: Tally) -> None:
        if not self._publisher.get_subscription_count():
            return
        # An anchor's pairs count as one, or each partner of a faulty anchor would be red too.
        groups: defaultdict[str, dict[str, list[Channel]]] = defaultdict(dict)
        for channel in tally.tracker.channels:
            key = channel.name if channel.reference is None else channel.sensor
            for anchor in channel.anchors:
                groups[anchor].setdefault(key, []).append(channel)
        markers = []
        for index, (name, place) in enumerate(self._anchors.items()):
            shares = [tally.share_trimmed(channels) for channels in groups[name].values()]
            worst = max((share for share in shares if share is not None), default=None)
            x, y, z = [*place, self._height][:3]
            ball = self._marker("anchors", index, Marker.SPHERE, (x, y, z))
            ball.color = _colour(worst)
            label = self._marker("labels", index, Marker.TEXT_VIEW_FACING, (x, y, z + _SIZE))
            label.color, label.text = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0), name
            markers += [ball, label]
        self._publisher.publish(MarkerArray(markers=markers))

    def _marker(self, group: str, index: int, kind: int, place: tuple[float, float, float]) -> Any:
        # With a stamp of zero RViz uses the latest transform, whichever clock it is on.
        marker = Marker(ns=group, id=index, type=kind, action=Marker.ADD)
        marker.header.frame_id = self._world
        position = marker.pose.position
        position.x, position.y, position.z = place
        marker.scale.x = marker.scale.y = marker.scale.z = _SIZE
        return marker


def _colour(share: float | None) -> Any:
    if share is None:
        return ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)
    return ColorRGBA(r=min(2 * share, 1.0), g=min(2 - 2 * share, 1.0), b=0.0, a=1.0)
