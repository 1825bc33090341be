"""estimate.csv, the TUM files and the output bag."""

import csv
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np

from dzobs_ros.bags.writer import BagWriter
from dzobs_ros.estimator.estimator import Estimate, Estimator
from dzobs_ros.estimator.odometry import OdometryConverter, fix_covariance, geodetic_of
from dzobs_ros.models.base import Plant, Vehicle
from dzobs_ros.numerics import Array
from dzobs_ros.replay.attitudes import quaternions
from dzobs_ros.replay.chunks import Chunk
from dzobs_ros.replay.subjects import subjects_of
from dzobs_ros.replay.truth import Truth
from dzobs_ros.simulation import messages


def _inert(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name[:1] in "=+-@\t\r" else name


class CsvSink:
    """t, the states, their standard deviations, adapted gains, each channel's levels, and a
    plant's predicted outputs."""

    def __init__(self, file: TextIO, estimator: Estimator) -> None:
        self._file = file
        self._states = estimator.state_names
        model = estimator.tracker.model
        self._outputs = model.outputs if isinstance(model, Plant) else ()
        subjects = subjects_of(estimator.tracker)
        self._channels = list(dict.fromkeys(name for each in subjects.values() for name, _ in each))
        places = {name: place for place, name in enumerate(self._channels)}
        self._columns = {key: [places[name] for name, _ in each] for key, each in subjects.items()}
        self._roles = sorted((stage.role for stage in estimator.tracker.stages), reverse=True)
        # A level stays in its cell until its channel's next reading.
        self._cells = ["nan"] * (len(self._roles) * len(self._channels))
        self._has_header = False

    def _write_header(self, chunk: Chunk) -> None:
        deviations = [] if chunk.covariances is None else [f"std/{name}" for name in self._states]
        adapted = [f"adapted/{name}" for name in chunk.estimates[0].adapted]
        levels = [f"sigma/{role}/{name}" for role in self._roles for name in self._channels]
        predicted = [f"predicted/{name}" for name in self._outputs]
        header = ["t", *self._states, *deviations, *adapted, *levels, *predicted]
        csv.writer(self._file, lineterminator="\n").writerow(map(_inert, header))
        self._has_header = True

    def _level_texts(self, chunk: Chunk) -> list[str]:
        cells, texts = self._cells, []
        starts = {role: index * len(self._channels) for index, role in enumerate(self._roles)}
        for estimate in chunk.estimates:
            for innovation in estimate.innovations:
                for column in self._columns[innovation.name]:
                    for role, level in innovation.levels.items():
                        cells[starts[role] + column] = repr(float(level))
            texts.append(",".join(cells))
        return texts

    def take(self, chunk: Chunk) -> None:
        if not self._has_header:
            self._write_header(chunk)
        columns = [chunk.seconds, *chunk.state_texts]
        if chunk.covariances is not None:
            deviations = np.sqrt(np.abs(np.diagonal(chunk.covariances, axis1=1, axis2=2)))
            pattern = ",".join(["%.5g"] * len(self._states))
            columns.append([pattern % tuple(row) for row in deviations.tolist()])
        for name in chunk.estimates[0].adapted:
            columns.append([repr(float(each.adapted[name])) for each in chunk.estimates])
        if self._cells:
            columns.append(self._level_texts(chunk))
        if self._outputs:
            outputs = np.array([each.predicted for each in chunk.estimates])
            columns += [list(map(repr, column)) for column in outputs.T.tolist()]
        _write_rows(self._file, ",", columns)


def _write_rows(file: TextIO, separator: str, columns: Sequence[Sequence[str]]) -> None:
    file.write("\n".join(map(separator.join, zip(*columns, strict=True))) + "\n")


class TumSink:
    """Poses as `t x y z qx qy qz qw`. With truth, also the true poses at the same stamps."""

    def __init__(
        self, file: TextIO, vehicle: Vehicle, truth: tuple[Truth, TextIO] | None = None
    ) -> None:
        self._file = file
        self._vehicle = vehicle
        self._truth = truth

    def take(self, chunk: Chunk) -> None:
        chunk = chunk.settled
        self._write(self._file, chunk.seconds, chunk.states, chunk.state_texts)
        if self._truth:
            truth, file = self._truth
            values = truth.at(chunk.times, chunk.run)
            known = np.flatnonzero(np.isfinite(values[:, 0]))
            states = chunk.states[known]
            states[:, [self._vehicle.states.index(name) for name in truth.names]] = values[known]
            if len(known):
                texts = [list(map(repr, column)) for column in states.T.tolist()]
                self._write(file, [chunk.seconds[row] for row in known], states, texts)

    def _write(
        self, file: TextIO, seconds: list[str], states: Array, texts: Sequence[list[str]]
    ) -> None:
        by_name = dict(zip(self._vehicle.states, texts, strict=True))
        _, _, height, yaw = self._vehicle.pose(states.T)
        turns = ["0 0 0 1"] * len(seconds)
        if self._vehicle.tilts:
            angles = np.column_stack([*self._vehicle.tilt(states.T), yaw])
            turns = [
                f"{x:.9f} {y:.9f} {z:.9f} {w:.9f}" for x, y, z, w in quaternions(angles).tolist()
            ]
        elif self._vehicle.has_heading:
            halves = zip(np.sin(yaw / 2).tolist(), np.cos(yaw / 2).tolist(), strict=True)
            turns = [f"0 0 {sin:.9f} {cos:.9f}" for sin, cos in halves]
        heights = by_name.get("z") or [repr(height)] * len(seconds)
        _write_rows(file, " ", [seconds, by_name["x"], by_name["y"], heights, turns])


class BagSink:
    """The node's topics, for Foxglove and PlotJuggler."""

    def __init__(self, bag: BagWriter, estimator: Estimator) -> None:
        self._bag = bag
        self._estimator = estimator
        frames = estimator.parameters["frames"]
        self._frames = (frames["world"].lstrip("/"), frames["body"].lstrip("/"))
        self._levels: dict[str, dict[str, float]] = {}
        self._may_repeat = not estimator.parameters["output"]["increasing_stamps"]
        self._posed: tuple[int, int] | None = None  # the pass and the stamp of the latest pose
        model = estimator.tracker.model
        self._vehicle = (model, OdometryConverter(model)) if isinstance(model, Vehicle) else None

    def take(self, chunk: Chunk) -> None:
        for estimate in chunk.estimates:
            stamp, innovations, adapted = estimate.stamp, estimate.innovations, estimate.adapted
            named: dict[str, Any] = {"state": (self._estimator.state_names, estimate.state)}
            if innovations:
                names = [each.name for each in innovations]
                raw = [each.raw for each in innovations]
                shaped = [each.shaped for each in innovations]
                named["innovation"] = (names, raw, shaped)
                for each in innovations:
                    for role, level in each.levels.items():
                        self._levels.setdefault(role, {})[each.name] = level
                for role, levels in self._levels.items():
                    named[f"sigma/{role}"] = (list(levels), list(levels.values()))
            if adapted:
                named["adapted"] = (list(adapted), list(adapted.values()))
            written = [
                messages.named_values(f"/observer/{topic}", stamp, *values)
                for topic, values in named.items()
            ]
            if self._vehicle and (self._may_repeat or self._posed != (chunk.run, stamp)):
                self._posed = chunk.run, stamp
                written += self._poses(estimate, *self._vehicle)
            for message in written:
                self._bag.write(message._replace(time=max(stamp, 0)))

    def _poses(
        self, estimate: Estimate, vehicle: Vehicle, converter: OdometryConverter
    ) -> Iterator[messages.Message]:
        stamp, odometry, earth = estimate.stamp, converter.convert(estimate), self._estimator.earth
        message = messages.odometry(
            "/observer/odometry", stamp, odometry.pose, odometry.twist, self._frames
        )
        message.fields["pose"]["covariance"] = odometry.pose_covariance
        message.fields["twist"]["covariance"] = odometry.twist_covariance
        yield message
        if earth and earth.datum:
            place = geodetic_of(vehicle, earth, estimate.state)
            covariance = fix_covariance(vehicle, estimate).tolist()
            yield messages.fix("/observer/fix", stamp, place, covariance, frame=self._frames[1])
