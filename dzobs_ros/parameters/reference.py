"""The reference page, from the schema: `python -m dzobs_ros.parameters.reference`."""

from collections.abc import Iterator, Mapping

from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.parameters.synthesis_schema import SYNTHESIS_ENTRIES
from dzobs_ros.settings import Entry, Named, Section, Setting, Variants

_INTRODUCTION = """\
# Parameter reference

<!-- Generated from the schema by `make docs`. -->

Every key under `ros__parameters`. [Configuration](configuration.md) explains the file by example.
A *live* key may be changed while the node is active. *Numbers* means one for all, or a list with
one for each. A matrix is flat and row by row.
"""
_KINDS = {
    "real": "number",
    "reals": "list of numbers",
    "each": "numbers",
    "texts": "list of texts",
    "any": "any value",
}


def _row(name: str, setting: Setting) -> str:
    kind = ", ".join(f"`{each}`" for each in setting.choices) or _KINDS.get(
        setting.kind, setting.kind
    )
    limits = [
        *["> 0"] * setting.positive,
        *([] if setting.minimum is None else [f"≥ {setting.minimum:g}"]),
        *([] if setting.maximum is None else [f"≤ {setting.maximum:g}"]),
        *["live"] * setting.live,
    ]
    default = "" if setting.default is None else f"`{str(setting.default).lower()}`"
    doc = setting.doc.replace("|", "\\|")
    return (
        f"| `{name}` | {', '.join([kind, *limits])} | "
        f"{'required' if setting.required else default} | {doc} |"
    )


def _rows(name: str, entry: Entry) -> Iterator[str]:
    if isinstance(entry, Setting):
        yield _row(name, entry)
    elif isinstance(entry, Named):
        yield from _rows(f"{name}.<{entry.key}>".lstrip("."), entry.entry)
    elif isinstance(entry, Section):
        if name:
            yield f"| `{name}` | section | | {entry.doc} |"
        for key, child in entry.entries.items():
            yield from _rows(f"{name}.{key}".lstrip("."), child)


def _table(heading: str, doc: str, entry: Entry) -> Iterator[str]:
    rows = list(_rows("", entry))
    yield from ("", heading, *(["", doc] if doc else []))
    if rows:
        yield from ("", "| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows)


def _lines(entries: Mapping[str, Entry]) -> Iterator[str]:
    loose = {key: entry for key, entry in entries.items() if isinstance(entry, Setting)}
    yield from _table("## Top level", "", Section("", loose))
    for key, entry in entries.items():
        if isinstance(entry, Variants):
            default = f" The default `{entry.key}` is `{entry.default}`." if entry.default else ""
            yield from _table(f"## `{key}`", entry.doc + default, Section("", entry.common))
            for option, settings in entry.options.items():
                yield from _table(f"### `{key}.{entry.key}: {option}`", "", Section("", settings))
        elif not isinstance(entry, Setting):
            yield from _table(f"## `{key}`", entry.doc, entry)


def render_reference() -> str:
    spec = Section("Only in a spec for [`dzobs synthesize`](synthesis.md).", SYNTHESIS_ENTRIES)
    return _INTRODUCTION + "\n".join(_lines({**SCHEMA.entries, "synthesis": spec})) + "\n"


if __name__ == "__main__":
    print(render_reference(), end="")
