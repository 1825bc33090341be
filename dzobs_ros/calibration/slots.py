"""A few states serve the slow errors of any number of anchors, since few are heard at a time."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

from dzobs_ros.calibration.errors import ErrorModel, SlowError
from dzobs_ros.channels import Reading
from dzobs_ros.numerics import Array

# Each channel's latest reading with its time, by the channel's index.
Heard: TypeAlias = Mapping[int, tuple[float, Reading]]
# Where in the state each carrier's slow error is, the one that was heard longest ago first.
Slots: TypeAlias = Mapping[Hashable, int]


def with_slots(x: Array, P: Array, slots: Slots, slow: SlowError) -> tuple[Array, Array, Slots]:
    """Give each carrier a free slot, or else that of the one that was heard longest ago."""
    slots = dict(slots)
    for carrier, _ in slow.carriers:
        slot = slots.pop(carrier, None)
        if slot is None:
            holders = [holder for holder, taken in slots.items() if taken in slow.slots]
            if len(holders) < len(slow.slots):
                slot = slow.slots[len(holders)]
            else:
                slot = slots.pop(holders[0])
                x, P = _renewed(x, P, slot)
        slots[carrier] = slot
    return x, P, slots


def for_fix(
    x: Array, P: Array, slots: Slots, heard: Heard, reading: Reading, errors: ErrorModel
) -> tuple[Array, Array, Slots]:
    """With a slot for this axis of a receiver, and a new error in it if its solution is new."""
    channel = reading.channel.index
    slow = errors.slow.get(channel)
    if slow is None:
        return x, P, slots
    if channel in slots and slow.is_renewed(heard[channel][1], reading):
        x, P = _renewed(x, P, slots[channel])
    return with_slots(x, P, slots, slow)


def _renewed(x: Array, P: Array, slot: int) -> tuple[Array, Array]:
    """With an error in this slot of which nothing is known yet."""
    x, P = x.copy(), P.copy()
    x[slot] = P[slot] = P[:, slot] = 0.0
    P[slot, slot] = 1.0
    return x, P
