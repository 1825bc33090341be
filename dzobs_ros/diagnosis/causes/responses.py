"""What is left in the innovations of an error, once the filter has absorbed its part.

`signatures` has a column G for each error of the readings. The second result is for errors of a
wheeled model's inputs: a column for each one's scale, then for each one's bias, then its delay.
"""

import numpy as np

from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.drives import series_of
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog, run_events
from dzobs_ros.numerics import Array, stack

SCALE, BIAS, DELAY = range(3)
_NUDGE = 1e-4
_BOUNDLESS = 1e5  # where a filter that was thrown about makes an error grow without end


def responses(trial: Trial, signatures: Array) -> tuple[Array, Array]:
    case, own = trial.case, signatures.shape[1]
    count = 0 if case.vehicle.tilts else len(case.vehicle.inputs)
    columns = np.hstack([signatures, np.zeros((len(signatures), 3 * count))])
    with np.errstate(all="ignore"):
        found = (_probed if case.has_hidden_states else _propagated)(trial, columns, own, count)
    found = np.nan_to_num(found).clip(-_BOUNDLESS, _BOUNDLESS)
    return found[:, :own], found[:, own:]


def _propagated(trial: Trial, columns: Array, own: int, count: int) -> Array:
    """With e the filter's error: e ← F e + B u at a prediction, r = H e + G and e ← e − K r at a
    reading. A delay of all inputs is one of the sensors, so those columns stay empty."""
    errors = np.zeros((len(trial.states), columns.shape[1]))
    for moves, H, K, r in zip(trial.moves, trial.gradients, trial.gains, columns, strict=True):
        for F, by_inputs in moves:
            errors = F @ errors
            errors[:, own : own + 2 * count] += by_inputs
        r += H @ errors
        errors -= K[:, None] * r
    return columns


def _probed(trial: Trial, columns: Array, own: int, count: int) -> Array:
    """A receiver's slow error and a gyro's bias absorb their part too, out of sight. So a batch
    runs in which each filter but the first has a little of one error."""
    nudges = _NUDGE * np.insert(columns, 0, 0.0, axis=1)
    events, size = list(trial.events), nudges.shape[1]
    rows: dict[int, list[int]] = {}
    for row, step in enumerate(trial.steps):
        rows.setdefault(step.event, []).append(row)
    for index, own_rows in rows.items():
        nudged = zip(events[index].readings, nudges[own_rows], strict=True)
        readings = [(channel, value + nudge, noise) for (channel, value, noise), nudge in nudged]
        events[index] = events[index]._replace(readings=readings)
    for feed in trial.case.feeds:
        units = _NUDGE * np.eye(size)[1 + own + feed.column :: count]
        _nudge_input(events, feed.place, units)
    run = run_events(events, build(trial.case.parameters, size))
    raws = stack([each.raw for index, _, found in run if index in rows for each in found])
    return np.asarray((raws[:, 1:] - raws[:, :1]) / _NUDGE)


def _nudge_input(events: EventLog, place: int, units: Array) -> None:
    """`units` has a row for the scale, the bias and the delay. The input falls short by them."""
    indices = [i for i, each in enumerate(events) if series_of([each], place).values.size]
    series = series_of([events[i] for i in indices], place, events[0].stamp)
    slopes = series.slopes(np.append(series.times, series.times[-1] + 0.1))
    shortfalls = np.column_stack([series.values, np.ones(len(indices)), slopes]) @ units
    for index, values in zip(indices, series.values[:, None] - shortfalls, strict=True):
        inputs = list(events[index].inputs or ())
        inputs[place] = values
        events[index] = events[index]._replace(inputs=tuple(inputs))
