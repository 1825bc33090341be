"""A few states serve the slow errors of any number of anchors, since few are heard at a time."""

from collections.abc import Mapping
from typing import TypeAlias

from dzobs_ros.calibration.errors import SlowError
from dzobs_ros.channels import Reading
from dzobs_ros.numerics import Array

# Each channel's latest reading with its time, by the channel's index.
Heard: TypeAlias = Mapping[int, tuple[float, Reading]]


def with_slot(
    x: Array, P: Array, slots: Mapping[int, int], heard: Heard, channel: int, slow: SlowError
) -> tuple[Array, Array, Mapping[int, int]]:
    """Give the channel a free slot, or else that of the one that was heard longest ago."""
    holders = [holder for holder, slot in slots.items() if slot in slow.slots]
    if len(holders) < len(slow.slots):
        return x, P, {**slots, channel: slow.slots[len(holders)]}
    slots = dict(slots)
    slot = slots[channel] = slots.pop(min(holders, key=lambda holder: heard[holder][0]))
    x, P = x.copy(), P.copy()
    x[slot] = P[slot] = P[:, slot] = 0.0
    P[slot, slot] = 1.0
    return x, P, slots
