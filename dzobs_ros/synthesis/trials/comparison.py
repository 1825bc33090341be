"""Whether the redesign pays: its error under five faults, beside two plain observers."""

import math
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.numerics import Array
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.redesign.base import DEAD_ZONE, STUBBORN
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.result import Design
from dzobs_ros.synthesis.trials.bench import Bench, Sample

FAULTS = ("spikes", "bursts", "bias", "ripple", "noise")
SPIKE, BIAS, RIPPLE = 50.0, 5.0, 5.0  # in the sensor's standard deviations, on top of its noise
PLAIN = {"redesign.type": "none"}
_SPIKE_SPACING = 100  # samples
_SHORTEST_BURST, _BURST_SHARE = 10, 0.1  # samples; and of all the time
_LAGS, _FEWEST_MESSAGES, _MOST_MESSAGES = 16.0, 400, 2500
_SETTLED = 0.01
_MATCHED, _CLEARLY = 1.15, 1.1


class Outcome(NamedTuple):
    errors: Array  # RMS under each fault, once the start is over
    speed: float  # the mean rate at which a wrong start falls to a hundredth, in 1/s

    @property
    def settling(self) -> float:
        return -math.log(_SETTLED) / self.speed if self.speed > 0.0 else math.inf


class Comparison(NamedTuple):
    redesigned: Outcome
    same_gain: Outcome
    as_fast: Outcome | None  # None if no plain observer of this speed was found
    how: str  # to get that one


def ripple_frequency(bench: Bench) -> float:
    return min(20.0 * bench.design.rate, 0.7 / float(bench.periods.max()))


def compare(bench: Bench) -> Comparison:
    redesigned, same_gain = measure(bench), measure(bench, PLAIN)
    if not redesigned.speed > 0.0 < same_gain.speed:
        return Comparison(redesigned, same_gain, None, "")
    # The rival must be at least about as fast, so that it never wins by being slower.
    best, how, share, latest = same_gain, "the same gain", 1.0, same_gain
    for _ in range(3):
        if best.speed < _MATCHED * redesigned.speed or not latest.speed > 0.0:
            break
        share *= min(max(1.05 * redesigned.speed / latest.speed, 0.1), 2.0)
        try:
            slower = bench.design.slower(share) if bench.design.slower else None
            if slower is None:
                break
            latest = measure(bench, {**slower.settings, **PLAIN})
        except InputError:  # this observer cannot be that slow
            break
        if 0.95 * redesigned.speed < latest.speed < best.speed:
            best, how = latest, slower.how
    return Comparison(redesigned, same_gain, best, how)


def measure(bench: Bench, changes: Values | None = None) -> Outcome:
    """One batch: wrong starts on exact data, and then right starts under each fault."""
    usual, channels = bench.starts.usual, len(bench.stds)
    count, frequency = len(usual), ripple_frequency(bench)
    runs = bench.starts.runs.pick(usual + usual[:1] * (count * len(FAULTS)))
    runs.estimate[:, count:] = runs.truth[:, count:]
    random = np.random.default_rng(0)
    signs = random.choice([-1.0, 1.0], (channels, count))
    turns = random.integers(_SPIKE_SPACING, size=(channels, count))
    exact, duration = (
        np.zeros((channels, count)),
        bench.duration(_LAGS, _FEWEST_MESSAGES, _MOST_MESSAGES),
    )
    # A burst lasts half of the error's time constant, if the run has room for several of those.
    seconds = min(0.5 / bench.design.rate, duration / (2.0 * _LAGS))
    lengths = np.maximum(seconds / bench.periods[bench.request.sensors], _SHORTEST_BURST)[:, None]

    def fault(sample: Sample) -> Array:
        noise = random.standard_normal((channels, count))
        spikes = SPIKE * (turns == sample.number % _SPIKE_SPACING) * np.sign(noise)
        ripple = RIPPLE * math.sin(frequency * sample.time) * signs
        phases = (sample.number * _BURST_SHARE / lengths + turns / _SPIKE_SPACING) % 1.0
        faults = spikes, SPIKE * signs * (phases < _BURST_SHARE), BIAS * signs, ripple, 0.0
        return np.hstack([exact, *(noise + each for each in faults)])

    times, errors = map(np.array, zip(*bench.errors(runs, duration, changes, fault), strict=True))
    weight = bench.request.error_weight[:, : errors.shape[1]]
    late = np.square(weight @ errors[times >= 0.5 * times[-1], :, count:]).sum(axis=1)
    rms = np.sqrt(late.reshape(len(late), len(FAULTS), count).mean(axis=(0, 2)))
    wrong = np.concatenate([(runs.estimate - runs.truth)[None, :, :count], errors[:, :, :count]])
    sizes = np.linalg.norm(wrong / bench.starts.units[:, None], axis=1)
    return Outcome(rms, _speed(times, np.sqrt(np.square(sizes[1:] / sizes[0]).mean(axis=1))))


