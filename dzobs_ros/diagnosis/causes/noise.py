"""Noise settings that are far off, as guesses to try."""

from collections.abc import Iterator

from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import Finding, look_up
from dzobs_ros.diagnosis.symptoms import dead_input
from dzobs_ros.settings import Setting

_LOOSENINGS = (30.0, 1000.0, 30_000.0)
_FAR_TOO_HIGH = (0.01, 0.2)  # the scatter, as a share of the set one. Less is an exact simulation
_WHITE = 0.9  # the share of the innovations' size that must change with every reading


def looser_models(trial: Trial) -> Iterator[tuple[Trial, Finding]]:
    """With more process noise the estimate follows the sensors, and so shows up a dead input."""
    parameters = trial.case.parameters
    model = parameters["model"]
    densities = [
        key
        for key, setting in trial.case.vehicle.settings.items()
        if isinstance(setting, Setting) and setting.tuned == "density" and model.get(key)
    ]
    for factor in _LOOSENINGS if densities else ():
        raised = {key: model[key] * factor for key in densities}
        loose = Trial(trial.case.set(("model",), {**model, **raised}))
        advice = " and ".join(f"model.{key}: {value:.2g}" for key, value in raised.items())
        text = (
            "The body moves less predictably than the model's noise allows, so the estimate lags. "
            f"Set {advice}, or let `dzobs tune` fit the noise."
        )
        assert loose.tally.course is not None
        dead = dead_input(parameters, loose.tally.course)
        yield loose, next(dead, Finding("noise", "model", text))


def tighter_sensors(trial: Trial) -> Iterator[Finding]:
    """A high std may be meant to cover slow errors. It is wrong if a lower one shows none."""
    for keys in trial.groups:
        values, share = look_up(trial.case.parameters, keys), trial.spread(keys, trial.sizes).white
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
