"""As much of a TF buffer as the node and the replay need. tf2_ros is not to be had with pip."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from transforms3d.affines import compose
from transforms3d.quaternions import quat2mat

from dzobs_ros.numerics import Array

_SPAN = 10_000_000_000  # ns of history, as in tf2
_MOST_SAMPLES = 10_000
_RESTART = 1_000_000_000  # a stamp this far back means that time has begun again


class Link(NamedTuple):
    """A frame's place in its parent. A static link has one pose and no stamps."""

    parent: str
    stamps: list[int]
    poses: list[Array]  # x, y, z, then the quaternion as w, x, y, z

    def at(self, stamp: int) -> Array:
        after = bisect_left(self.stamps, stamp)
        if after in (0, len(self.stamps)):
            pose = self.poses[after and -1]
        else:
            start, end = self.stamps[after - 1 : after + 1]
            a, b = self.poses[after - 1 : after + 1]
            # q and -q are one rotation. quat2mat normalises the blend.
            b = b if a[3:].dot(b[3:]) >= 0.0 else np.concatenate((b[:3], -b[3:]))
            pose = a + (b - a) * ((stamp - start) / (end - start))
        return np.asarray(compose(pose[:3], quat2mat(pose[3:]), np.ones(3)))


class Chain(NamedTuple):
    """The links from two frames up to the first frame that they share."""

    target: Sequence[Link]
    source: Sequence[Link]

    @property
    def span(self) -> tuple[int, int] | None:
        """The stamps between which every link is known. None if all are static."""
        moving = [link.stamps for link in (*self.target, *self.source) if link.stamps]
        return (max(s[0] for s in moving), min(s[-1] for s in moving)) if moving else None

    def at(self, stamp: int = 0) -> Array:
        """The source frame in the target frame, as a 4x4 matrix."""
        target, source = np.eye(4), np.eye(4)
        for link in self.target:
            target = link.at(stamp) @ target
        for link in self.source:
            source = link.at(stamp) @ source
        return np.asarray(np.linalg.solve(target, source), dtype=float)


class FrameTree:
    def __init__(self) -> None:
        self._links: dict[str, Link] = {}
        self._ranks: dict[str, int] = {}

    def add(self, parent: str, child: str, pose: Sequence[float], stamp: int | None) -> None:
        """A link with no stamp is static. One that is no rigid motion is ignored, as tf2 does."""
        numbers = np.array(pose)
        if not np.all(np.abs(numbers) < 1e15) or abs(np.linalg.norm(numbers[3:]) - 1.0) > 0.1:
            return
        parent, child = parent.lstrip("/"), child.lstrip("/")
        link = self._links.get(child)
        if stamp is None:
            self._links[child] = Link(parent, [], [numbers])
        elif not (link and link.parent == parent and link.stamps) or (
            stamp < link.stamps[-1] - _RESTART
        ):
            self._links[child] = Link(parent, [stamp], [numbers])
        elif stamp > link.stamps[-1]:
            link.stamps.append(stamp)
            link.poses.append(numbers)
            old = max(bisect_left(link.stamps, stamp - _SPAN) - 1, len(link.stamps) - _MOST_SAMPLES)
            if old > 0:
                del link.stamps[:old], link.poses[:old]

    def add_message(self, message: Any, *, static: bool, rank: int = 0) -> None:
        """The links of a TFMessage. They replace none that came with a higher rank."""
        for each in message.transforms:
            child = each.child_frame_id.lstrip("/")
            if rank < self._ranks.get(child, 0):
                continue
            self._ranks[child] = rank
            shift, turn, time = (
                each.transform.translation,
                each.transform.rotation,
                each.header.stamp,
            )
            pose = (shift.x, shift.y, shift.z, turn.w, turn.x, turn.y, turn.z)
            stamp = None if static else time.sec * 1_000_000_000 + time.nanosec
            self.add(each.header.frame_id, child, pose, stamp)

    def chain(self, target: str, source: str) -> Chain | None:
        """None if the two frames are not connected."""
        above_target, above_source = self._ancestry(target), self._ancestry(source)
        for frame, links in above_source.items():
            if frame in above_target:
                return Chain(above_target[frame], links)
        return None

    def _ancestry(self, frame: str) -> dict[str, list[Link]]:
        """The frame and each of its ancestors, with the links that lead there."""
        found: dict[str, list[Link]] = {frame: []}
        while (link := self._links.get(frame)) and link.parent not in found:
            found[link.parent] = [*found[frame], link]
            frame = link.parent
        return found