def _speed(times: Array, sizes: Array) -> float:
    """Up to when the size stays under a hundredth, or else up to near the end."""
    envelope = np.maximum.accumulate(sizes[::-1])[::-1]
    index = min(int(np.sum(~(envelope <= _SETTLED))), len(times) * 9 // 10) or 1
    return -math.log(max(envelope[index], _SETTLED)) / max(float(times[index]), 1e-9)


def note_comparison(design: Design, comparison: Comparison, redesign: str) -> None:
    (redesigned, same_gain, as_fast, how), roles = comparison, REDESIGNS[redesign]
    ratios = dict(zip(FAULTS, redesigned.errors / same_gain.errors, strict=True))
    design.note(
        "figure",
        "In simulation, the redesign's RMS error over that of the plain observer with the same "
        f"gain is {_listed(ratios)}. It settles to 1% in {redesigned.settling:.3g} s, and the "
        f"plain one in {same_gain.settling:.3g} s.",
        **{f"{fault}_ratio": ratio for fault, ratio in ratios.items()},
    )
    if as_fast:
        fair = dict(zip(FAULTS, redesigned.errors / as_fast.errors, strict=True))
        wins = ", ".join(fault for fault in FAULTS if fair[fault] * _CLEARLY < 1.0)
        pays = f"The redesign pays under {wins}" if wins else "The redesign pays under none of them"
        design.note(
            "figure",
            f"Over that of a plain observer that settles as fast ({how}; "
            f"{as_fast.settling:.3g} s), it is {_listed(fair)}. {pays}.",
            **{f"{fault}_ratio_as_fast": ratio for fault, ratio in fair.items()},
        )
        if DEAD_ZONE in roles and fair["noise"] > _CLEARLY:
            design.note(
                "warning",
                f"Under white noise, a plain observer that settles as fast is {fair['noise']:.2g} "
                f"times better than the dead zone. If noise is the trouble, use redesign.type: "
                f"{STUBBORN if STUBBORN in roles else 'none'} with {how}.",
            )


def note_idle_levels(design: Design, redesign: str) -> None:
    """After the comparison, and after any better level has been offered."""
    roles, ratios = REDESIGNS[redesign], {each: design.figures[f"{each}_ratio"] for each in FAULTS}
    is_told = "spikes_ratio_tighter" in design.figures
    if STUBBORN in roles and not (is_told or ratios["spikes"] < 0.8):
        alone = ", or use redesign.type: stubborn alone" if DEAD_ZONE in roles else ""
        design.note(
            "warning",
            f"The stubborn level does little or nothing: spikes leave {ratios['spikes']:.2g} of "
            "the plain observer's error. Give redesign.stubborn a decay, and a gain of 2 to 4 "
            f"times that, which the trials will judge. Or lower kept_rate, sample faster{alone}.",
        )
    if DEAD_ZONE in roles and not min(ratios[fault] for fault in FAULTS[2:]) < 0.9:
        design.note(
            "warning",
            "The dead zone does little or nothing under bias, ripple or noise. Lower kept_rate to "
            "widen it, ask for a higher decay_rate, or leave it out.",
        )


def _listed(ratios: dict[str, float]) -> str:
    return ", ".join(f"{ratio:.2f} under {fault}" for fault, ratio in ratios.items())
