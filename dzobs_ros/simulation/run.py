"""One run of a scenario: its length, its seed, and what its faults do."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from dzobs_ros.simulation.faults import FAULTS, FaultInjector, Faults

Motion = tuple[list[float], list[float]]  # position and velocity


class Noise(NamedTuple):
    rng: np.random.Generator
    loudness: float  # of the sensors, against what the parameters state

    def __call__(self, std: float) -> float:
        return self.rng.normal(0.0, self.loudness * std)


@dataclass(frozen=True)
class Run:
    seed: int = 0
    duration: float = 60.0  # s; may be infinite
    rate: float = 10.0  # Hz, for each anchor
    faults: Sequence[str] = ("spikes", "bursts")
    start: int = 1_700_000_000_000_000_000  # the first stamp, in ns
    sizes: Mapping[str, float] = field(default_factory=dict)  # of faults, in place of the usual

    def size(self, fault: str) -> float:
        """Zero for a fault that this run does not have."""
        return self.sizes.get(fault, FAULTS[fault].size) if fault in self.faults else 0.0

    def gap(self, fault: str) -> tuple[float, float]:
        """The start and the end of an outage, in seconds since the start of the run."""
        return self.duration / 3, self.duration / 3 + self.size(fault)

    def ticks(self, per_period: int = 1) -> Iterator[tuple[int, int, float, float]]:
        """Index, stamp, seconds since the start, and seconds along the path."""
        for index in count():
            elapsed = index / (self.rate * per_period)
            if elapsed >= self.duration:
                return
            skipped = self.size("jump") * (elapsed >= self.duration / 2)
            yield index, self.start + round(elapsed * 1e9), elapsed, elapsed + skipped

    def culprit(self, anchors: Sequence[str]) -> str:
        """The anchor that is misplaced or blocked."""
        return anchors[self.seed % len(anchors)]

    def noise(self, anchors: Sequence[str]) -> tuple[Noise, FaultInjector]:
        """Two streams, so that a seed has the same noise whatever the faults."""
        faults = Faults(
            spike_share=self.size("spikes"),
            burst_period=self.size("bursts"),
            bias=self.size("bias"),
            dropout_share=self.size("dropouts"),
            outage=self.gap("outage"),
            scale=self.size("scale"),
            blocked_anchor=self.culprit(anchors) if "blocked" in self.faults else "",
            blocked_size=self.size("blocked"),
        )
        rng, faulty = (np.random.default_rng([self.seed, stream]) for stream in (0, 1))
        return Noise(rng, 1.0 + self.size("noise")), FaultInjector(faults, anchors, faulty)

    def places(self, anchors: Mapping[str, list[float]]) -> dict[str, list[float]]:
        """Where the anchors of a map really are. A misplaced one is off along x."""
        culprit = self.culprit(list(anchors))
        x, *rest = anchors[culprit]
        return {**anchors, culprit: [x + self.size("anchor"), *rest]}

    def sensor(self, path: Callable[[float], Motion], time: float) -> tuple[list[float], float]:
        """The sensor's position and heading when it took the reading that has this time."""
        (x, y, *height), (vx, vy, *_) = path(time - self.size("delay"))
        yaw, ahead = math.atan2(vy, vx), self.size("mount")
        return [x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), *height], yaw
