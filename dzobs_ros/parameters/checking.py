"""Checks a tree of values against the schema, converts them, and fills in defaults."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.parameters.document import Bare, UnevenCommas
from dzobs_ros.settings import Entry, FlatRows, Named, Section, Setting, Values, Variants

# Beyond these, a square or a product of two settings leaves the range of a double.
_LARGEST, _SMALLEST = 1e100, 1e-100
BLANK = "FILL_IN"  # what a draft has where the user must give a value
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAME = re.compile(r"[^.\s\x00-\x1f]([^.\x00-\x1f]*[^.\s\x00-\x1f])?")


def check(entry: Entry, value: Any, name: str = "") -> Any:
    """The checked value, or None if it is absent and has no default."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)) and not value:
        value = None  # ROS cannot hold an empty list, so it means the same as no value
    if isinstance(entry, Setting):
        if BLANK in (value if isinstance(value, list) else [value]):
            raise InputError(f"{name}: still says {BLANK}. {entry.doc}")
        if value is None and entry.required:
            raise InputError(f"{name}: missing. {entry.doc}")
        return entry.default if value is None else _CONVERTERS[entry.kind](entry, value, name)
    if value is None and isinstance(entry, Section) and entry.optional:
        return None
    if isinstance(value, str):
        value = _shorthand(entry, value, name)
    if not isinstance(value, Mapping) and value is not None:
        raise InputError(f"{name or 'parameters'}: expected keys and values, found {_show(value)}")
    given = {str(key): item for key, item in (value or {}).items()}
    if isinstance(entry, Named):
        return _check_named(entry, given, name) or None
    entries = entries_of(entry, given, name)
    for key in given:
        if key not in entries:
            raise InputError(f"{_join(name, key)}: unknown key; {_hint(entry, key, entries)}")
    checked = {
        key: check(child, given.get(key), _join(name, key)) for key, child in entries.items()
    }
    return {key: item for key, item in checked.items() if item is not None}


def entries_of(
    entry: Section | Named | Variants, value: Values, name: str = ""
) -> dict[str, Entry]:
    """The entries that a section has, given its value."""
    if isinstance(entry, Section):
        return dict(entry.entries)
    if isinstance(entry, Named):
        return dict.fromkeys(value, entry.entry)
    selector = selector_of(entry)
    if entry.key not in value and entry.default is None:
        for key in value:
            if suggestion(key, [entry.key]).startswith("did"):
                raise InputError(f"{_join(name, key)}: unknown key; did you mean '{entry.key}'?")
    chosen = check(selector, value.get(entry.key), _join(name, entry.key))
    return {entry.key: selector, **entry.options[chosen], **entry.common}


def selector_of(entry: Variants) -> Setting:
    doc = f"One of {', '.join(entry.options)}."
    required = entry.default is None
    return Setting("choice", doc, entry.default, required, choices=tuple(entry.options))


def walk(entry: Entry, value: Any, name: str = "") -> Iterator[tuple[str, Setting, Any]]:
    """Each setting that applies to checked values: its dotted name, and its value or None."""
    if isinstance(entry, Setting):
        yield name, entry, value
    elif value is not None:
        for key, child in entries_of(entry, value).items():
            yield from walk(child, value.get(key), _join(name, key))


def _shorthand(entry: Section | Named | Variants, value: str, name: str) -> Any:
    """`redesign: none` stands for `redesign: {type: none}`."""
    if isinstance(entry, Variants):
        return {entry.key: value}
    return {"type": value} if name == "redesign" else value


def _check_named(entry: Named, given: Values, name: str) -> dict[str, Any]:
    checked = {}
    for key, item in given.items():
        if not _NAME.fullmatch(key):
            raise InputError(f"{name}: '{key}' is no usable name: ROS reads a dot as nesting")
        checked[key] = check(entry.entry, item, _join(name, key))
        if checked[key] is None:
            raise InputError(f"{_join(name, key)}: has no value")
    return checked


def _hint(entry: Section | Variants, key: str, entries: Mapping[str, Entry]) -> str:
    if isinstance(entry, Variants):
        owners = [option for option, keys in entry.options.items() if key in keys]
        if owners:
            return f"it belongs to {entry.key} {' or '.join(owners)}"
    if ":" in key:
        return "YAML needs a space after the colon"
    return suggestion(key, entries)


def _join(name: str, key: str) -> str:
    return f"{name}.{key}" if name else key


