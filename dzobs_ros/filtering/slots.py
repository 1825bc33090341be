"""A few states serve the slow errors of any number of anchors, since few are heard at a time."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

from dzobs_ros.filtering.augmented_state import OTHER_SOLUTION, SlowError
from dzobs_ros.numerics import Array, Number, first, maximum, sqrt

# Where in the state each owner's slow error is, the one that was heard longest ago first.
Slots: TypeAlias = Mapping[Hashable, int]


def with_slots(x: Array, P: Array, slots: Slots, slow: SlowError) -> tuple[Array, Array, Slots]:
    """Give each owner a free slot, or else the least recently used."""
    slots = dict(slots)
    for owner, _ in slow.owners:
        slot = slots.pop(owner, None)
        if slot is None:
            holders = [holder for holder, taken in slots.items() if taken in slow.slots]
            if len(holders) < len(slow.slots):
                slot = slow.slots[len(holders)]
            else:
                slot = slots.pop(holders[0])
                x, P = renewed(x, P, slot)
        slots[owner] = slot
    return x, P, slots


def renewed(x: Array, P: Array, slot: int) -> tuple[Array, Array]:
    """With an error in this slot of which nothing is known yet."""
    x, P = x.copy(), P.copy()
    x[slot] = P[slot] = P[:, slot] = 0.0
    P[slot, slot] = 1.0
    return x, P


def restated(x: Array, P: Array, slot: int, ratio: Number) -> tuple[Array, Array]:
    """After a receiver's variance has changed, from `ratio` times the new one. Its error in metres
    stays and gains what the variance has gained, unless it now has another kind of solution."""
    if first(ratio) == 1.0:
        return x, P
    if not 1.0 / OTHER_SOLUTION < first(ratio) < OTHER_SOLUTION:
        return renewed(x, P, slot)
    x, P, factor = x.copy(), P.copy(), sqrt(ratio)
    x[slot] *= factor
    P[slot] *= factor
    P[:, slot] *= factor
    P[slot, slot] += maximum(1.0 - ratio, 0.0)
    return x, P
