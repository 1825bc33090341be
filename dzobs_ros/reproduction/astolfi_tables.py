"""Astolfi, Alessandri and Zaccarian, section VII: a point mass, two ranges and a bearing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters
from dzobs_ros.reproduction.results import Figure, Outcome, Panel, Value
from dzobs_ros.reproduction.running import STREAM
from dzobs_ros.settings import Values

RUNS = 1000
_PERIOD, _HORIZON = 0.01, 20.0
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


class Table(NamedTuple):
    printed: Mapping[Setup, Mapping[str, Sequence[float]]]  # the paper's RMSEs of x1 … x4
    varied: str
    filters: Sequence[str]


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
TABLES = {
    "table_vi": Table(_TABLE_VI, "r0", ("ekf", "dekf")),
    "table_vii": Table(_TABLE_VII, "rout", ("ekf", "sekf", "sdekf", "dsekf")),
}
_ASSUMPTIONS = (
    "Tables: the paper gives neither the horizon nor how often outliers come, so they are not "
    f"expected to match. We assume {_HORIZON:g} s; noise of variance r0, held for {_PERIOD:g} s, "
    "on each state's derivative and each measurement; and outliers one sample long, each coming "
    "after a wait of up to a third of the horizon, for each range apart. Q = R = I are densities. "
    "A value is the median of the runs' RMSEs."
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


def _world(
    setups: Sequence[Setup], runs: int, turns: bool = False
) -> Iterator[tuple[Array, list[Array]]]:
    """The true states and the three measurements at each sample, for all runs of all setups.

    The setups scale the same draws, so that they differ by their parameters alone.
    """
    generator, count = np.random.default_rng(0), round(_HORIZON / _PERIOD)
    variance, amplification = np.array(setups, dtype=float).T[..., None]
    size = np.sqrt(variance)
    state = _START[:, None, None] + size * generator.standard_normal((4, 1, runs))
    due = generator.uniform(0.0, _HORIZON / 3.0, (2, 1, runs))  # each range's next outlier
    anchors = np.array(list(_ANCHORS.values())).T[..., None, None]
    for step in range(1, count + 1):
        noise = size * generator.standard_normal((7, 1, runs))
        state = state + _PERIOD * noise[:4]
        state[:2] += _PERIOD * state[2:]
        if turns and step == count // 2:
            state[2:] = state[3], -state[2]
        hit = due <= step * _PERIOD
        due[hit] += generator.uniform(0.0, _HORIZON / 3.0, hit.sum())
        dx, dy = state[:2, None] - anchors
        ranges = np.sqrt(dx[:2] ** 2 + dy[:2] ** 2) + noise[4:6] * np.where(hit, amplification, 1.0)
        bearing = np.arctan2(dy[2], dx[2]) + noise[6]
        yield state.reshape(4, -1), [each.ravel() for each in (*ranges, bearing)]


def _follow(
    name: str, setups: Sequence[Setup], runs: int, turns: bool = False
) -> Iterator[tuple[Array, Array]]:
    """The truth and one filter's estimates at each sample, all in one batch."""
    tracker = build(_parameters(_REDESIGNS[name]), len(setups) * runs).tracker
    track = tracker.step(tracker.begin(), Event(0))[0]
    for step, (truth, measured) in enumerate(_world(setups, runs, turns), 1):
        pairs = zip(tracker.channels, measured, strict=True)
        readings = [Reading(channel, value, _STD**2) for channel, value in pairs]
        track = tracker.step(track, Event(round(step * _PERIOD * 1e9), readings))[0]
        yield truth, tracker.state(track)


def filter_rows(table: str, name: str, runs: int) -> Outcome:
    """One filter's rows of a table."""
    printed, varied, _ = TABLES[table]
    squares = sum((estimates - truth) ** 2 for truth, estimates in _follow(name, [*printed], runs))
    rmses = np.sqrt(squares * _PERIOD / _HORIZON).reshape(4, len(printed), runs)
    medians = np.median(rmses, axis=-1).T[:, _PAPERS_ORDER].tolist()
    values = {
        f"{table}.{varied}_{getattr(setup, varied):g}.{name}.x{state + 1}": Value(
            paper[name][state] if name in paper else None, rmse, f"median RMSE of {runs} runs"
        )
        for (setup, paper), row in zip(printed.items(), medians, strict=True)
        for state, rmse in enumerate(row)
    }
    return Outcome(values, [], [_ASSUMPTIONS])


def one_run() -> Outcome:
    routes, errors = {}, {}
    for name in ("ekf", "sdekf", "dsekf"):
        samples = list(_follow(name, [Setup(0.01, 100)], 1, turns=True))
        truth, estimate = np.array(samples)[:, :, :2, 0].transpose(1, 2, 0)
        times = np.linspace(_PERIOD, _HORIZON, len(samples))
        routes[name.upper()], errors[name.upper()] = estimate, (times, np.hypot(*estimate - truth))
    paths = {label: (x, y) for label, (x, y) in {**routes, "truth": truth}.items()}
    panels = [Panel("x1", "x3", paths), Panel("t (s)", "position error", errors)]
    title = "Astolfi et al., Fig. 3: r0 = 0.01, rout = 100, a turn at half time"
    return Outcome({}, [Figure("astolfi_fig3", title, panels)])
