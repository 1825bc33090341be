"""The parts of the schema that follow the table of sensors, also when a program adds to it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import TypeAlias

from dzobs_ros.sensors import SENSORS
from dzobs_ros.sensors.base.kind import SensorKind
from dzobs_ros.settings import Entry, Section, Setting
from dzobs_ros.unknowns import of_inputs

Kinds: TypeAlias = Sequence[tuple[str, type[SensorKind]]]


class ByKinds(Mapping[str, Entry]):
    """Entries that are a function of `SENSORS`."""

    def __init__(self, entries_for: Callable[[Kinds], dict[str, Entry]]) -> None:
        self._entries_for = cache(entries_for)

    def __getitem__(self, key: str) -> Entry:
        return self._entries_for(tuple(SENSORS.items()))[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries_for(tuple(SENSORS.items())))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def kind_entries(kinds: Kinds) -> dict[str, Entry]:
    """Under `sensors.<name>`."""
    beside = {key: entry for _, kind in kinds for key, entry in kind.sensor_settings.items()}
    return beside | {key: Section(kind.doc, kind.settings, optional=True) for key, kind in kinds}


def _calibration_entries(kinds: Kinds) -> dict[str, Entry]:
    return {
        "online": Setting(
            "boolean",
            "Learn each sensor's range offset and scale, and the input's scales and yaw-rate bias.",
            False,
        ),
        "learn": Setting(
            "texts", "Further unknowns to learn, such as uwb/mount_x, uwb/delay or 3/anchor_y."
        ),
        **{
            f"{key}_{unknown.role}_std": unknown.prior_setting()
            for key, kind in kinds
            for unknown in kind.unknowns
            if unknown.doc
        },
        **of_inputs.SETTINGS,
        "slow_time": Setting(
            "real", "How long a channel's slow error lasts, in s.", 2.0, positive=True
        ),
    }


CALIBRATION = Section(
    "What a vehicle's EKF learns of its sensors as it runs.", ByKinds(_calibration_entries)
)
