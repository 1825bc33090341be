"""Noise settings that are far off, as guesses to try."""

from collections.abc import Iterator
from itertools import chain
from statistics import median

from dzobs_ros.channels import Reading
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.drives import densities_in_use
from dzobs_ros.diagnosis.findings import Finding, Keys, look_up
from dzobs_ros.diagnosis.symptoms import dead_input
from dzobs_ros.filtering.adaptive_noise import TOLERATED, WORTH_TELLING
from dzobs_ros.filtering.adaptive_noise import NoiseLevels as Scatter

_LOOSENINGS = (30.0, 1000.0, 30_000.0)
_FAR_TOO_HIGH = (0.01, 0.2)  # the scatter, as a share of the set one. Less is an exact simulation
_WHITE = 0.9  # the share of the innovations' size that must change with every reading


def looser_noise(trial: Trial) -> Iterator[tuple[Trial, Finding]]:
    """With more noise the estimate follows the sensors, and so shows up a dead input."""
    for loose, finding in chain(_looser_receivers(trial), _looser_models(trial)):
        assert loose.tally.course is not None
        yield loose, next(dead_input(trial.case.parameters, loose.tally.course), finding)


def _looser_receivers(trial: Trial) -> Iterator[tuple[Trial, Finding]]:
    """A receiver's own word on its error is often far too hopeful."""
    for keys in (each for each in trial.groups if each[-1] == "gnss"):
        white = 1.0 - look_up(trial.case.parameters, keys)["slow_share"]
        std = trial.spread(keys, trial.raw).whole / white**0.5
        loose = Trial(trial.case.reopened({(*keys, "std"): std}))
        if loose.is_sound:  # the first figure had the filter's own lag in it
            std = float(f"{std * loose.spread(keys, loose.sizes).whole:.2g}")
            text = (
                f"{keys[1]}: its fixes wander further than the file or the receiver allows. "
                f"Set {'.'.join(keys)}.std: {std}, or let `dzobs tune` fit it."
            )
            yield Trial(trial.case.reopened({(*keys, "std"): std})), Finding("noise", keys[1], text)


def _looser_models(trial: Trial) -> Iterator[tuple[Trial, Finding]]:
    parameters = trial.case.parameters
    model = parameters["model"]
    densities = densities_in_use(parameters, trial.case.vehicle)
    for factor in _LOOSENINGS if densities else ():
        raised = {key: model[key] * factor for key in densities}
        loose = Trial(trial.case.set(("model",), {**model, **raised}))
        advice = " and ".join(f"model.{key}: {value:.2g}" for key, value in raised.items())
        text = (
            "The body moves less predictably than the model's noise allows, so the estimate lags. "
            f"Set {advice}, or let `dzobs tune` fit the noise."
        )
        yield loose, Finding("noise", "model", text)


def looser_sensors(trial: Trial) -> Iterator[Finding]:
    """An inertial filter allows for a std that is too low, which hides that in the innovations."""
    for keys in trial.groups if trial.case.vehicle.tilts else ():
        given = look_up(trial.case.parameters, keys).get("std")
        if given and (factor := _factor(trial, keys, given)) > WORTH_TELLING:
            ratio = TOLERATED * factor**0.5
            yield Finding(
                "noise",
                keys[1],
                f"{keys[1]} {keys[-1]}: the readings scatter {ratio:.2g} times as much as their "
                f"std. Set {'.'.join(keys)}.std: {ratio * given:.2g}, or let `dzobs tune` fit it.",
            )


def _factor(trial: Trial, keys: Keys, std: float) -> float:
    """By which the filter mostly raises this quantity's variance."""
    scatter, factors, channels = Scatter({}, {}), [], trial.case.channels
    for event in trial.case.events:
        for index, value, variance in event.readings:
            if index in trial.groups[keys]:
                reading = Reading(channels[index], value, variance or std**2)
                scatter = scatter.noted(event.stamp / 1e9, [reading])
                factors.append(scatter.factor(reading.channel))
    return float(median(factors))


def tighter_sensors(trial: Trial) -> Iterator[Finding]:
    """A high std may be meant to cover slow errors. It is wrong if a lower one shows none."""
    for keys in trial.groups:
        values, share = look_up(trial.case.parameters, keys), trial.spread(keys, trial.sizes).white
        if keys[-1] == "gnss":  # its scatter is no measure of its error
            continue
        if "std" not in values or not _FAR_TOO_HIGH[0] < share < _FAR_TOO_HIGH[1]:
            continue
        std = trial.spread(keys, trial.raw).white
        tight = Trial(trial.case.set((*keys, "std"), std))
        if not tight.is_sound:
            continue
        left = tight.spread(keys, tight.sizes)
        if left.white > _WHITE * left.whole and 0.6 < left.whole < 1.3:
            yield Finding(
                "noise",
                keys[1],
                f"{keys[1]} {keys[-1]}: the readings scatter {share:.2g} times as much as the "
                f"noise settings predict, so they are trusted too little. Set "
                f"{'.'.join(keys)}.std: {std:.2g}, or let `dzobs tune` fit it.",
            )
