"""What goes wrong with real sensors, as seeded faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class FaultKind(NamedTuple):
    size: float  # unless a run gives its own
    needs: str = ""  # what a scenario's parameters must hold for the fault to act
    least: float = -1e6


FAULTS = {
    "spikes": FaultKind(0.1, least=0.0),  # share of the readings
    "bursts": FaultKind(10.0, least=0.0),  # s between them
    "bias": FaultKind(0.2),  # m
    "dropouts": FaultKind(0.2, least=0.0),  # share of the readings
    "outage": FaultKind(5.0, least=0.0),  # s with no reading, from a third of the run
    "jump": FaultKind(8.0),  # s of the path that are skipped, halfway through
    "scale": FaultKind(0.07),  # share by which readings are long
    "delay": FaultKind(0.4),  # s from a reading to its stamp
    "mount": FaultKind(0.3),  # m that the sensor is ahead of the body
    "noise": FaultKind(3.0, least=-1.0),  # noise on top of the stated, in multiples of it
    "anchor": FaultKind(0.8, "anchors"),  # m from one anchor to where the map has it
    "blocked": FaultKind(2.0, "anchors"),  # m by which one anchor reads long, on average
    "frame": FaultKind(1.0, "position"),  # m from the fixes' origin to the world's
    "dead_input": FaultKind(1.0, "input"),  # share of the odometry that is missing
    "reversed_input": FaultKind(1.0, "input"),  # the yaw rate is minus this times the true one
    "input_scale": FaultKind(0.3, "input"),  # share by which the speed reads high
    "rtk": FaultKind(15.0, "gnss", 0.0),  # s between changes from single to fixed to float
    "gyro_bias": FaultKind(0.07, "imu"),  # rad/s about z, beside the usual
    "imu_delay": FaultKind(0.1, "imu"),  # s from a sample to its stamp
    "imu_outage": FaultKind(5.0, "imu", 0.0),  # s with no sample, from a third of the run
    "vibration": FaultKind(3.0, "inertial"),  # m/s², the mean of a one-sided shaking
}


@dataclass(frozen=True)
class Faults:
    """Sizes are in m and times in s. The defaults are no fault."""

    spike_share: float = 0.0
    spike_size: tuple[float, float] = (1.0, 20.0)
    burst_period: float = 0.0  # one anchor reads long once in each period
    burst_size: tuple[float, float] = (1.0, 10.0)
    burst_length: tuple[float, float] = (0.5, 3.0)
    bias: float = 0.0
    dropout_share: float = 0.0
    outage: tuple[float, float] = (0.0, 0.0)  # its start and its end
    scale: float = 0.0  # share by which every range is long
    blocked_anchor: str = ""  # its signal only comes by reflections
    blocked_size: float = 0.0


class FaultInjector:
    def __init__(self, faults: Faults, anchors: Sequence[str], rng: np.random.Generator) -> None:
        self._faults = faults
        self._anchors = anchors
        self._rng = rng
        self._period = 0
        self._burst = ("", 0.0, 0.0)  # anchor, end, size

    def apply(self, time: float, anchor: str, distance: float) -> float | None:
        """The range as the faulty sensor gives it, or None if it is lost."""
        faults, rng = self._faults, self._rng
        period = int(time // faults.burst_period) if faults.burst_period else 0
        if period != self._period:
            self._period = period
            self._burst = (
                self._anchors[int(rng.integers(len(self._anchors)))],
                period * faults.burst_period + rng.uniform(*faults.burst_length),
                rng.uniform(*faults.burst_size),
            )
        if faults.dropout_share and rng.random() < faults.dropout_share:
            return None
        distance *= 1.0 + faults.scale
        if anchor == faults.blocked_anchor:
            distance += faults.blocked_size * rng.uniform(0.2, 1.8)
        if faults.spike_share and rng.random() < faults.spike_share:
            distance += rng.uniform(*faults.spike_size)
        hit, end, size = self._burst
        if faults.outage[0] <= time < faults.outage[1]:
            return None
        return distance + faults.bias + (size if anchor == hit and time < end else 0.0)
