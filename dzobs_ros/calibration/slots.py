"""A few states serve the slow errors of any number of anchors, since few are heard at a time."""

from collections.abc import Mapping
from typing import TypeAlias

from dzobs_ros.calibration.errors import ErrorModel, SlowError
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
    return *_renewed(x, P, slot), slots


def for_fix(
    x: Array, P: Array, slots: Mapping[int, int], heard: Heard, reading: Reading, errors: ErrorModel
) -> tuple[Array, Array, Mapping[int, int]]:
    """With a slot for this axis of a receiver, and a new error in it if its solution is new."""
    channel = reading.channel.index
    slow = errors.slow.get(channel)
    if slow and channel not in slots:
        return with_slot(x, P, slots, heard, channel, slow)
    if slow and slow.is_renewed(heard[channel][1], reading):
        return *_renewed(x, P, slots[channel]), slots
    return x, P, slots


def _renewed(x: Array, P: Array, slot: int) -> tuple[Array, Array]:
    """With an error in this slot of which nothing is known yet."""
    x, P = x.copy(), P.copy()
    x[slot] = P[slot] = P[:, slot] = 0.0
    P[slot, slot] = 1.0
    return x, P
