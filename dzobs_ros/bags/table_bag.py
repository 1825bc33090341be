"""A CSV file in the place of a bag: each row is a JointState, with the columns as its joints."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from dzobs_ros.bags.reader import Bag, Route
from dzobs_ros.bags.table import column_name, read_table
from dzobs_ros.decoding.fields import FieldType
from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.estimator.reading.sources import Source
from dzobs_ros.simulation.messages import JOINT_STATE

TOPIC = "table"
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_FIELDS = {"name": FieldType("string", True), "position": FieldType("number", True)}


def open_recording(
    path: Path, warn: Callable[[str], None], msg_paths: Sequence[Path], period: float | None
) -> Bag:
    """A bag or a table, for a `with`. `period` spaces the rows of a table that has no times."""
    if path.suffix.lower() in _SUFFIXES and not path.is_dir():
        return TableBag(path, warn, period)
    return Bag(path, warn, msg_paths)


class TableBag(Bag):
    def __init__(self, path: Path, warn: Callable[[str], None], period: float | None) -> None:
        super().__init__(path, warn)
        self._period = period

    def __enter__(self) -> "TableBag":
        self.columns, self._rows, times = read_table(self.path, self.warn)
        if times is None:
            if not self._period:
                raise InputError(
                    f"{self.path}: none of {', '.join(self.columns[:30])} is the time. Call that "
                    "column t or time, or give the sample time of its rows"
                )
            times = np.arange(len(self._rows), dtype=np.float64) * np.float64(self._period)
        self._stamps = np.round(times * 1e9).astype(np.int64)
        self.counts[TOPIC], self.types[TOPIC] = len(self._rows), JOINT_STATE
        return self

    def field(self, title: str, setting: str) -> str:
        """The path to a column in the messages."""
        name = column_name(title)
        alike = [each for each in self.columns if each.lower() == name.lower()]
        if name not in alike and len(alike) != 1:
            hint = suggestion(name, self.columns)
            raise InputError(f"{setting}: {self.path} has no column '{title}'; {hint}")
        return f"position[name={name if name in alike else alike[0]}]"

    def decoder(self, topic: str) -> Any:
        return SimpleNamespace(fields_of=lambda kind: _FIELDS)

    def route(self, sources: Sequence[Source]) -> Route:
        for source in sources:
            if any(self.find(topic) != TOPIC for topic in source.topics):
                raise InputError(
                    f"{source.setting}: {self.path} is a table, whose rows are on the topic "
                    f"'{TOPIC}'. Read a column with the field position[name={self.columns[-1]}]"
                )
        return super().route(sources)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        for stamp, row in zip(self._stamps.tolist(), self._rows, strict=True) if topics else ():
            header = SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=stamp))
            yield TOPIC, stamp, SimpleNamespace(header=header, name=self.columns, position=row)
