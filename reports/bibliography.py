"""The works that a report may cite, from `references.toml`."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from reports.numbers import listed


@dataclass(frozen=True)
class Source:
    key: str
    authors: Sequence[str]
    """Each as `Surname, Initials`, or the name of a body."""
    year: int
    title: str
    venue: str
    """The journal if there is a volume, and else the publisher or the kind of work."""
    volume: str = ""
    pages: str = ""
    solvers: str = ""
    """A pattern that is found in the names of the built-in solvers that it describes."""
    suites: Sequence[str] = ()

    @property
    def names(self) -> str:
        surnames = [author.partition(",")[0] for author in self.authors]
        return f"{surnames[0]} et al." if len(surnames) > 2 else " and ".join(surnames)

    def __str__(self) -> str:
        names = [" ".join(reversed(author.split(", "))) for author in self.authors]
        authors = listed(names, most=99).replace(" and others", " et al.")
        place = ", ".join(filter(None, [f"{self.venue} {self.volume}".strip(), self.pages]))
        stop = "" if self.title.endswith("?") else "."
        return f"{authors} ({self.year}). {self.title}{stop} {place}."


@cache
def sources() -> dict[str, Source]:
    entries = tomllib.loads(Path(__file__).with_name("references.toml").read_text("utf-8"))
    return {key: Source(key, **entry) for key, entry in entries.items()}


def source(key: str) -> Source:
    return sources()[key]


def of_solver(name: str) -> list[str]:
    return [key for key, one in sources().items() if one.solvers and re.search(one.solvers, name)]


def of_suite(name: str) -> list[str]:
    return [key for key, one in sources().items() if name in one.suites]
