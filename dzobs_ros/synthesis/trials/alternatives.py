"""Stubborn levels with no certificate, tried beside the file's own where they may protect more."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dzobs_ros.redesign.base import STUBBORN
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.result import one_or_each, show
from dzobs_ros.synthesis.trials.bench import Bench
from dzobs_ros.synthesis.trials.comparison import FAULTS, Comparison, Outcome, measure
from dzobs_ros.synthesis.trials.convergence import try_out

_TIGHT_RATIO = 3.0  # θ/λ
_MUCH_LEFT = 0.4  # of the plain observer's error under spikes
_FASTER = (1.0, 3.0, 9.0)  # times the error's rate


def note_alternatives(bench: Bench, comparison: Comparison) -> None:
    laws = Laws(bench.request, bench.design.rate)
    if laws.names.get(STUBBORN, "guarded") == "guarded":
        return
    if STUBBORN in laws.free:
        _note_tighter(bench, comparison, laws)
    if None not in bench.request.channel_setting("std"):
        _note_guarded(bench, comparison, laws)


def _with_level(bench: Bench, level: dict[str, Any]) -> Bench:
    """The same design, with nothing of its own stubborn level."""
    design, own = bench.design.branch(), bench.parameters["redesign"][STUBBORN]
    for key, value in {**dict.fromkeys(own), **level}.items():
        design.set(f"redesign.{STUBBORN}.{key}", value)
    return Bench(bench.request, design)


def _shares(outcome: Outcome, comparison: Comparison) -> dict[str, float]:
    return dict(zip(FAULTS, outcome.errors / comparison.same_gain.errors, strict=True))


def _tighter(laws: Laws) -> Iterator[dict[str, Any]]:
    """The slowest first, since that also holds out longest against a burst."""
    for factor in _FASTER:
        decay = written(np.minimum(factor * max(laws.rate, laws.growth), laws.fastest), 3)
        gain = written(_TIGHT_RATIO * decay, 4)
        yield {"law": "linear", "decay": one_or_each(decay), "gain": one_or_each(gain)}


def _note_tighter(bench: Bench, comparison: Comparison, laws: Laws) -> None:
    design, ours = bench.design, _shares(comparison.redesigned, comparison)["spikes"]
    if not ours > _MUCH_LEFT:
        return
    for level in _tighter(laws):
        rival = _with_level(bench, level)
        theirs = _shares(measure(rival), comparison)["spikes"]
        if theirs < 0.5 * ours and try_out(rival).has_passed:
            decay, gain = (show(np.array(level[key])) for key in ("decay", "gain"))
            design.note(
                "warning",
                f"This level gives up most of the protection: with θ/λ = "
                f"{design.figures['stubborn_ratio']:.3g}, spikes leave {ours:.2f} of the plain "
                f"observer's error, and with θ/λ = {_TIGHT_RATIO:g} they leave {theirs:.2f}. That "
                "level passed the trials, but may have no certificate. To take it, give the spec "
                f"redesign.stubborn: {{law: linear, decay: {decay}, gain: {gain}}}.",
                spikes_ratio_tighter=theirs,
            )
            return


def _note_guarded(bench: Bench, comparison: Comparison, laws: Laws) -> None:
    decay = one_or_each(laws.guarded_decay(STUBBORN))
    outcome = measure(_with_level(bench, {"law": "guarded", "decay": decay}))
    shares = _shares(outcome, comparison)
    settles = f"settle in {outcome.settling:.3g} s" if outcome.speed > 0.0 else "not settle"
    bench.design.note(
        "figure",
        f"With redesign.stubborn.law: guarded, which has no certificate, the error over that of "
        f"the plain observer would be {shares['spikes']:.2f} under spikes and "
        f"{shares['bursts']:.2f} under bursts, and it would {settles}.",
        **{f"{fault}_ratio_guarded": share for fault, share in shares.items()},
    )
