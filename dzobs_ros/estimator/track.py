"""All that an estimator knows at one time. Nothing here is changed in place, so an old track is
a snapshot to rewind to."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from dzobs_ros.channels import Innovation, Inputs, Reading
from dzobs_ros.estimator.vehicle.drive import Received
from dzobs_ros.estimator.vehicle.start import Sightings
from dzobs_ros.filtering.faults import Fault
from dzobs_ros.numerics import Number
from dzobs_ros.redesign.base import Memories, Memory
from dzobs_ros.redesign.jumps import Dissent


class Event(NamedTuple):
    """What one message brought."""

    stamp: int  # ns
    readings: Sequence[Reading] = ()
    inputs: Inputs | None = None  # an entry of None keeps that input's value


class Probation(NamedTuple):
    """Of a component that takes a sensor's offset for a move of the body."""

    fault: Fault
    since: int
    due: int


class Component(NamedTuple):
    """One filter of a Gaussian sum, with its account of what has happened."""

    belief: Any
    memories: Memories
    dissents: Memory[Dissent]
    widening: Number = None  # in m, while it settles after a jump among anchors
    log_weight: float = 0.0  # the logarithm of its prior, and of the likelihood of all its readings
    prior: Any = None  # a plant's belief before any reading of this moment
    faults: Mapping[Fault, int] = {}  # those that it now assumes, each with its first stamp
    branch: Hashable = None  # components that differ only in their first yaw share one
    repeats: Mapping[int, float] = {}  # what each channel reads that it takes to be frozen
    probation: Probation | None = None
    is_unoriented: bool = False  # it stands for every yaw, until the body moves


class Track(NamedTuple):
    stamp: int | None
    components: Sequence[Component]  # the likeliest first; none until a start is found
    received: Received
    heard: Mapping[int, int]  # each channel's latest stamp
    sightings: Sightings | None = None  # while looking for a start, and until a review
    watch: Any = None  # what `hypotheses.monitor` remembers
    # How it came about, so that other hypotheses can be run over the same events.
    before: "Track | None" = None
    event: Event = Event(0)
    innovations: Sequence[Innovation] = ()  # of the likeliest, before any new hypothesis
    depth: int = 0  # how many tracks `before` leads through

    @property
    def belief(self) -> Any:
        """That of the likeliest component; None before the start."""
        return self.components[0].belief if self.components else None

    @property
    def memories(self) -> Memories:
        return self.components[0].memories

    def since(self, stamp: int) -> list["Track"]:
        """Those that the events after this stamp have led to, the earliest first, and itself."""
        tracks = [self]
        while (before := tracks[-1].before) and before.before and before.event.stamp > stamp:
            tracks.append(before)
        return tracks[::-1]

    def shortened(self, stamp: int, most: int) -> "Track":
        """With a past that reaches no further back than this stamp, and so many events."""
        kept = self.since(stamp)[-most:]
        track = (kept[0].before or kept[0]).without_past()
        for depth, each in enumerate(kept, 1):
            track = Track(*each[:6], track, each.event, each.innovations, depth)
        return track

    def without_past(self) -> "Track":
        return self._replace(before=None, depth=0)

    def postponed(self, step: int) -> "Track":
        """The same track, on a clock that has been set forward."""
        stamp = None if self.stamp is None else self.stamp + step
        received = self.received._replace(
            stamps=tuple(each + step for each in self.received.stamps)
        )
        heard = {channel: then + step for channel, then in self.heard.items()}
        components = [
            each._replace(faults={fault: since + step for fault, since in each.faults.items()})
            for each in self.components
            if each is self.components[0] or not each.probation
        ]
        return Track(stamp, components, received, heard, self.sightings)
