"""The error that stands for a user's mistake."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, flag or value is unusable. The message names the cause; no traceback is needed."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest valid word, or else all of them."""
    options = list(known)
    by_lower_case = {option.lower(): option for option in options}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    more = ", ..." if len(options) > 30 else ""
    return f"known: {', '.join(options[:30])}{more}" if options else "there are none"


def printable(text: str) -> str:
    """Names from a bag must not reach the terminal as control codes."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
