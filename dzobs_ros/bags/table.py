"""Reads a table of numbers from a CSV file, as people and spreadsheets save it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.files import read_text
from dzobs_ros.numerics import Array

_LIMIT_MB = 200
_DELIMITERS = "\t;|, "  # in a tie the first wins, since numbers may hold the later ones
_PROBED_LINES = 200
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?", re.I)
_BLANK = re.compile(r"|-+|[-+]?(nan|inf|infinity)|#?n/?a|null|none", re.I)
_REMARK = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # and no spreadsheet's error
_TIME = re.compile(r"(t|(?i:time|times|time_?stamp|stamp|date_?time|seconds|secs?))(?:_(\w+))?")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "utc"), 1.0),
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (0.0, 1.0))  # what a stamp's size tells
Row = tuple[int, list[str]]  # its line, and its cells


class Table(NamedTuple):
    names: list[str]  # with no header: 1, 2, 3 and so on
    rows: Array  # NaN where a cell holds no number
    times: Array | None  # s, in order; None if no column is named as the time


def column_name(title: str) -> str:
    """`Temp [°C]` becomes `Temp_C`, which a field path can hold."""
    return re.sub(r"\W+", "_", title).strip("_")


def read_table(path: Path, warn: Callable[[str], None]) -> Table:
    try:
        titles, rows = _header_and_rows(_split(read_text(path, _LIMIT_MB).splitlines()))
        names = [column_name(title) or str(place) for place, title in enumerate(titles, 1)]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"two columns are called {twice[0]}; rename one")
        is_comma = _has_decimal_comma(rows)
        clock = next((match for match in map(_TIME.fullmatch, names) if _is_time(match)), None)
        columns = [
            _times(rows, place, clock[2], is_comma)
            if clock and name == clock[0]
            else _column(rows, place, is_comma, lambda text: warn(f"{path}: {text}"))
            for place, name in enumerate(names)
        ]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if clock is None:
        return Table(names, np.column_stack(columns), None)
    times = columns[names.index(clock[0])]
    order = np.argsort(times, kind="stable")
    return Table(names, np.column_stack(columns)[order], times[order])


def _is_time(match: re.Match[str] | None) -> bool:
    return bool(match and (match[2] or "s").lower() in _SECONDS)


def _split(lines: Sequence[str]) -> list[Row]:
    """By the delimiter that gives the most lines one width and a number."""
    numbered = [(n, line.replace("−", "-").replace("\xa0", " ")) for n, line in enumerate(lines, 1)]

    def split(delimiter: str, count: int | None = None) -> list[Row]:
        return [
            (n, [cell.strip() for cell in cells])
            for n, line in numbered[:count]
            for cells in csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        ]

    def merit(delimiter: str) -> int:
        widths = Counter(
            len(cells)
            for _, cells in split(delimiter, _PROBED_LINES)
            if len(cells) > 1 and any(map(_NUMBER.fullmatch, cells))
        )
        return max(widths.values(), default=0)

    merits = {each: merit(each) for each in _DELIMITERS}
    return split(next(each for each in merits if merits[each] >= 0.5 * max(merits.values())))


def _header_and_rows(lines: Sequence[Row]) -> tuple[list[str], list[Row]]:
    """Titles, units and remarks may stand round the numbers. The header is the first full row."""

    def is_data(cells: Sequence[str]) -> bool:
        filled = [cell for cell in cells if not _BLANK.fullmatch(cell)]
        numbers = sum(1 for cell in filled if _NUMBER.fullmatch(cell))
        return len(cells) > 1 and not _REMARK.match(cells[0]) and 2 * numbers >= len(filled) > 0

    rows = [row for row in lines if is_data(row[1])]
    if len(rows) < 2:
        raise InputError("holds no table of numbers, with a row for each sample")
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    rows = rows[next(i for i, (_, cells) in enumerate(rows) if len(cells) == width) :]
    if wide := next((row for row in rows if any(row[1][width:])), None):
        raise InputError(f"line {wide[0]} has {len(wide[1])} cells, and most have {width}")
    above = [cells[cells[:1] == ["#"] :] for line, cells in lines if line < rows[0][0]]
    # Of equals, a row of names comes before its row of units, and after the remarks.
    header = max(above, key=lambda cells: len(list(filter(None, cells[:width]))), default=[])
    titles = header if len(list(filter(None, header))) > 1 else []
    return [*titles, *[""] * width][:width], [(n, [*cells, *[""] * width]) for n, cells in rows]


def _has_decimal_comma(rows: Sequence[Row]) -> bool:
    """By the last mark in each number, unless that could set off thousands."""
    numbers = [
        cell for _, cells in rows[: 10 * _PROBED_LINES] for cell in cells if _NUMBER.fullmatch(cell)
    ]
    marked = [cell for cell in numbers if "," in cell or "." in cell]
    sure = [cell for cell in marked if not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", cell)]
    if not sure and (doubtful := next((cell for cell in marked if "," in cell), None)):
        raise InputError(f"the comma in {doubtful} may be a decimal mark or not; use a point")
    return 2 * sum(cell.rfind(",") > cell.rfind(".") for cell in sure) > len(sure)


def _number(cell: str, is_comma: bool) -> float:
    grouped = re.sub(rf"(?<=\d)[{'.' if is_comma else ','}' ](?=\d{{3}}(\D|$))", "", cell)
    if is_comma and "." in grouped:
        raise ValueError(cell)
    return float(grouped.replace(",", ".") if is_comma else grouped)


def _column(rows: Sequence[Row], place: int, is_comma: bool, warn: Callable[[str], None]) -> Array:
    values, odd = np.full(len(rows), np.nan), []
    for index, (line, cells) in enumerate(rows):
        try:
            values[index] = _number(cells[place], is_comma)
        except ValueError:
            odd += [] if _BLANK.fullmatch(cells[place]) else [(line, cells[place])]
    if odd and np.isfinite(values).any():  # otherwise it is a column of text
        line, cell = odd[0]
        warn(f"{len(odd)} cells hold no number, and count as missing: '{cell[:40]}' in line {line}")
    return values


def _times(rows: Sequence[Row], place: int, unit: str | None, is_comma: bool) -> Array:
    times = []
    for line, cells in rows:
        cell = cells[place]
        try:
            is_number = _NUMBER.fullmatch(cell)
            times.append(_number(cell, is_comma) if is_number else _date(cell))
        except ValueError:
            raise InputError(
                f"line {line}: '{cell[:40]}' is no time. Give seconds, or 2025-01-31 12:00:00.5"
            ) from None
    by_size = next(scale for least, scale in _EPOCHS if np.abs(times).max() >= least)
    seconds = np.array(times) * (_SECONDS[unit.lower()] if unit else by_size)
    if not np.abs(seconds).max() < 9e9:
        raise InputError(f"a time of {np.abs(seconds).max():g} s is more than a stamp can hold")
    return np.asarray(seconds)


def _date(text: str) -> float:
    """ISO 8601, or a time of day. Python 3.10 reads neither Z nor any number of decimals."""
    text = re.sub(r"^(?=\d\d:)", "2000-01-01 ", text).replace("Z", "+00:00")
    text = re.sub(r"[.,](\d+)", lambda match: f".{match[1]:0<6.6}", text)
    date = datetime.fromisoformat(text)
    return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()
