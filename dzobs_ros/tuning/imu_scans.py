"""An inertial model's delay and densities, each from one batch that tries a row of values.

A step of this model is too dear for a search over all of them at once.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dzobs_ros.diagnosis.causes.case import thinned_readings
from dzobs_ros.diagnosis.drives import densities_in_use, series_of
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import EventLog
from dzobs_ros.models.vehicles.inertial import Inertial
from dzobs_ros.numerics import Array, Number
from dzobs_ros.settings import Values
from dzobs_ros.tuning.proposals import Proposal, Proposals, short
from dzobs_ros.tuning.recording import HELD_OUT, stretches
from dzobs_ros.tuning.scoring import score
from dzobs_ros.tuning.search_space import with_values
from dzobs_ros.tuning.verdicts import SIGNIFICANT, Verdict

_DELAYS = np.arange(-0.1, 0.401, 0.02)  # s
_DECADES = np.arange(-2.0, 2.01, 0.5)
_LOWEST = -1.0  # decades. Readings of the position hardly object to an attitude that is too sure
_PERIOD = 95_000_000  # ns between the readings of a channel
_MOST_READINGS = 6000  # in all recordings together
_BLOCKS = 8  # of each, whose disagreement gives the deviations
_SURE_DELAY, _LEAST_DELAY = 0.03, 0.005  # s
_TELLING = 4.0  # by which the summed loss must differ

Log = tuple[Values, EventLog]  # a recording's own parameters, and its events


def imu_proposals(logs: Sequence[Log], tick: Callable[[], None]) -> Proposals:
    parameters = logs[0][0]
    logs = [(own, _beginning(events, _MOST_READINGS // len(logs))) for own, events in logs]
    # The file's own values come first, as the batch shares that filter's start.
    losses = _losses(logs, {}, np.append(0.0, _DELAYS), 1 + len(_DELAYS))
    row = _delay(parameters["imu"]["time_offset"], losses[:, 1:])
    tick()
    return Proposals.of([row, *_densities(logs, row.before - row.after)])


def _beginning(events: EventLog, readings: int) -> EventLog:
    """Of the first run, with the readings thinned."""
    events = [each for each in events if each.run == events[0].run]
    driving = [each for each in events if each.inputs]
    kept = sorted([*driving, *thinned_readings(events, _PERIOD)], key=lambda each: each.stamp)
    return kept[: np.searchsorted(np.cumsum([len(each.readings) or 1 for each in kept]), readings)]


def _earlier(events: EventLog, delays: Number) -> EventLog:
    """With the inputs that each event would have, were the IMU's stamps that much earlier."""
    rows = [row for row, event in enumerate(events) if event.inputs]
    series = [series_of(events, place, events[0].stamp) for place in range(6)]
    if len(rows) < 2:
        return events
    edges = np.maximum.accumulate(series[0].times) + 1e-6 * np.arange(len(rows))
    edges = np.append(edges, edges[-1] + 1e-3)
    means = np.array([[each.means(edges + d) for each in series] for d in np.atleast_1d(delays)]).T
    shifted = list(events)
    for row, values in zip(rows, means if np.ndim(delays) else means[..., 0].tolist(), strict=True):
        shifted[row] = events[row]._replace(inputs=(*values, *(events[row].inputs or ())[6:]))
    return shifted


def _losses(logs: Sequence[Log], changes: Values, delays: Number, size: int) -> Array:
    """Summed over each block of the fitted stretches, with a column for each filter."""
    blocks = []
    for parameters, events in logs:
        scores = score(
            _earlier(events, delays), build(with_values(parameters, changes), size), None
        )
        parts = stretches(scores.started, len(events))
        fitted = [row for i, part in enumerate(parts) if i not in HELD_OUT for row in part]
        blocks += [each.sum(axis=0) for each in np.array_split(scores.losses[fitted], _BLOCKS)]
    return np.nan_to_num(blocks, nan=1e12, posinf=1e12)


def _lowest(grid: Array, losses: Array) -> tuple[float, float]:
    """Of a parabola round the least loss, with its deviation; which is infinite at an edge."""
    best = int(losses.argmin())
    near = slice(max(best - 2, 0), best + 3)
    bend, slope, _ = np.polyfit(grid[near], losses[near], 2)
    if bend <= 0.0 or best in (0, len(grid) - 1):
        return float(grid[best]), np.inf
    return float(np.clip(-0.5 * slope / bend, *grid[near][[0, -1]])), float((2.0 * bend) ** -0.5)


def _delay(offset: float, losses: Array) -> Proposal:
    total = losses.sum(axis=0)
    delay, std = _lowest(_DELAYS, total)
    without_each = [_lowest(_DELAYS, total - block)[0] for block in losses]
    std = max(std, float(np.std(without_each)) * (len(losses) - 1) ** 0.5)  # the jackknife's
    if std < _SURE_DELAY and abs(delay) > max(SIGNIFICANT * std, _LEAST_DELAY):
        return Proposal("imu.time_offset", offset, short(offset - delay, std), std)
    verdict = Verdict.AGREES if std < _SURE_DELAY else Verdict.UNDETERMINED
    return Proposal("imu.time_offset", offset, offset, std, verdict.value)


def _densities(logs: Sequence[Log], delay: float) -> Iterator[Proposal]:
    """Each on its own, with the other as the file has it."""
    parameters = logs[0][0]
    names = densities_in_use(parameters, Inertial(parameters["model"]))
    given = {f"model.{name}": parameters["model"][name] for name in names}
    if not given:
        return
    exponents = np.insert(np.kron(np.eye(len(given)), _DECADES), 0, 0.0, axis=1)
    changes = {name: given[name] * 10.0**own for name, own in zip(given, exponents, strict=True)}
    losses = _losses(logs, changes, delay, exponents.shape[1])
    gains = np.split(losses[:, :1] - losses[:, 1:], len(given), axis=1)
    for (name, value), blocks in zip(given.items(), gains, strict=True):
        gain, doubt = blocks.sum(axis=0), blocks.std(axis=0) * len(blocks) ** 0.5
        is_better = (gain > np.maximum(_TELLING, 1.5 * doubt)) & (_DECADES >= _LOWEST)
        if is_better.any():
            # Too small a density is the costlier mistake.
            best = np.flatnonzero(is_better & (gain > gain[is_better].max() - 0.5 * _TELLING))[-1]
            yield Proposal(name, value, short(value * 10.0 ** _DECADES[best]))
        else:
            is_bounded = max(gain[0], gain[-1]) < -_TELLING
            verdict = Verdict.AGREES if is_bounded else Verdict.UNDETERMINED
            yield Proposal(name, value, value, None, verdict.value)
