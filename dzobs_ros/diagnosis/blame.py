"""The findings that follow from which hypotheses have been the likeliest."""

from collections.abc import Iterator

from dzobs_ros.channels import IMU, INPUT
from dzobs_ros.diagnosis.findings import Finding, advice
from dzobs_ros.diagnosis.tally import Spells, Tally
from dzobs_ros.filtering.faults import Fault, Kind
from dzobs_ros.settings import Setting, Values

_LASTING = 2.0  # s. A shorter spell may be chance
_OFTEN, _MOSTLY = 0.15, 0.5  # shares of the run
_SLIP, _MANOEUVRE = Fault(Kind.SLIP), Fault(Kind.MANOEUVRE)


def blamed(parameters: Values, tally: Tally, is_live: bool) -> Iterator[Finding]:
    def spells(fault: Fault) -> Spells:
        return tally.faults.get(fault, Spells())

    def has_lasted(fault: Fault) -> bool:
        return (spells(fault).present if is_live else spells(fault).longest) >= _LASTING

    def when(fault: Fault) -> str:
        total = spells(fault).total
        return "At present" if is_live else f"For {total:.0f} of {tally.seconds:.0f} s"

    if has_lasted(gyro := Fault(Kind.GYRO)):
        text = (
            f"The gyro looks faulty. {when(gyro)} the sensors do not bear out its yaw rate, so it "
            f"is left out. See whether {parameters[IMU]['topic']} hangs or leaps, and its sign."
        )
        yield Finding("input", IMU, text)
    is_often = _share(tally, _SLIP) > _OFTEN
    # On wheels, a looser model stands for a slip, unless that is needed most of the time.
    is_stiff = _share(tally, _MANOEUVRE) > (_MOSTLY if is_often else _OFTEN)
    if not is_stiff and (has_lasted(_SLIP) or (is_often and not is_live)):
        text = (
            f"The wheels slip. {when(_SLIP)} the body does not move as "
            f"{parameters[INPUT]['topic']} says, so the estimate follows the sensors."
        )
        if has_lasted(Fault(Kind.REVERSED)):
            text += " It goes the other way: see that the speed has its sign in reverse."
        elif is_often:
            text += " If the grip is good, see that the body's origin is on the axle."
        yield Finding("slip", INPUT, text)
    elif is_stiff and (not is_live or has_lasted(_MANOEUVRE)):
        factor = 10.0 ** (spells(_MANOEUVRE).decades / spells(_MANOEUVRE).total)
        changes = {
            f"model.{key}": float(f"{factor * parameters['model'][key]:.2g}")
            for key, setting in tally.tracker.model.settings.items()
            if isinstance(setting, Setting) and setting.tuned and parameters["model"].get(key)
        }
        text = (
            f"The model's noise is too low. {when(_MANOEUVRE)} the body moves less predictably "
            f"than it allows. {advice(changes)}, or let `dzobs tune` fit the noise."
        )
        yield Finding("noise", "model", text)
    for fault in tally.faults:
        seconds = spells(fault).present if is_live else spells(fault).longest
        if fault.kind == Kind.FROZEN and seconds >= 0.5 * _LASTING:
            sensor = tally.tracker.channels[fault.channels[0]].sensor
            text = f"{sensor} hangs. {when(fault)} it repeats one reading while the body moves."
            yield Finding("faulty_channel", sensor, text)


def is_model_to_blame(tally: Tally) -> bool:
    """Then large innovations are no reason to trust a sensor less."""
    return share_against_model(tally) > _OFTEN


def share_against_model(tally: Tally) -> float:
    """Of the time, in which the wheels or the model were taken to be wrong."""
    return max(_share(tally, _SLIP), _share(tally, _MANOEUVRE))


def _share(tally: Tally, fault: Fault) -> float:
    total = tally.faults.get(fault, Spells()).total
    return total / tally.seconds if total >= _LASTING else 0.0
