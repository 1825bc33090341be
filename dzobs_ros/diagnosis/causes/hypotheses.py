"""Settings that may be wholly wrong: those that the kinds of sensor propose, and those of the
inputs and the map."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from dzobs_ros.channels import IMU, INPUT, Channel
from dzobs_ros.decoding.poses import yaw_of
from dzobs_ros.diagnosis.causes.case import Case, decoded
from dzobs_ros.diagnosis.causes.trial import Trial
from dzobs_ros.diagnosis.findings import advice
from dzobs_ros.diagnosis.imu_settings import ImuSamples, Mistake, gyro_mistake, mistakes
from dzobs_ros.diagnosis.twist_frame import ODOMETRY, is_in_world_frame
from dzobs_ros.estimator.input_series import series_of
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import with_values
from dzobs_ros.sensors.base.hypotheses import CERTAIN, DEGREE, EVIDENT, LIKELY, Hypothesis
from dzobs_ros.sensors.base.kind import is_distance, kind_of
from dzobs_ros.settings import Values
from dzobs_ros.smoothing.samples import between
from dzobs_ros.unknowns.of_inputs import InputScale, input_unknowns

_SPEEDS = {1e-3: "mm/s", 1e-2: "cm/s", 1 / 3.6: "km/h"}
_PLAUSIBLE = (0.03, 50.0)  # m/s or rad/s, for a tenth of the time
_BRISK = 1.5  # rad/s, or a calm flight in degrees a second
_MOST_SWAPPED = 4  # anchors, of those that fit worst
_PREDICTED = 0.25  # in a reading's unit: the other sensors give it at least this well
_FEWEST_PREDICTED = 20


class HeardSection:
    """A case, as `dzobs_ros.sensors.base.hypotheses.Heard` wants it."""

    def __init__(self, case: Case, channel: Channel) -> None:
        self._case, self.parameters = case, case.parameters
        self.sensor, self.setting = channel.sensor, channel.section
        self.values: Values = case.parameters["sensors"][channel.sensor][channel.quantity]
        self._topics = case.parameters["sensors"][channel.sensor]["topics"]
        self._own = {each.index: each for each in case.channels if each.section == self.setting}

    @cached_property
    def readings(self) -> Sequence[tuple[int, Channel, float]]:
        return [
            (event.stamp, self._own[index], value)
            for event in self._case.events
            for index, value, _ in event.readings
            if index in self._own
        ]

    @cached_property
    def distance_driven(self) -> float | None:
        speeds = series_of(self._case.events, 0)
        if INPUT not in self.parameters or len(speeds.times) < 2:
            return None
        return float(np.abs(speeds.values[:-1]) @ np.diff(speeds.times))

    def messages(self) -> Iterable[Any]:
        return (message for topic, _, message in self._case.messages if topic in self._topics)

    @cached_property
    def _without(self) -> Trial:
        log = [
            event._replace(readings=[each for each in event.readings if each[0] not in self._own])
            for event in self._case.log
        ]
        return Trial(Case(self.parameters, [], log))

    def misses(self, changes: Values) -> Array:
        if not (blind := self._without).is_sound:
            return np.zeros(0)
        times = np.array([blind.case.events[index].stamp for index in blind.run.estimated])
        own = (each for each in self._case.messages if each[0] in self._topics)
        rows: dict[int, list[tuple[int, float]]] = {}
        for event in decoded(own, with_values(self.parameters, changes)):
            for index, value, _ in event.readings if times[0] < event.stamp < times[-1] else ():
                rows.setdefault(index, []).append((event.stamp, value))
        misses = [np.zeros(0)]
        for index in rows.keys() & self._own.keys():
            stamps, values = np.array(rows[index]).T
            places = np.asarray(np.interp(stamps, times, np.arange(len(times))))
            states = between(blind.case.vehicle, blind.run.states.T, places)
            expected, H = self._own[index].measurement.evaluate(states, ())
            H = np.broadcast_to(H.T, states.T.shape)
            P = np.array(blind.covariances)[places.astype(int)]
            misses.append((values - expected)[np.einsum("ki,kij,kj->k", H, P, H) < _PREDICTED**2])
        found = np.concatenate(misses)
        return found if len(found) >= _FEWEST_PREDICTED else found[:0]


def of_section(case: Case, section: str) -> Iterator[Hypothesis]:
    channel = next(each for each in case.channels if each.section == section)
    return kind_of(channel).hypotheses(HeardSection(case, channel))


def of_imu(case: Case) -> Iterator[list[Hypothesis]]:
    """Rivals, the likelier first. Each has all that is wrong with the IMU."""
    if IMU not in case.parameters:
        return
    values, vehicle = case.parameters[IMU], case.vehicle
    (source,) = (each for each in case.assembly.sources if each.setting == IMU)
    imu = ImuSamples.of(
        (
            (((source.stamp(message) or arrival) + source.time_offset) / 1e9, message)
            for topic, arrival, message in case.messages
            if topic in source.topics
        ),
        values,
    )
    if not len(imu.times):
        return
    wheels = None if vehicle.tilts else series_of(case.events, vehicle.inputs.index("yaw_rate"))
    if found := list(mistakes(imu, values, wheels, not vehicle.tilts)):
        yield [_of_mistake(each, EVIDENT) for each in found]
    if all(each.key != "gyro_scale" for each in found) and imu.brisk_rate(values) > _BRISK:
        yield [_of_mistake(each, LIKELY) for each in (*found, gyro_mistake(values, True))]


def _of_mistake(mistake: Mistake, margin: float) -> Hypothesis:
    changes, kind = {f"imu.{mistake.key}": mistake.value}, mistake.key
    text = f"imu: {mistake.text}. {advice(changes)}."
    return Hypothesis(changes, "mount" if kind == "mount" else "unit", IMU, text, margin)


def of_odometry(case: Case) -> Iterator[list[Hypothesis]]:
    values = case.parameters.get(INPUT, {})
    if values.get("type") != ODOMETRY or "twist.twist.linear.x" not in values.get("fields", ()):
        return
    rows = [
        (arrival / 1e9, m.pose.pose, m.twist.twist.linear)
        for topic, arrival, m in case.messages
        if topic == values["topic"] and hasattr(m, "pose")
    ]
    turns = (pose.orientation for _, pose, _ in rows)
    if is_in_world_frame(
        np.array([time for time, _, _ in rows]),
        np.array([complex(pose.position.x, pose.position.y) for _, pose, _ in rows]),
        np.array([yaw_of(each.w, each.x, each.y, each.z) for each in turns]),
        np.array([complex(twist.x, twist.y) for _, _, twist in rows]),
    ):
        changes = {"input.pose": "pose.pose", "input.fields": None}
        text = (
            f"The twist of {values['topic']} is in the world's frame, not the body's. "
            "Set input.pose: pose.pose in place of input.fields."
        )
        yield [
            Hypothesis(
                changes | {"input.scale": 1.0, "input.offset": 0.0}, "input", INPUT, text, CERTAIN
            )
        ]


def of_inputs(case: Case) -> Iterator[Hypothesis]:
    vehicle = case.vehicle
    scales = (
        u for u in input_unknowns(case.parameters, vehicle, False) if isinstance(u, InputScale)
    )
    for scale in scales:
        values = series_of(case.events, vehicle.input_names.index(scale.input)).values
        is_turn = vehicle.input_column(scale.input) == vehicle.inputs.index("yaw_rate")
        stands_by = is_turn and scale.owner == INPUT and IMU in case.parameters
        if stands_by or not values.any():
            continue
        faults, peak = {-1.0: "has the wrong sign"}, float(np.percentile(np.abs(values), 90))
        if is_turn and not _tells_sides(case):
            faults[-1.0] += " (unless the map of the anchors is mirrored, which ranges cannot tell)"
        for factor, unit in ({DEGREE: "degrees a second"} if is_turn else _SPEEDS).items():
            if _PLAUSIBLE[0] < peak * factor < _PLAUSIBLE[1]:
                faults[factor] = f"seems to be in {unit}"
        for factor, fault in faults.items():
            changes = scale.mended(case.flat, factor - 1.0)
            told = {name: new for name, new in changes.items() if np.any(new)}
            text = f"{scale.wording.opening.removesuffix(' reads')} {fault}. {advice(told)}."
            yield Hypothesis(changes, "input", scale.owner, text)


def _tells_sides(case: Case) -> bool:
    """Distances, and their differences, are the same in a mirror."""
    return any(not (is_distance(each) or each.reference) for each in case.channels)


def of_map(trial: Trial) -> Iterator[Hypothesis]:
    case = trial.case
    if not any(each.anchor for each in case.channels):
        return
    anchors = case.parameters["anchors"]
    if _tells_sides(case):
        mirrored = {name: [y, x, *rest] for name, (x, y, *rest) in anchors.items()}
        text = (
            "The readings fit only a mirror image of the anchors. See whether their x and y are "
            "swapped, or one has the wrong sign: seen from above, y is to the left of x."
        )
        yield Hypothesis({"anchors": mirrored, "initial": None}, "frame", "anchors", text)
    for one, other in combinations(_worst_anchors(trial), 2) if trial.misfits(grossly=True) else ():
        swapped = {**anchors, one: anchors[other], other: anchors[one]}
        text = (
            f"anchors {one} and {other} seem to be swapped: the readings fit once "
            f"anchors.{one} and anchors.{other} change places."
        )
        yield Hypothesis({"anchors": swapped}, "anchor_position", f"{one}, {other}", text)


def _worst_anchors(trial: Trial) -> list[str]:
    channels, misfits = trial.case.channels, dict[str, float]()
    for own in trial.sections.values():
        for anchor in {name for index in own for name in channels[index].anchors}:
            rows = np.isin(trial.channels, [i for i in own if anchor in channels[i].anchors])
            if rows.sum() > 10:
                misfit = float(np.median(np.abs(trial.sizes[rows])))
                misfits[anchor] = max(misfit, misfits.get(anchor, 0.0))
    return sorted(sorted(misfits, key=lambda each: -misfits[each])[:_MOST_SWAPPED])
