"""Tells a state that has leapt from readings that lie, beside the guarded law."""

from collections.abc import Sequence
from typing import NamedTuple

from dzobs_ros.channels import Channel, Innovation
from dzobs_ros.numerics import Number, anywhere, maximum, median, minimum
from dzobs_ros.redesign.base import Memory, Moment
from dzobs_ros.redesign.guarded import GuardedLaw, GuardedLevel

_FEWEST_WITNESSES = 3
# A level above this is no longer noise: the filter is lost, and must keep looking.
_HIGHEST_USUAL = 20.0


class Dissent(NamedTuple):
    """A channel whose latest reading was beyond the floor. In a batch, zeros where it was not."""

    n: Number  # that innovation in standard deviations
    size: Number  # and in the channel's unit
    lasting_n: Number  # the lesser of the last two, or 0 if the one before was not beyond
    lasting_size: Number


_NONE = Dissent(0.0, 0.0, 0.0, 0.0)


class Jump(NamedTuple):
    channel: Channel
    size: Number  # in the channel's unit; in a batch, 0 where there was no jump


class Verdict(NamedTuple):
    jumps: Sequence[Jump]
    dissents: Memory[Dissent]
    levels: Memory[GuardedLevel]


class JumpDetector:
    """A jump: most of a channel's neighbours, and at least three, are far off twice in a row."""

    def __init__(self, law: GuardedLaw) -> None:
        self._law = law

    def judge(
        self,
        dissents: Memory[Dissent],
        levels: Memory[GuardedLevel],
        moment: Moment,
        innovations: Sequence[Innovation],
    ) -> Verdict:
        """`levels` have been advanced by these innovations."""
        verdict = Verdict((), self._noted(dissents, levels, innovations), levels)
        if len(verdict.dissents) >= _FEWEST_WITNESSES:
            for each in innovations:
                if (each.channel.index, each.member) in verdict.dissents:
                    verdict = self._vote(verdict, moment, each, innovations)
        return verdict

    def _noted(
        self,
        dissents: Memory[Dissent],
        levels: Memory[GuardedLevel],
        innovations: Sequence[Innovation],
    ) -> Memory[Dissent]:
        after = dict(dissents)
        for each in innovations:
            key = each.channel.index, each.member
            before, n = after.pop(key, _NONE), levels[key].last_n
            is_off = n > self._law.floor[each.channel.index]
            if anywhere(is_off):
                n, size = n * is_off, abs(each.raw) * is_off
                after[key] = Dissent(n, size, minimum(n, before.n), minimum(size, before.size))
        return after

    def _vote(
        self, verdict: Verdict, moment: Moment, own: Innovation, message: Sequence[Innovation]
    ) -> Verdict:
        channel, member = own.channel, own.member
        lasting_n = verdict.dissents[channel.index, member].lasting_n
        if not anywhere(lasting_n > 0.0):
            return verdict
        voters = {*self._law.neighbours(moment, channel.index)}
        voters.update(each.channel.index for each in message if _are_alike(each.channel, channel))
        keys = [(voter, member) for voter in voters]
        dissents = [verdict.dissents.get(key, _NONE) for key in keys]
        # Against the slow level, so that noise set too low is not taken for one jump after another.
        usual = minimum(median([verdict.levels[key].sigma for key in keys]), _HIGHEST_USUAL)
        far = maximum(self._law.floor[channel.index], usual)
        votes = sum(1 * (each.lasting_n > far) for each in dissents)
        has_jumped = (votes >= max(_FEWEST_WITNESSES, len(keys) // 2 + 1)) & (lasting_n > far)
        if not anywhere(has_jumped):
            return verdict
        size = median([each.lasting_size * (each.lasting_n > far) for each in dissents])
        return _with_jump(verdict, channel, size, has_jumped, keys)


def _are_alike(one: Channel, other: Channel) -> bool:
    return (one.sensor, one.kind) == (other.sensor, other.kind)


def _with_jump(
    verdict: Verdict,
    channel: Channel,
    size: Number,
    has_jumped: Number,
    keys: Sequence[tuple[int, int]],
) -> Verdict:
    """The jump explains the latest innovations of these channels, so they are no burst."""
    dissents, levels, keep = dict(verdict.dissents), dict(verdict.levels), 1.0 - has_jumped
    for key in keys:
        levels[key] = levels[key]._replace(last_n=levels[key].last_n * keep)
        if key in dissents:
            dissents[key] = Dissent(*(figure * keep for figure in dissents[key]))
    return Verdict([*verdict.jumps, Jump(channel, size * has_jumped)], dissents, levels)
