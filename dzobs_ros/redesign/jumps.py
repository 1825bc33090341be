"""Tells a state that has leapt from readings that lie, beside the guarded law."""

from collections.abc import Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.numerics import Number, anywhere, maximum, median, minimum
from dzobs_ros.redesign.base import Memory, Moment
from dzobs_ros.redesign.guarded import GuardedLaw, GuardedLevel

_FEWEST_WITNESSES = 3
# One garbled message is one witness, however many readings it has. A jump takes five or more.
_FEWEST_MESSAGES = 4.5
# A level above this is no longer noise: the filter is lost, and must keep looking.
_HIGHEST_USUAL = 20.0


class Dissent(NamedTuple):
    """A channel whose latest reading was beyond the floor. In a batch, zeros where it was not."""

    n: Number = 0.0  # that innovation in standard deviations
    raw: Number = 0.0  # and in the channel's unit
    lasting_n: Number = 0.0  # the lesser of the last two, or 0 if the one before was not beyond
    lasting_size: Number = 0.0
    messages: Number = 0.0  # in a row, each shared among those that dissent in it


_NO_DISSENT = Dissent()


class Jump(NamedTuple):
    channel: Channel
    size: Number  # in the channel's unit; in a batch, 0 where there was no jump


class Evidence(NamedTuple):
    dissents: Memory[Dissent]
    levels: Memory[GuardedLevel]


class JumpDetector:
    """Anchors vote on a jump."""

    fewest_dissents = _FEWEST_WITNESSES

    def __init__(self, law: GuardedLaw) -> None:
        self._law = law

    def noted(
        self,
        dissents: Memory[Dissent],
        levels: Memory[GuardedLevel],
        message: Sequence[Innovation],
    ) -> Memory[Dissent]:
        """The dissents after a message, by which `levels` have been advanced."""
        for each in message:
            key = each.channel.index, each.member
            n = levels[key].last_n
            if anywhere(n > self._law.floor[each.channel.index]) and not each.channel.is_fix:
                before = dissents.get(key, _NO_DISSENT)
                dissents = {**dissents, key: self._dissent(before, each, levels, message)}
            elif key in dissents:
                dissents = {other: kept for other, kept in dissents.items() if other != key}
        return dissents

    def _dissent(
        self,
        before: Dissent,
        own: Innovation,
        levels: Memory[GuardedLevel],
        message: Sequence[Innovation],
    ) -> Dissent:
        n, company = self._excess(own, levels), 1
        for other in _alike(own, message):
            if other is not own:
                company = company + (self._excess(other, levels) > 0.0)
        raw = own.raw * (n > 0.0)
        return Dissent(
            n,
            raw,
            minimum(n, before.n),
            minimum(abs(raw), abs(before.raw)),
            (before.messages + 1.0 / company) * (n > 0.0),
        )

    def _excess(self, innovation: Innovation, levels: Memory[GuardedLevel]) -> Number:
        """Its n if that is beyond the floor, and otherwise 0."""
        channel = innovation.channel.index
        n = levels[channel, innovation.member].last_n
        return n * (n > self._law.floor[channel])

    def jumps(
        self, evidence: Evidence, moment: Moment, message: Sequence[Innovation]
    ) -> tuple[Sequence[Jump], Evidence]:
        """Those that the message completes, and the evidence that is left."""
        jumps = []
        for each in message:
            own = evidence.dissents.get((each.channel.index, each.member), _NO_DISSENT)
            if not anywhere(own.lasting_n > 0.0):
                continue
            heard = (other.channel.index for other in _alike(each, message))
            voters = list({*self._law.neighbours(moment, each.channel.index), *heard})
            size = self._voted(evidence, each, own, voters)
            for anchor in each.channel.anchors if each.channel.reference else ():
                # The pairs that it is not in must see the jump too, or else it is to blame.
                others = [one for one in voters if anchor not in self._law.anchors[one]]
                if others and anywhere(size > 0.0):
                    size = size * (self._voted(evidence, each, own, others, fewest=1) > 0.0)
            if anywhere(size > 0.0):
                jumps.append(Jump(each.channel, size))
                evidence = _explained(evidence, [(one, each.member) for one in voters], size > 0.0)
        return jumps, evidence

    def _voted(
        self,
        evidence: Evidence,
        innovation: Innovation,
        own: Dissent,
        voters: Sequence[int],
        fewest: int = _FEWEST_WITNESSES,
    ) -> Number:
        """The size of the error, if most voters, and at least three, are far off twice in a row."""
        keys = [(voter, innovation.member) for voter in voters]
        dissents = [evidence.dissents[key] for key in keys if key in evidence.dissents]
        needed = max(fewest, len(keys) // 2 + 1)
        if len(dissents) < needed:
            return 0.0
        # Against the slow level, so that noise set too low is not taken for one jump after another.
        usual = minimum(median([evidence.levels[key].sigma for key in keys]), _HIGHEST_USUAL)
        far = maximum(self._law.floor[innovation.channel.index], usual)
        votes = sum(1 * (each.lasting_n > far) for each in dissents)
        messages = sum(each.messages * (each.lasting_n > far) for each in dissents)
        has_jumped = (
            (votes >= needed)
            & (messages >= _FEWEST_MESSAGES * fewest / _FEWEST_WITNESSES)
            & (own.lasting_n > far)
        )
        sizes = [each.lasting_size * (each.lasting_n > far) for each in dissents]
        return median(sizes + [0.0] * (len(keys) - len(sizes))) * has_jumped


def _alike(own: Innovation, message: Sequence[Innovation]) -> list[Innovation]:
    sensor, kind = own.channel.sensor, own.channel.kind
    return [each for each in message if (each.channel.sensor, each.channel.kind) == (sensor, kind)]


def _explained(evidence: Evidence, keys: Sequence[tuple[int, int]], has_jumped: Number) -> Evidence:
    """The jump accounts for the latest innovations of these channels, so they are no burst."""
    dissents, levels, keep = dict(evidence.dissents), dict(evidence.levels), 1.0 - has_jumped
    for key in keys:
        levels[key] = GuardedLevel(levels[key].sigma, levels[key].last_n * keep)
        if key in dissents:
            dissents[key] = Dissent(*(figure * keep for figure in dissents[key]))
    return Evidence(dissents, levels)
