"""The findings that a tally shows, live and in a replay alike."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.diagnosis.blame import blamed, is_model_to_blame
from dzobs_ros.diagnosis.findings import Finding, Keys, look_up, quantity_of, receivers
from dzobs_ros.diagnosis.geometry import geometry
from dzobs_ros.diagnosis.tally import (
    GROSS,
    AnchorTally,
    ChannelTally,
    Course,
    Spread,
    Tally,
    spread,
)
from dzobs_ros.numerics import Array
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.settings import Values

_FEWEST_SAMPLES = 50
_LONG_SPELL = 5.0  # s. Shorter bursts are what the redesign is for
_TOO_NOISY = 2.0  # innovations over their predicted size
_SLOW = 1.2  # the same, for their slow part
_MANY_OUTLIERS = 0.02
_MAY_LOSE = ("input", "slip", "geometry", "outliers", "noise")
_BURST = 10.0  # deviations
_MOSTLY = 0.5
_IDLE = 0.3  # an input that accounts for less than this share of the motion is dead


def symptoms(parameters: Values, tally: Tally, *, is_live: bool = False) -> list[Finding]:
    """Live they are of the present, and otherwise of the whole run. Likeliest causes first."""
    groups: defaultdict[Keys, list[Channel]] = defaultdict(list)
    for channel in tally.tracker.channels:
        if tally.of(channel).samples:
            groups[quantity_of(channel)].append(channel)
    sizes = {
        keys: [np.array(tally.of(channel).sizes) for channel in channels]
        for keys, channels in groups.items()
        if sum(len(tally.of(channel).sizes) for channel in channels) >= _FEWEST_SAMPLES
        and tally.tracker.observer.is_kalman  # the others predict no size for an innovation
    }
    spreads = {
        keys: spread(_without_bursts(series) if groups[keys][0].is_fix else series)
        for keys, series in sizes.items()
    }
    is_off = tally.is_lost or is_model_to_blame(tally)
    is_off = is_off or any(each.slow > _SLOW for each in spreads.values())
    found = [
        *(dead_input(parameters, tally.course) if is_off and tally.course else ()),
        *geometry(parameters, tally),
        *blamed(parameters, tally, is_live),
        *(each for channels in groups.values() for each in _faulty(tally, channels, is_live)),
    ]
    for keys, each in spreads.items():
        found += _outliers(parameters, keys, np.concatenate(sizes[keys]), each)
        deviation = float(np.median([tally.of(channel).deviation for channel in groups[keys]]))
        if not is_model_to_blame(tally):
            found += _noise(parameters, keys, each, deviation)
    loss = list(_lost(tally, is_live))
    # A lost estimate makes every sensor look wrong, so only what may have caused it is kept.
    if loss and (is_live or _is_mostly_lost(tally)):
        found = [each for each in found if each.kind in _MAY_LOSE]
    return found + loss


def _without_bursts(series: Sequence[Array]) -> Sequence[Array]:
    """The bursts of fixes may fill more of a run than a robust size bears."""
    kept = [each[np.abs(each) < _BURST] for each in series]
    return kept if 2 * sum(map(len, kept)) > sum(map(len, series)) else series


def dead_input(parameters: Values, course: Course) -> Iterator[Finding]:
    """For a vehicle whose readings do not bear out its input."""
    if (
        not course.vehicle.inputs
        or course.vehicle.tilts
        or "input" not in parameters
        or course.duration < 2.0
    ):
        return
    poses, names = course.poses, course.vehicle.inputs
    claimed = dict(zip(names, np.abs(course.inputs).mean(axis=0) * course.duration, strict=True))
    driven = sum(claimed[name] for name in names if name != "yaw_rate")
    moved = float(np.hypot(*np.ptp(np.percentile(poses[:, :2], [2, 98], axis=0), axis=0)))
    turned = float(np.ptp(np.unwrap(poses[:, 3])))
    if moved > 0.3 and driven < _IDLE * moved:
        lack = f"moved at least {moved:.2g} m, and its speed adds up to {driven:.2g} m"
    elif turned > 1.0 and claimed.get("yaw_rate", turned) < 0.1 * _IDLE * turned:
        lack = f"turned {turned:.2g} rad, and its yaw rate adds up to {claimed['yaw_rate']:.2g} rad"
    else:
        return
    if "imu" in parameters and lack.startswith("turned"):
        text = (
            f"The gyro seems dead: by the sensors the body {lack}. Check imu.topic and imu.mount."
        )
        yield Finding("input", "imu", text, is_fatal=True)
        return
    values = parameters["input"]
    paths = values.get("fields") or [values["pose"]]
    yield Finding(
        "input",
        "input",
        f"The input seems dead: by the sensors the body {lack}. See that {values['topic']} fills "
        f"in {' and '.join(paths)}, or set input.topic and input.fields to what does, "
        "such as the velocity commands, or input.pose to a pose that changes.",
        is_fatal=True,
    )


def _faulty(tally: Tally, channels: Sequence[Channel], is_live: bool) -> Iterator[Finding]:
    """Of the channels of one quantity."""

    def is_faulty(own: ChannelTally) -> bool:
        return own.is_faulty if is_live else own.longest_spell >= _LONG_SPELL

    def size(own: ChannelTally, subject: str) -> str:
        if is_live:
            return f"{own.share_trimmed:.0%} of the latest {subject} were trimmed"
        return (
            f"most of {subject} were far off for {own.longest_spell:.0f} s on end, "
            f"by {own.faulty_sum / own.faulty_samples:+.2g} on average"
        )

    first = channels[0]
    if first.reference:
        pairs = {a: own for (by, a), own in tally.anchors.items() if by == first.sensor}
        blamed = _culprits({anchor: own for anchor, own in pairs.items() if is_faulty(own)})
        faulty: list[tuple[str | None, str, ChannelTally]]
        faulty = [(anchor, first.anchor_subject(anchor), pairs[anchor]) for anchor in blamed]
    else:
        faulty = [(c.anchor, c.name, tally.of(c)) for c in channels if is_faulty(tally.of(c))]
    if faulty and isinstance(kind := first.measurement, SensorKind) and kind.burst_advice:
        _, name, own = max(faulty, key=lambda each: abs(each[2].faulty_sum))
        text = f"{first.sensor} has a burst of bad fixes: {size(own, name)}. {kind.burst_advice}"
        yield Finding("faulty_channel", first.sensor, text)
        return
    for anchor, subject, own in faulty:
        if anchor is None:
            text = f"{first.sensor} looks faulty: {size(own, subject)}. Check the sensor."
        else:
            text = (
                f"anchor {anchor} looks faulty: {size(own, subject)}. Check its line of sight and "
                f"anchors.{anchor}, or take it out."
            )
        yield Finding("faulty_channel", subject, text)


def _culprits(faulty: Mapping[str, AnchorTally]) -> Iterator[str]:
    """Not one that is off mostly beside one other, while that is off more often."""
    for anchor, own in faulty.items():
        ((partner, count),) = Counter(own.partners).most_common(1)
        is_worse = partner in faulty and faulty[partner].faulty_samples > own.faulty_samples
        if not (is_worse and count > _MOSTLY * len(own.partners)):
            yield anchor


def _outliers(parameters: Values, keys: Keys, sizes: Array, size: Spread) -> Iterator[Finding]:
    if "stubborn" in parameters["redesign"]["type"]:
        return
    # Outliers throw an unprotected filter about, which swells the other innovations too.
    share = float(np.mean(np.abs(sizes) > 1.5 * GROSS * max(size.white, 1.0)))
    if share > _MANY_OUTLIERS:
        yield Finding(
            "outliers",
            keys[1],
            f"{_label(keys)}: {share:.0%} of the readings are gross outliers, and this file has no "
            "redesign to trim them. Set redesign.type: stubborn.",
        )


def _noise(parameters: Values, keys: Keys, size: Spread, deviation: float) -> Iterator[Finding]:
    values, setting = look_up(parameters, keys), ".".join(keys)
    if size.white > _TOO_NOISY and size.white > 0.5 * size.slow:
        # A receiver's `std` is its whole error, of which the scatter is a small part.
        std = size.white * deviation / (1.0 - values.get("slow_share", 0.0)) ** 0.5
        advice = (
            f"Set {setting}.std: {std:.2g}" + ", or a lower slow_share" * ("slow_share" in values)
            if not values.keys() & {"variance_field", "variance_fields"}
            else f"Set {setting}.std in place of the message's variance"
        )
        yield Finding(
            "noise",
            keys[1],
            f"{_label(keys)}: the readings scatter {size.white:.2g} times as much as the noise "
            f"settings predict. {advice}, or let `dzobs tune` fit it with the model's noise.",
        )
    elif size.slow > _SLOW:
        yield Finding(
            "overconfident",
            keys[1],
            f"{_label(keys)}: the innovations keep their sign from one reading to the next, at "
            f"{size.slow:.2g} times their predicted size. Such errors do not average out, so the "
            f"covariance is too small. {slow_error_advice(parameters, keys)}",
        )


def slow_error_advice(parameters: Values, keys: Keys | None = None) -> str:
    if any("outputs" in sensor for sensor in parameters["sensors"].values()):
        return "Check the model, or raise its process noise."
    if on_earth := [each for each in receivers(parameters) if keys in (None, each)]:
        return f"Raise {'.'.join(on_earth[0])}.std, or let `dzobs tune` fit it."
    setting = f"{'.'.join(keys)}.slow_std" if keys else "each sensor's slow_std"
    if parameters["calibration"]["online"]:
        return f"Raise {setting}, or let `dzobs tune` fit it."
    return f"Set calibration.online: true, and let `dzobs tune` fit {setting}."


def _is_mostly_lost(tally: Tally) -> bool:
    return tally.seconds_lost > max(0.3 * tally.seconds, 1.0)


def _lost(tally: Tally, is_live: bool) -> Iterator[Finding]:
    if is_live and tally.is_lost:
        state = "is lost: it disagrees with most of its readings"
    elif not is_live and (tally.longest_loss >= _LONG_SPELL or _is_mostly_lost(tally)):
        state = (
            f"was lost for {tally.seconds_lost:.0f} of {tally.seconds:.0f} s: it disagreed with "
            "most of its readings"
        )
    else:
        return
    advice = "`dzobs check --bag` looks for the cause" if is_live else "Check sensors and input"
    yield Finding("lost", "estimate", f"The estimate {state}. {advice}.")


def _label(keys: Keys) -> str:
    return f"{keys[1]} {keys[-1]}"
