"""Draws the README's picture from a Hanyang run, as recorded."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import events_of
from benchmarks.recordings import DATA, recordings
from dzobs_ros import check_parameters
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.event_log import run_events
from dzobs_ros.replay.report import OURS, PLAIN, TRUTH

PICTURE = Path("docs/hanyang.png")


def main() -> None:
    run = next(recordings("hanyang"), None)
    if run is None:
        print(f"Skipped: no Hanyang run in {DATA}; set DZOBS_DATA to its folder.")
        return
    events, truth = events_of(run), run.truth
    figure = Figure(figsize=(10, 3.0), layout="constrained")
    path, error = figure.subplots(1, 2)
    for redesign, name, color in (("none", "plain EKF", PLAIN), ("stubborn", "stubborn EKF", OURS)):
        assembly = build(check_parameters(run.parameters | {"redesign": redesign}))
        tracks = [track for _, track, _ in run_events(events, assembly)]
        times = np.array([track.stamp for track in tracks]) / 1e9
        x, y = np.array([track.belief[0][:2] for track in tracks]).T
        misses = np.hypot(
            *(own - np.interp(times, truth[:, 0], truth[:, i]) for i, own in ((1, x), (2, y)))
        )
        path.plot(x, y, color=color, linewidth=0.8)
        label = f"{name}, RMSE {np.sqrt(np.mean(misses**2)):.2f} m"
        error.plot(times - times[0], misses, color=color, linewidth=0.8, label=label)
    path.plot(truth[:, 1], truth[:, 2], "--", color=TRUTH, linewidth=0.8, label="RTK truth")
    path.plot(
        *np.array(list(run.parameters["anchors"].values()))[:, :2].T,
        "^",
        color="#009e73",
        label="anchors",
    )
    low, high = truth[:, 1:3].min(axis=0) - 8, truth[:, 1:3].max(axis=0) + 8
    path.set(
        xlabel="x (m)",
        ylabel="y (m)",
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect="equal",
    )
    error.set(xlabel="time (s)", ylabel="error (m)")
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    figure.savefig(PICTURE, dpi=110)
    print(f"Drew {run.name} in {PICTURE}")


if __name__ == "__main__":
    main()
