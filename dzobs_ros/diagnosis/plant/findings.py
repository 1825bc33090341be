"""What is wrong with a linear plant's model, in words."""

import math
from collections.abc import Iterator

import numpy as np

from dzobs_ros.channels import INPUT
from dzobs_ros.diagnosis.causes.case import Messages
from dzobs_ros.diagnosis.findings import Finding, advice, look_up, quantity_of
from dzobs_ros.diagnosis.plant.case import PlantCase, plant_case
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.identification.validation.grey_box import Fit
from dzobs_ros.identification.validation.misfit import Horizon
from dzobs_ros.identification.validation.suspects import Mended, mended, offsets
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values

_WORTH_TELLING, _FAR_OFF = 1.25, 1.5  # factors on a gain
_SLIGHT, _POOR, _USELESS = 0.05, 0.2, 0.4  # what a model misses, as shares of an output's motion
_FAINT, _NOISE, _CLEAR, _GROSS = 0.5, 2.0, 3.0, 10.0  # deviations of the noise
_REMEDY = "`dzobs identify` fits a model to this recording."


def plant_findings(estimator: Estimator, model: Linear, messages: Messages) -> list[Finding]:
    """Each piece of advice assumes that those before it have been taken."""
    with np.errstate(all="ignore"):
        case = plant_case(estimator, model, messages)
        if case is None or not case.box.first_gains:
            return []
        return _Judge(estimator.parameters, model, case).findings()


