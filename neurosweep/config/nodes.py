"""A config as a tree of text, in which every piece knows where it came from.

Nothing is typed here. Only the reader of a value knows whether `010` or `no` is a number or a word.
"""

from dataclasses import dataclass

from neurosweep.errors import InputError


@dataclass(frozen=True)
class Place:
    source: str
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.source}:{self.line}" if self.line else self.source


@dataclass(frozen=True)
class Text:
    place: Place
    text: str


@dataclass(frozen=True)
class Blank:
    place: Place


@dataclass(frozen=True)
class Items:
    place: Place
    items: tuple["Node", ...]
    #: Why the list cannot be read as numbers, if its commas leave that in doubt.
    doubt: str | None = None


@dataclass(frozen=True)
class Table:
    place: Place
    entries: tuple[tuple[Text, "Node"], ...]


Node = Text | Blank | Items | Table


class Problem(InputError):
    """One mistake, and where it stands."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(f"{place}: {message}")
        self.place = place
        self.message = message
