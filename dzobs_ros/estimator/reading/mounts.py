"""Which frame a sensor with no `mount` is in, and where static transforms put that frame."""

from collections.abc import Callable
from typing import Any

from transforms3d.euler import mat2euler

from dzobs_ros.estimator.reading.frame_tree import FrameTree
from dzobs_ros.settings import Values


class Mounts:
    """Until a mount is known the sensor is at the origin: nothing waits."""

    def __init__(self, parameters: Values, found: Callable[[str], None]) -> None:
        """`found` is told of each new mount, in words."""
        self.tree = FrameTree()  # call `look_up` after adding to it
        self._tell = found
        self._body = parameters["frames"]["body"].lstrip("/")
        self._found: dict[str, list[float]] = {}
        unmounted = {
            name: values
            for name, values in parameters["sensors"].items()
            if "mount" not in values and "outputs" not in values
        }
        self.named = {
            name: values["frame"].lstrip("/")
            for name, values in unmounted.items()
            if "frame" in values
        }
        self._frames = dict(self.named)
        # A position fix's header names the world, and some drivers put the anchor's id there.
        self.awaited = {
            name
            for name, values in unmounted.items()
            if not values.keys() & {"frame", "position"} and values.get("id") != "header.frame_id"
        }

    def hear(self, sensor: str, message: Any) -> None:
        """The first message that names a frame tells the sensor's."""
        if sensor in self.awaited:
            frame = getattr(getattr(message, "header", None), "frame_id", "")
            if frame:
                self.awaited.remove(sensor)
                self._frames[sensor] = frame.lstrip("/")
                self.look_up()

    def applied_to(self, parameters: Values) -> Values:
        sensors = {
            name: {**values, "mount": self._found[name]} if name in self._found else values
            for name, values in parameters["sensors"].items()
        }
        return {**parameters, "sensors": sensors}

    def problems(self) -> dict[str, str]:
        return {
            f"mount {name}": f"/tf_static does not lead from {self._body} to {frame}, "
            f"so {name} is taken to be at the origin"
            for name, frame in self.named.items()
            if self.tree.chain(self._body, frame) is None
        }

    def look_up(self) -> None:
        for name, frame in self._frames.items():
            chain = self.tree.chain(self._body, frame)
            if chain is None or frame == self._body:
                continue
            place = chain.at()
            mount = [float(each) for each in (*place[:3, 3], *mat2euler(place))]
            if mount != self._found.get(name):
                self._found[name] = mount
                shown = ", ".join(f"{each + 0.0:.4g}" for each in mount)
                self._tell(f"{name}: mount [{shown}], from {self._body} → {frame}")
