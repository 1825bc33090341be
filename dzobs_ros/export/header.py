"""Fills the C templates in."""

import re
from collections.abc import Sequence
from importlib import resources

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from dzobs_ros.export.c_text import Table, comment, comment_lines, identifiers
from dzobs_ros.export.constants import Constants

FORMAT_VERSION = 1


def render_header(constants: Constants, prefix: str, description: Sequence[str]) -> str:
    """The templates are written for the prefix `observer`, so that they read as C."""

    def template(name: str) -> str:
        text = (resources.files("dzobs_ros.export") / "templates" / name).read_text("utf-8")
        own = {"observer": prefix, "OBSERVER": prefix.upper()}
        return re.sub(r"\b(observer|OBSERVER)(?=_)", lambda match: own[match[0]], text)

    def row_times(table: str, row: int, entry: str, skipped: Sequence[int] = ()) -> str:
        """The sum over a table's row, without its zeros. `entry` is the other factor's pattern."""
        columns = [k for k in np.flatnonzero(constants.reals[table][row]) if k not in skipped]
        terms = [f"{prefix}_{table}[{row}][{k}] * {entry.format(k)}" for k in columns]
        pairs = (" + ".join(terms[k : k + 2]) for k in range(0, len(terms), 2))
        return " +\n        ".join(pairs) or "0"

    kinds = {
        "int": constants.integers,
        "double": constants.doubles,
        f"{prefix}_real": constants.reals,
    }
    places = [
        (identifier, place, comment(name))
        for kind, names in constants.names.items()
        for place, (identifier, name) in enumerate(
            zip(identifiers(kind, names), names, strict=True)
        )
    ]
    environment = Environment(
        loader=FunctionLoader(template),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("header.h.j2").render(
        format_version=FORMAT_VERSION,
        description=comment_lines(description),
        step=constants.step,
        nanoseconds=float(f"{constants.step * 1e9:.15g}"),
        sizes=constants.sizes,
        order=len(constants.reals["F"]),
        measured=1 + np.flatnonzero(constants.reals["C"].any(axis=0)).max(initial=0),
        row_times=row_times,
        places=places,
        tables=[Table.of(*each, kind) for kind, own in kinds.items() for each in own.items()],
        **constants.options,
    )
