"""One predict-and-update step beside filterpy's and Stone Soup's, on the same model and data."""

import math
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from benchmarks import bare_replay
from benchmarks.tables import print_table
from dzobs_ros import check_parameters
from dzobs_ros.channels import Reading
from dzobs_ros.estimator.build import build
from dzobs_ros.estimator.track import Event
from dzobs_ros.simulation.scenarios import SCENARIOS, Run

BATCH, ROUNDS = 256, 21
# Stamp, anchor and range. Spikes give the redesign work, and jitter keeps caches out of it.
SAMPLES = [
    (
        each.time + 1000 * ((index - 1) ** 3 % 997),
        each.fields["header"]["frame_id"],
        each.fields["range"],
    )
    for index, each in enumerate(
        SCENARIOS["uwb"].messages(Run(duration=30.0, faults=["spikes"], start=0))
    )
    if each.topic == "/uwb"
]
Loop = Callable[[], Any]  # runs over the samples, and returns the last position


def crowded(count: int) -> tuple[dict[str, list[float]], list[tuple[int, str, float]]]:
    """Anchors on a circle, all heard in turn, and their samples from a tag at its centre."""
    rng = np.random.default_rng(0)
    angles = rng.permutation(count) * math.tau / count
    anchors = {str(i): [8.0 * math.cos(a), 8.0 * math.sin(a)] for i, a in enumerate(angles)}
    ranges = 8.0 + rng.normal(0.0, 0.1, len(SAMPLES)) + 5.0 * (rng.random(len(SAMPLES)) < 0.1)
    return anchors, [
        (stamp, str(index % count), float(ranges[index]))
        for index, (stamp, _, _) in enumerate(SAMPLES)
    ]


def ours(
    redesign: str, size: int | None = None, learns: bool = False, anchors: int | None = None
) -> Loop:
    changes: dict[str, Any] = {"redesign": redesign, "initial": {"state": [0, 0, 0, 0]}}
    changes["calibration"], samples = {"online": learns}, SAMPLES
    if anchors:
        changes["anchors"], samples = crowded(anchors)
    parameters = check_parameters(SCENARIOS["uwb"].parameters | changes)
    # As in tuning, each filter of a batch has its own noise.
    spread: Any = 1.0 if size is None else np.geomspace(0.5, 2.0, size)
    parameters["model"]["acceleration_density"] *= spread
    variance = bare_replay.STD**2 / spread
    tracker = build(parameters, size).tracker
    channels = {channel.anchor: channel for channel in tracker.channels}

    def loop() -> Any:
        track = tracker.begin()
        for stamp, anchor, value in samples:
            track, _ = tracker.step(
                track, Event(stamp, [Reading(channels[anchor], value, variance)])
            )
        return tracker.state(track)[:2]

    return loop


def filterpy() -> Any:
    ekf, last = bare_replay.new_filter(), 0
    for stamp, anchor, value in SAMPLES:
        bare_replay.step(ekf, (stamp - last) / 1e9, value, bare_replay.ANCHORS[anchor])
        last = stamp
    return ekf.x[:2]


def stone_soup() -> Loop:
    from stonesoup.base import Property
    from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.array import StateVector
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import ExtendedKalmanUpdater

    class Range(NonLinearGaussianMeasurement):
        """Its state is x, vx, y, vy."""

        anchor: tuple = Property()
        ndim_meas = 1

        def function(self, state: Any, noise: bool = False, **_: Any) -> Any:
            return StateVector(bare_replay.distance(state.state_vector[::2, 0], self.anchor))

        def jacobian(self, state: Any, **_: Any) -> Any:
            return bare_replay.gradient(state.state_vector[::2, 0], self.anchor)[:, [0, 2, 1, 3]]

    noise = np.array([[bare_replay.STD**2]])
    models = {
        name: Range(ndim_state=4, mapping=(0, 2), noise_covar=noise, anchor=place)
        for name, place in bare_replay.ANCHORS.items()
    }
    axes = [linear.ConstantVelocity(bare_replay.DENSITY)] * 2
    predictor = KalmanPredictor(linear.CombinedLinearGaussianTransitionModel(axes))
    updater, epoch = ExtendedKalmanUpdater(None), datetime(2000, 1, 1)

    def loop() -> Any:
        state = GaussianState(np.zeros(4), np.eye(4), timestamp=epoch)
        for stamp, anchor, value in SAMPLES:
            now = epoch + timedelta(microseconds=stamp / 1e3)
            detection = Detection([value], timestamp=now, measurement_model=models[anchor])
            state = updater.update(SingleHypothesis(predictor.predict(state, now), detection))
        return np.asarray(state.state_vector)[::2, 0]

    return loop


def main() -> None:
    plain = {"filterpy EKF": filterpy, "Stone Soup EKF": stone_soup(), "ours, plain": ours("none")}
    for name, loop in plain.items():
        if not np.allclose(loop(), filterpy(), atol=1e-6):
            raise SystemExit(f"{name} does not compute the same filter")
    batch = f"ours, stubborn, each of a batch of {BATCH}"
    loops = {
        **plain,
        "ours, stubborn": ours("stubborn"),
        batch: ours("stubborn", BATCH),
        "ours, stubborn, learning": ours("stubborn", learns=True),
        "the same with 200 anchors": ours("stubborn", learns=True, anchors=200),
    }
    seconds: dict[str, list[float]] = {name: [] for name in loops}
    for _ in range(ROUNDS):  # in turns, so that a busy spell hits all alike
        for name, loop in loops.items():
            start = time.process_time()
            loop()
            seconds[name].append((time.process_time() - start) / (BATCH if name == batch else 1))
    rows = [
        [
            name,
            f"{np.median(each) / len(SAMPLES) * 1e6:.3g}",
            f"{np.median(np.divide(seconds['filterpy EKF'], each)):.3g}",
        ]
        for name, each in seconds.items()
    ]
    print_table(
        f"One step; median of {ROUNDS} rounds", ["Filter", "µs", "Times as fast as filterpy"], rows
    )


if __name__ == "__main__":
    main()