def _show(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _real(setting: Setting, value: Any, name: str) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", value):
        raise InputError(f"{name}: '{value}' has a decimal comma; write {value.replace(',', '.')}")
    try:
        if isinstance(value, bool) or not isinstance(value, (str, Real)):
            raise ValueError
        number = float(value)
    except (ValueError, OverflowError):
        raise InputError(f"{name}: expected a number, found {_show(value)}") from None
    if not math.isfinite(number) or abs(number) > _LARGEST:
        raise InputError(f"{name}: must be finite and at most {_LARGEST:g} in size, found {value}")
    if setting.positive and number < _SMALLEST:
        raise InputError(f"{name}: must be positive, found {number:g}")
    if setting.minimum is not None and number < setting.minimum:
        raise InputError(f"{name}: must be at least {setting.minimum:g}, found {number:g}")
    if setting.maximum is not None and number > setting.maximum:
        raise InputError(f"{name}: must be at most {setting.maximum:g}, found {number:g}")
    return number


def _integer(setting: Setting, value: Any, name: str) -> int:
    number = _real(setting, value, name)
    if not number.is_integer():
        raise InputError(f"{name}: expected a whole number, found {number:g}")
    return int(number)


def _boolean(setting: Setting, value: Any, name: str) -> bool:
    if str(value).lower() not in _BOOLEANS:
        raise InputError(f"{name}: expected true or false, found {_show(value)}")
    return _BOOLEANS[str(value).lower()]


def _text(setting: Setting, value: Any, name: str) -> str:
    if isinstance(value, bool):
        raise InputError(
            f"{name}: expected text, found {value}. ROS reads a bare y or n so: quote it"
        )
    if not isinstance(value, (str, int)):
        raise InputError(f"{name}: expected text, found {_show(value)}")
    return str(value).strip()


def _choice(setting: Setting, value: Any, name: str) -> str:
    if isinstance(value, bool):  # what ROS makes of a bare `off` or `no`
        value = str(value)
    word = re.sub(r"[-\s]+", "_", _text(setting, value, name).lower())
    if word not in setting.choices:
        hint = suggestion(word, setting.choices)
        raise InputError(f"{name}: '{value}' is not a choice; {hint}")
    return word


def _items(setting: Setting, value: Any, name: str) -> list[Any]:
    items = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if setting.lengths and len(items) not in setting.lengths:
        expected = " or ".join(map(str, setting.lengths))
        raise InputError(f"{name}: expected {expected} values, found {len(items)}")
    return items


def _reals(setting: Setting, value: Any, name: str) -> list[float]:
    if isinstance(value, UnevenCommas):
        raise InputError(
            f"{name}: a comma with no space after it may be a decimal comma. "
            "Write decimals with a point, and a space after each comma"
        )
    return [_real(setting, item, name) for item in _items(setting, value, name)]


def _each(setting: Setting, value: Any, name: str) -> float | list[float]:
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    return _reals(setting, value, name) if is_list else _real(setting, value, name)


def _matrix(setting: Setting, value: Any, name: str) -> list[float] | None:
    if isinstance(value, FlatRows):
        return value
    rows = _items(setting, value, name)
    if not all(isinstance(row, (list, tuple)) for row in rows):
        return [_real(setting, item, name) for item in rows]
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise InputError(f"{name}: its rows differ in length: {lengths[0]} and {lengths[-1]}")
    flat = FlatRows(_real(setting, item, name) for row in rows for item in row)
    flat.shape = (len(rows), lengths[0])
    return flat or None


def _texts(setting: Setting, value: Any, name: str) -> list[str]:
    return [_text(setting, item, name) for item in _items(setting, value, name)]


def _any(setting: Setting, value: Any, name: str) -> Any:
    if isinstance(value, Sequence) and not isinstance(value, str):
        items = [_any(setting, item, name) for item in value]
        kinds = {type(item) for item in items}
        if kinds == {int, float}:
            return [float(item) for item in items]
        if len(kinds) > 1 or list in kinds:
            raise InputError(f"{name}: ROS needs a list to be flat and of one type")
        return items
    if isinstance(value, Bare):
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
        if re.fullmatch(r"[-+]?\d{1,18}", value):
            return int(value)
        if re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", value):
            return _real(setting, value, name)
    if isinstance(value, (bool, int)):
        return value
    return _real(setting, value, name) if isinstance(value, float) else _text(setting, value, name)


_CONVERTERS: dict[str, Callable[[Setting, Any, str], Any]] = {
    "real": _real,
    "integer": _integer,
    "boolean": _boolean,
    "text": _text,
    "choice": _choice,
    "reals": _reals,
    "each": _each,
    "matrix": _matrix,
    "texts": _texts,
    "any": _any,
}
