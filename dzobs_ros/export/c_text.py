"""Names, comments and numbers in a form that is safe in C."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dzobs_ros.errors import InputError

# With _t, these are types of the C library or of POSIX.
_TAKEN = re.compile(
    r"u?int(_least|_fast)?(\d+|max|ptr)|char\d+|s?size|ptrdiff|wchar|wint|float|double|time|timer|"
    r"clock|clockid|l{0,2}div|fpos|mbstate|max_align|sig_atomic|sigset|locale|[pug]?id|key|mode|"
    r"dev|off|loff|ino|nlink|register|stack|fenv|error|nullptr|cpu_set|pthread\w*|u?_?quad|s?useconds"
)
_WIDTH = 96


def prefix_of(stem: str) -> str:
    """Of every name in the header, from the name of its file."""
    prefix = identifier(stem)
    if not prefix[:1].isalpha():
        raise InputError(
            f"--out: '{stem}' gives the C names their prefix, so begin it with a letter"
        )
    if _TAKEN.fullmatch(prefix):
        raise InputError(
            f"--out: {prefix}_t is a type of the C library. Try {prefix}_observer.h as the name"
        )
    return prefix


def identifier(name: str) -> str:
    """Letters and digits, joined by single underscores: C++ reserves double ones."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[A-Za-z0-9]+", plain))


def identifiers(kind: str, names: Iterable[str]) -> Iterator[str]:
    """In capitals, and distinct even if the names differ only in what C cannot spell."""
    taken: set[str] = set()
    for place, name in enumerate(names):
        own = f"{kind}_{identifier(name).upper() or place}"
        while own in taken:
            own += f"_{place}"
        taken.add(own)
        yield own


def comment(text: str) -> str:
    """One line that can neither end nor nest a comment, nor splice lines by \\ or a trigraph."""
    text = "".join(letter if letter.isprintable() and letter != "\\" else " " for letter in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)


def comment_lines(paragraphs: Iterable[str]) -> list[str]:
    """Each begins with a space, since a slash would close the comment after the line's star."""
    return [
        f" {line}"
        for text in paragraphs
        for line in textwrap.wrap(comment(text), _WIDTH, subsequent_indent="  ")
    ]


class Table(NamedTuple):
    """A constant array."""

    name: str
    type: str
    shape: str
    values: str

    @classmethod
    def of(cls, name: str, values: Any, kind: str) -> "Table":
        """`kind` is int, double, or the header's own real type."""
        array = np.asarray(values, dtype=int if kind == "int" else float)
        if not np.isfinite(array).all():
            raise InputError(f"the numbers of {name} are too large to use at this sample time")
        # The cast keeps a float build free of warnings.
        pattern = "{!r}" if kind in ("int", "double") else f"{kind[:-5].upper()}_R({{!r}})"

        def row(numbers: Any) -> str:
            texts = (pattern.format(each) if each else "0" for each in numbers.tolist())
            return "{" + "\n   ".join(textwrap.wrap(", ".join(texts), _WIDTH)) + "}"

        rows = row(array) if array.ndim == 1 else "{\n  " + ",\n  ".join(map(row, array)) + "}"
        return cls(name, kind, "".join(f"[{size}]" for size in array.shape), rows)