class _Judge:
    def __init__(self, parameters: Values, model: Linear, case: PlantCase) -> None:
        self._parameters, self._model, self._case = parameters, model, case
        self._horizon = Horizon(case.box, case.u)

    def findings(self) -> list[Finding]:
        found = mended(self._case.box, self._case.sensors)
        before, after = (
            self._shares(fit, self._horizon.missed_of_inputs(fit))
            for fit in (found.given, found.fit)
        )
        # Wrong poles look in part like a gain or a delay, and that advice would mislead.
        if after.max() > max(0.5 * before.max(), _SLIGHT):
            return list(self._misfit(before))
        is_useless = bool(before.max() > _USELESS)
        causes = [*self._of_inputs(found, is_useless), *self._of_sensors(found.fit, is_useless)]
        if causes and found.idle:
            return causes
        rest = [*self._misfit(after if causes else before)] or [*self._unexplained(found.fit)]
        return [*causes, *(rest or self._offsets(found.fit))]

    def _shares(self, fit: Fit, missed: Array) -> Array:
        """Of each output's motion. Coloured noise that the file admits is no miss."""
        stds = self._case.stds / np.abs(fit.changes.scales)
        return np.where(missed > _NOISE * stds, missed / self._horizon.motion, 0.0)

    def _missed(self, shares: Array) -> str:
        name, seconds = (
            self._case.channels[shares.argmax()].kind,
            self._horizon.steps * self._case.step,
        )
        return f"{seconds:.2g} s ahead, it misses {shares.max():.0%} of the motion of {name}"

    def _misfit(self, shares: Array) -> Iterator[Finding]:
        if shares.max() > _POOR:
            is_fatal = bool(shares.max() > _USELESS)
            text = (
                f"The model {'does not fit' if is_fatal else 'fits poorly'}: {self._missed(shares)}"
                f", since the plant answers its inputs in another way. Check model.A, the order of "
                f"the inputs and outputs, and the unit of time. {_REMEDY}"
            )
            yield Finding("model", "model", text, is_fatal)

    def _unexplained(self, fit: Fit) -> Iterator[Finding]:
        """A sensor's ripple looks the same, so this is no reason to refuse the file."""
        shares = self._shares(fit, self._horizon.missed_of_itself(fit))
        if shares.max() > _USELESS:
            text = (
                f"The model fits poorly: {self._missed(shares)}, which follows a pattern that no "
                "input explains. Check model.A, and whether an input is missing or the sensor has "
                "a ripple."
            )
            yield Finding("model", "model", text)

    def _source(self, name: str) -> tuple[str, Values]:
        """The section that reads this input."""
        if name in self._parameters.get("inputs", ()):
            return f"inputs.{name}", self._parameters["inputs"][name]
        return INPUT, self._parameters[INPUT]

    def _of_inputs(self, found: Mended, is_useless: bool) -> Iterator[Finding]:
        fit, names = found.fit, self._model.inputs
        matrices = "model.B and model.D" if self._model.D.any() else "model.B"
        # A controller that holds a plant at rest by other sensors gives its input a gain that is
        # none of the plant's. Such a gain hardly betters a prediction.
        prominence = np.max(self._horizon.excess(found.given, fit) / self._horizon.error(fit))
        for index, (name, gain) in enumerate(zip(names, fit.gains.tolist(), strict=True)):
            mend = f"Multiply its column of {matrices} by {gain:.3g}, or mend its scale."
            if prominence < (1.0 if index in found.idle else _FAINT):
                gain = 1.0
            elif index in found.idle:
                text = (
                    f"The model does not fit: the outputs show none of the effect that it gives "
                    f"{name}. Check the topic and the field under {self._source(name)[0]}. "
                    f"{_REMEDY}"
                )
                yield Finding("model", name, text, True)
                continue
            if gain < 0.0:
                yield Finding(
                    "sign", name, f"The effect of {name} has the wrong sign. {mend}", True
                )
            elif _is_beyond(gain, _WORTH_TELLING):
                text = f"The model's gain from {name} is {1.0 / gain:.3g} times the plant's. {mend}"
                yield Finding("gain", name, text, _is_beyond(gain, _FAR_OFF))
            if steps := fit.changes.delays[index]:
                section, values = self._source(name)
                is_shared = section == INPUT and len(set(fit.changes.delays)) > 1
                mend = self._shift(f"inputs.{name}" if is_shared else section, values, steps)
                text = (
                    f"{name} acts {self._later(steps)} than the model has it. {mend}"
                    f"{', with that input read under `inputs`' * is_shared}, or "
                    f"{'lengthen' if steps > 0 else 'shorten'} the model's delay."
                )
                yield Finding("delay", name, text, is_useless)

    def _later(self, steps: float) -> str:
        return f"{abs(steps) * self._case.step:.3g} s {'later' if steps > 0 else 'earlier'}"

    def _shift(self, section: str, values: Values, steps: float) -> str:
        seconds = float(f"{steps * self._case.step:.3g}")
        changes = {f"{section}.time_offset": values["time_offset"] + seconds}
        if abs(seconds) > 0.5 * self._parameters["time"]["history"]:
            changes["time.history"] = 2.0 * abs(seconds)
        return advice(changes)

    def _of_sensors(self, fit: Fit, is_useless: bool) -> Iterator[Finding]:
        channels = self._case.channels
        for channel, scale in zip(channels, fit.changes.scales.tolist(), strict=True):
            values, factor = look_up(self._parameters, quantity_of(channel)), float(f"{scale:.3g}")
            keys = [key for key in ("scale", "offset") if values[key]]
            mend = advice({f"{channel.section}.{key}": values[key] * factor for key in keys})
            mend += ", or mend its row of model.C."
            if scale < 0.0:
                text = f"The readings of {channel.kind} have the wrong sign. {mend}"
                yield Finding("sign", channel.name, text, True)
            elif _is_beyond(scale, _WORTH_TELLING):
                text = f"The gain to {channel.kind} is {1.0 / scale:.3g} times the model's. {mend}"
                yield Finding("gain", channel.name, text, _is_beyond(scale, _FAR_OFF))
        for first, *_ in self._case.sensors:
            if steps := fit.changes.latenesses[first]:
                name = channels[first].sensor
                mend = self._shift(f"sensors.{name}", self._parameters["sensors"][name], -steps)
                text = (
                    f"{name} has a delay: its readings are stamped {self._later(steps)} than "
                    f"the model has them. {mend}."
                )
                yield Finding("delay", name, text, is_useless)

    def _offsets(self, fit: Fit) -> Iterator[Finding]:
        case, horizon = self._case, self._horizon
        if (found := offsets(case.box, fit, case.steady)) is None:
            return
        missed, rest = horizon.excess(found.without, fit), np.maximum(horizon.error(fit), case.stds)
        # Real plants drift, so a small offset must stand well clear of the other errors.
        least = np.clip(_CLEAR * rest, _SLIGHT * horizon.motion, _POOR * horizon.motion)
        if not (missed > np.maximum(rest, least)).any():
            return
        is_fatal = bool((missed > np.maximum(_GROSS * rest, horizon.motion)).any())
        doubt = ""
        if len(case.steady) and not np.ptp(case.u, axis=0).any():
            doubt = " The inputs never change, so an error in model.B would look the same."
        for index in np.flatnonzero(found.sizes).tolist():
            if found.is_of_inputs:
                name, size = self._model.inputs[index], found.sizes[index]
                text = (
                    f"{name} has an offset: the plant acts as if it were {abs(size):.3g} "
                    f"{'lower' if size > 0.0 else 'higher'}. Add {size:.3g} to its entry of "
                    "model.operating_point.input, or learn the load with model.disturbances."
                )
                yield Finding("offset", name, text + doubt, is_fatal)
            else:
                yield self._output_offset(fit, index, found.sizes[index], doubt, is_fatal)

    def _output_offset(
        self, fit: Fit, index: int, size: float, doubt: str, is_fatal: bool
    ) -> Finding:
        channel, size = self._case.channels[index], size * self._case.units[index]
        size = round(size, 2 - math.floor(math.log10(min(abs(size), self._case.units[index]))))
        now = look_up(self._parameters, quantity_of(channel))["offset"] * fit.changes.scales[index]
        text = (
            f"{channel.kind} has an offset: it reads {abs(size):.3g} "
            f"{'above' if size > 0.0 else 'below'} the model. "
            f"{advice({f'{channel.section}.offset': now - size})}, mend model.operating_point, or "
            "learn it with model.biases."
        )
        return Finding("offset", channel.name, text + doubt, is_fatal)


def _is_beyond(gain: float, factor: float) -> bool:
    return not 1.0 / factor < gain < factor
