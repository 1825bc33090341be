"""Only the differences between the sources' clocks show. This picks the one to be trusted."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.corrections import Correction, Verdict
from dzobs_ros.smoothing.samples import TRUTH
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_inputs import DRIVE_DELAY
from dzobs_ros.unknowns.of_readings import LATE, delay_of

_SIGNIFICANT = 4.0  # deviations


def is_delay(unknown: Unknown) -> bool:
    return unknown.wording == LATE


def on_one_clock(
    corrections: Sequence[Correction], clock: str, parameters: Values, input_period: float
) -> list[Correction]:
    """Delays are found against the source `clock`. Make them count from the truth, or else from
    the earliest source, since stamps come late and never early."""
    others = [each for each in corrections if not is_delay(each.unknown)]
    delays = {each.unknown.owner: each for each in corrections if is_delay(each.unknown)}
    known = {
        name: each._replace(value=each.value * (each.verdict == Verdict.CHANGED))
        for name, each in delays.items()
        if each.verdict != Verdict.UNDETERMINED
    }
    listed = {name: each for name, each in delays.items() if name != TRUTH}
    own = delay_of(clock, f"sensors.{clock}")
    if clock in (INPUT, IMU) and clock in parameters:
        own = replace(delay_of(clock, clock), prior=DRIVE_DELAY)
    if not known or clock == TRUTH:
        return [*others, *(listed.values() or [Correction(own, 0, math.inf, Verdict.UNDETERMINED)])]
    trusted = known.get(TRUTH) or min(known.values(), key=lambda each: each.value)
    # A command is early, though: the wheels follow it some time later.
    is_command = clock == INPUT and _is_command(parameters[INPUT])
    if TRUTH not in known and not is_command and trusted.value >= 0.0:
        return [*others, *listed.values()]
    listed[clock] = trusted._replace(unknown=own, value=-trusted.value)
    # An input that is held until its next message lags by up to a period. That is no fault.
    if clock == INPUT and 0.0 < -trusted.value < input_period:
        listed[clock] = listed[clock]._replace(verdict=Verdict.AGREES)
    for name in known.keys() - {TRUTH}:
        value, std = known[name].value - trusted.value, max(known[name].std, trusted.std)
        verdict = Verdict.CHANGED if abs(value) > _SIGNIFICANT * std else Verdict.AGREES
        listed[name] = known[name]._replace(value=value, std=std, verdict=verdict)
    return [*others, *listed.values()]


def _is_command(values: Values) -> bool:
    return "cmd" in values["topic"] or bool(values["type"].endswith("/Twist"))
