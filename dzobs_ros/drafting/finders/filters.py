"""Tells a topic's rows apart: by anchor, by the tag that sent them, and by a status."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dzobs_ros.drafting import names
from dzobs_ros.drafting.sample import Leaves, Table
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile, rows_by
from dzobs_ros.numerics import Array

_MOST_VALUES = 16  # of a tag's id or a status; a field with more is a counter or a measure
_LEAST_KEPT = 0.1  # a flag that hardly ever says "good" means something else
_JUMP = 4.0  # usual steps
_FRAME = "header.frame_id"


def _id_fields(fields: Leaves) -> list[str]:
    simple = [path for path, found in fields.items() if "/" not in found.name]
    return [path for path in simple if names.ID.fits_field(path)]


def anchor_id(table: Table, fields: Leaves) -> str | None:
    """The field that names each row's anchor."""
    # One value for all is the tag's own id, and a new one each time a counter.
    counts = {path: len(set(table.labels(path))) for path in _id_fields(fields)}
    most = max(_MOST_VALUES, len(table.rows) // 4)

    def rank(path: str) -> tuple[bool, ...]:
        # A tag has one id for a whole message, and so cannot be what differs within one.
        labels = zip(table.rows[1:], table.labels(path), table.labels(path)[1:], strict=False)
        differs_within = any(row.slot and before != own for row, before, own in labels)
        is_of_tag = names.OF_TAG.fits_field(path)
        return differs_within, names.OF_ANCHOR.fits_field(path), not is_of_tag

    has_lists = any(row.slot for row in table.rows)
    ranks = {path: rank(path) for path, count in counts.items() if 1 < count <= most}
    telling = [path for path in ranks if ranks[path][0] or not has_lists]
    return max(telling, key=lambda path: (ranks[path], counts[path]), default=None)


def pair_ids(table: Table, fields: Leaves) -> tuple[str, str] | None:
    """The fields that name each row's anchor and its reference. The two always differ."""
    paths = [
        path
        for path, found in fields.items()
        if "/" not in found.name
        and names.OF_PAIR.fits_field(path)
        and not names.OF_TAG.fits_field(path)
        and path != _FRAME
    ]
    if len(paths) < 2:
        return None
    reference = next(filter(names.OF_REFERENCE.fits_field, paths), paths[0])
    references = table.labels(reference)
    for path in paths:
        labels = table.labels(path)
        is_few = 1 < len(set(labels)) <= max(_MOST_VALUES, len(labels) // 4)
        if is_few and np.mean(np.array(labels) != references) > 0.9:
            return path, reference
    return None


def anchors_of(table: Table, id_field: str | None) -> list[str]:
    """Each row's anchor: by its id, or else by its place in the message."""
    return table.labels(id_field) if id_field else [str(row.slot) for row in table.rows]


def _require(section: Section, path: str, sign: str, value: str, comment: str) -> None:
    word = value if re.fullmatch(r"[\w./:+-]+", value) else f"'{value}'"
    conditions = section.values.get("only_if", [])
    section.set("only_if", [*conditions, f"{path} {sign} {word}"], comment)


def of_one_tag(table: Table, fields: Leaves, id_field: str | None, section: Section) -> Table:
    """The rows of the busiest tag, if an id takes several values for one and the same anchor."""
    for path in sorted(_id_fields(fields), key=lambda path: path == _FRAME):
        labels, anchors = table.labels(path), anchors_of(table, id_field)
        tags = [tag for tag, _ in Counter(labels).most_common()]
        if len(set(zip(anchors, labels, strict=True))) == len(set(anchors)):
            continue
        if len(tags) <= _MOST_VALUES and all(tags):
            choice = f"{path} is {' or '.join(tags)}. The draft follows {tags[0]} alone"
            _require(section, path, "==", tags[0], f"{choice}; put in the one to track.")
            section.warnings.append(f"{table.sample.topic} holds several tags: {choice}")
            table = table.where([label == tags[0] for label in labels])
    return table


def trustworthy(
    table: Table, fields: Leaves, id_field: str | None, reading: str, section: Section
) -> Table:
    """The rows that the driver's status fields do not disown."""
    for path, found in fields.items():
        if found.name == "number" and names.GOOD_IF_SET.fits_field(path):
            values = table.numbers(path)
            if np.mean(values > 0.0) >= _LEAST_KEPT:
                share = np.mean(~(values > 0.0))
                _require(section, path, ">", "0", f"{path} disowns {share:.0%} of the samples.")
                table = table.where(values > 0.0)
        elif "/" not in found.name and names.STATUS.fits_field(path):
            labels = table.labels(path)
            bad = _bad_statuses(labels, table.numbers(reading), anchors_of(table, id_field))
            for status in bad:
                _require(section, path, "!=", status, f"{reading} jumps when {path} is {status}.")
            table = table.where([label not in bad for label in labels])
    return table


def _bad_statuses(labels: Sequence[str], readings: Array, anchors: Sequence[str]) -> list[str]:
    """Those at whose beginning or end the readings jump. No driver's codes need be known."""
    rows = rows_by(labels)
    if not 1 < len(rows) <= _MOST_VALUES:
        return []
    steps: dict[frozenset[str], list[float]] = {}
    for own in rows_by(anchors).values():
        for before, after in pairwise(own):
            pair = frozenset((labels[before], labels[after]))
            steps.setdefault(pair, []).append(abs(readings[after] - readings[before]))

    def step(*statuses: str) -> float:
        return percentile(steps.get(frozenset(statuses), []), 75)

    # The commonest status is the good one, unless the readings stand still under it.
    good = max(rows, key=lambda status: (step(status) > 0.0, len(rows[status])))
    return [each for each in rows if each != good and step(good, each) > _JUMP * step(good) > 0.0]
