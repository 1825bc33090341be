"""A part of the draft."""

from dataclasses import dataclass, field
from typing import Any

TUNABLE = "A guess; `dzobs tune` fits it."


@dataclass
class Section:
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # by dotted name, within the section
    warnings: list[str] = field(default_factory=list)  # of choices that only the user can confirm

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key] = value
        self.note(key, comment)

    def note(self, key: str, comment: str) -> None:
        self.comments[key] = f"{self.comments.get(key, '')}\n{comment}".strip()

    def extend(self, other: "Section") -> None:
        self.values |= other.values
        self.warnings += other.warnings
        for key, comment in other.comments.items():
            self.note(key, comment)

    def add(self, name: str, inner: "Section") -> None:
        """`inner` has its own comment under the empty name."""
        self.values[name] = inner.values
        for key, comment in inner.comments.items():
            self.note(f"{name}.{key}".rstrip("."), comment)
        self.warnings += inner.warnings
