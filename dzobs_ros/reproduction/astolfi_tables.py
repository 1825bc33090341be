"""Astolfi, Alessandri and Zaccarian, section VII: a point mass, two ranges and a bearing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.tracker import Event
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import STREAM
from dzobs_ros.settings import Values

RUNS = 1000
_PERIOD, _HORIZON = 0.01, 30.0
_OUTLIER_SHARE = 0.01  # of each range's samples, once they have begun
_START = np.array([0.0, 0.0, 1.0, 1.0])
_PAPERS_ORDER = (0, 2, 1, 3)  # its x1 … x4 are our x, vx, y, vy
_ANCHORS = {"a": [10.0, 0.0], "b": [0.0, 10.0], "c": [100.0, 100.0]}
_STD = _PERIOD**-0.5  # of one sample, for a density R = 1
_REDESIGNS = {
    "ekf": "none",
    "dekf": "dead_zone",
    "sekf": "stubborn",
    "sdekf": "stubborn_dead_zone",
    "dsekf": "dead_zone_stubborn",
}


class Setup(NamedTuple):
    r0: float  # variance of the start and of every noise
    rout: float  # an outlier is the noise times this


_TABLE_VI = {
    Setup(0.001, 1): {
        "ekf": (0.83589, 0.15872, 0.86909, 0.15784),
        "dekf": (0.66282, 0.11169, 0.69023, 0.11082),
    },
    Setup(0.01, 1): {
        "ekf": (1.2919, 0.26095, 1.3281, 0.27735),
        "dekf": (1.0887, 0.22504, 1.1240, 0.24110),
    },
    Setup(0.1, 1): {
        "ekf": (3.2327, 0.40013, 3.2396, 0.40974),
        "dekf": (2.8427, 0.35844, 2.8466, 0.36285),
    },
    Setup(1, 1): {
        "ekf": (8.7003, 0.63317, 8.4298, 0.61264),
        "dekf": (7.5973, 0.58075, 7.3755, 0.56188),
    },
    Setup(10, 1): {
        "ekf": (24.5259, 1.20421, 23.2213, 1.33571),
        "dekf": (18.1457, 1.12691, 17.5172, 1.28463),
    },
}
_TABLE_VII = {
    Setup(0.1, 1): {
        "ekf": (3.2327, 0.40013, 3.2396, 0.40974),
        "sekf": (3.2327, 0.40013, 3.2396, 0.40974),
    },
    Setup(0.1, 10): {
        "ekf": (3.6342, 0.42489, 3.6262, 0.43263),
        "sekf": (3.6342, 0.42489, 3.6262, 0.43263),
    },
    Setup(0.1, 100): {
        "ekf": (4.2929, 0.47033, 4.2659, 0.47325),
        "sekf": (4.0146, 0.44724, 3.9947, 0.44972),
    },
    Setup(0.1, 1000): {
        "ekf": (6.2936, 0.77165, 6.2272, 0.72439),
        "sekf": (4.0969, 0.45805, 4.0748, 0.45723),
    },
    Setup(0.1, 10000): {
        "ekf": (16.9276, 4.12612, 16.0941, 3.84125),
        "sekf": (4.5945, 0.53379, 4.5782, 0.52979),
    },
}
_ASSUMPTIONS = (
    "The paper gives neither the horizon nor how often outliers come, so these are not expected "
    f"to match. We assume {_HORIZON:g} s; noise of variance r0 drawn every {_PERIOD:g} s and held, "
    f"on each state's derivative and each measurement; and outliers on {_OUTLIER_SHARE:.0%} of the "
    "ranges after their start. Q = R = I are densities. A value is the median of the runs' RMSEs."
)


def _parameters(redesign: str) -> Values:
    sensor = {"topics": ["/a", "/b"], **STREAM, "ids": ["a", "b"]}
    bearing = {"field": "data", "std": _STD, "seen_from": "anchor"}
    return check_parameters(
        {
            "model": {
                "type": "constant_velocity",
                "acceleration_density": 1.0,
                "position_density": 1.0,
            },
            "observer": {"type": "ekf", "stability": 0.1},
            "redesign": {
                "type": redesign,
                "stubborn": {"law": "linear", "decay": 0.1, "gain": 10.0, "initial": 1.0},
                "dead_zone": {"law": "linear", "decay": 10.0, "gain": 1.0, "initial": 1.0},
            },
            "initial": {"state": _START, "std": 1.0},
            "anchors": _ANCHORS,
            "sensors": {
                "ranges": {**sensor, "range": {"field": "data", "std": _STD}},
                "bearing": {"topics": ["/c"], **STREAM, "ids": ["c"], "bearing": bearing},
            },
        }
    )


def _world(setup: Setup, runs: int, turns: bool = False) -> Iterator[tuple[Array, list[Array]]]:
    """The true states and the three measurements at each sample. Every setup has the same draws."""
    generator, size = np.random.default_rng(0), setup.r0**0.5
    state = _START[:, None] + size * generator.standard_normal((4, runs))
    onset = generator.uniform(0.0, _HORIZON / 3.0, runs)
    count = round(_HORIZON / _PERIOD)
    anchors = np.array(list(_ANCHORS.values())).T[..., None]
    for step in range(1, count + 1):
        noise = size * generator.standard_normal((7, runs))
        state = state + _PERIOD * noise[:4]
        state[:2] += _PERIOD * state[2:]
        if turns and step == count // 2:
            state[2:] = state[3], -state[2]
        hit = (generator.random((2, runs)) < _OUTLIER_SHARE) & (step * _PERIOD > onset)
        noise[4:6][hit] *= setup.rout
        dx, dy = state[:2, None] - anchors
        ranges = np.sqrt(dx[:2] ** 2 + dy[:2] ** 2) + noise[4:6]
        yield state, [*ranges, np.arctan2(dy[2], dx[2]) + noise[6]]


def _follow(
    filters: Sequence[str], setup: Setup, runs: int, turns: bool = False
) -> Iterator[tuple[Array, Array]]:
    """The truth and each filter's estimates at each sample. A filter's runs are one batch."""
    trackers = [build(_parameters(_REDESIGNS[name]), runs).tracker for name in filters]
    tracks = [tracker.step(tracker.begin(), Event(0))[0] for tracker in trackers]
    for step, (truth, measured) in enumerate(_world(setup, runs, turns), 1):
        for index, tracker in enumerate(trackers):
            pairs = zip(tracker.channels, measured, strict=True)
            readings = [Reading(channel, value, _STD**2) for channel, value in pairs]
            event = Event(round(step * _PERIOD * 1e9), readings)
            tracks[index] = tracker.step(tracks[index], event)[0]
        yield truth, np.array([t.state(track) for t, track in zip(trackers, tracks, strict=True)])


def table_row(table: str, setup: Setup, runs: int) -> Outcome:
    """One setup of a table: its own two filters and both nestings."""
    printed = TABLES[table][setup]
    filters = [*printed, "sdekf", "dsekf"]
    squares, count = np.zeros((len(filters), 4, runs)), 0
    for truth, estimates in _follow(filters, setup, runs):
        squares += (estimates - truth) ** 2
        count += 1
    medians = np.median(np.sqrt(squares / count), axis=-1)[:, _PAPERS_ORDER]
    varied = f"r0_{setup.r0:g}" if table == "table_vi" else f"rout_{setup.rout:g}"
    values = {
        f"{table}.{varied}.{name}.x{state + 1}": Value(
            printed[name][state] if name in printed else None, rmse, f"median RMSE of {runs} runs"
        )
        for name, row in zip(filters, medians.tolist(), strict=True)
        for state, rmse in enumerate(row)
    }
    return Outcome(values, [], [_ASSUMPTIONS])


def one_run() -> Outcome:
    filters = ("ekf", "sdekf", "dsekf")
    samples = list(_follow(filters, Setup(0.01, 100), 1, turns=True))
    truth, estimates = (np.array(column)[..., 0] for column in zip(*samples, strict=True))
    times = np.linspace(_PERIOD, _HORIZON, len(truth))
    paths = {name.upper(): estimates[:, index] for index, name in enumerate(filters)}
    errors = {name: (times, np.hypot(*(x - truth)[:, :2].T)) for name, x in paths.items()}
    routes = {name: (x[:, 0], x[:, 1]) for name, x in {**paths, "truth": truth}.items()}
    panels = [Panel("x1", "x3", routes), Panel("t (s)", "position error", errors)]
    title = "Astolfi et al., Fig. 3: r0 = 0.01, rout = 100, a turn at half time"
    return Outcome({}, [Figure("astolfi_fig3", title, panels)])


TABLES = {"table_vi": _TABLE_VI, "table_vii": _TABLE_VII}
