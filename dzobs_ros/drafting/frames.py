"""What a bag's static transforms say of its frames."""

from collections import Counter

from transforms3d.euler import mat2euler

from dzobs_ros.bags.reader import Bag
from dzobs_ros.drafting.sample import Table
from dzobs_ros.estimator.reading.frame_tree import FrameTree


def frame_of(table: Table, path: str = "header.frame_id") -> str:
    """The commonest; empty if there is none."""
    names = Counter(str(name or "").lstrip("/") for name in table.column(path))
    return max(names, key=names.__getitem__, default="")


class Frames:
    def __init__(self, bag: Bag) -> None:
        self.world, self.body = "map", "base_link"
        self._tree = FrameTree()
        known: set[str] = set()
        for topic, kind in bag.types.items():
            if topic.endswith("tf_static") and kind == "tf2_msgs/msg/TFMessage":
                for message in filter(None, (each for _, _, each in bag.messages([topic]))):
                    self._tree.add_message(message, static=True)
                    known |= {link.header.frame_id.lstrip("/") for link in message.transforms}
        # A robot among several has a prefix to its frames, and some have only a footprint.
        for ending in ("base_link", "base_footprint"):
            if bodies := sorted((name for name in known if name.endswith(ending)), key=len):
                self.body = bodies[0] if len(bodies) == 1 else ending
                break

    def mount(self, frame: str) -> list[float] | None:
        """x, y, z, roll, pitch and yaw on the body."""
        chain = self._tree.chain(self.body, frame)
        if chain is None:
            return None
        place = chain.at()
        return [float(each) for each in (*place[:3, 3], *mat2euler(place))]

    def is_in_world(self, frame: str) -> bool:
        return not frame or self._tree.chain(self.world, frame) is not None
