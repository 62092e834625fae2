"""Cross-references and citations inside plain text.

A mark is set off by Unicode's noncharacters, which are reserved for such private use. Its target
is only ever letters, digits and hyphens, and its words are escaped like any others, so that even a
name which imitates a mark stays text.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from reports.bibliography import source

_MARK = re.compile("\ufdd0(table|figure|link|citep|citet):([a-z0-9,-]+):([^\ufdd0\ufdd1]*)\ufdd1")


class Span(NamedTuple):
    kind: str
    """`text`; `table` or `figure` until it has a number, and then `link`; `citep` or `citet`."""
    target: str
    words: str

    def __str__(self) -> str:
        if self.kind == "text":
            return self.words
        return f"\ufdd0{self.kind}:{self.target}:{self.words}\ufdd1"


def table_ref(name: str, section: str | None = None) -> str:
    """Reads `Table 4`, for the table of that name in the section named, or else in the same one."""
    if section:
        return str(Span("link", f"table-{slug(section)}-{slug(name)}", ""))
    return str(Span("table", slug(name), ""))


def figure_ref(name: str) -> str:
    return str(Span("figure", slug(name), ""))


def cite(*keys: str) -> str:
    """Reads `(Dolan and Moré, 2002)`. The keys are those of `references.toml`."""
    words = "; ".join(f"{source(key).names}, {source(key).year}" for key in keys)
    return str(Span("citep", ",".join(keys), f"({words})"))


def cite_text(key: str) -> str:
    """Reads `Dolan and Moré (2002)`."""
    return str(Span("citet", key, f"{source(key).names} ({source(key).year})"))


def spans(text: str) -> Iterator[Span]:
    """The marks of a text, and the words between them."""
    end = 0
    for found in _MARK.finditer(text):
        yield Span("text", "", text[end : found.start()])
        yield Span(*found.groups())
        end = found.end()
    yield Span("text", "", text[end:])


def rewritten(text: str, change: Callable[[Span], Span]) -> str:
    return _MARK.sub(lambda found: str(change(Span(*found.groups()))), text)


def unmarked(text: str) -> str:
    """The text as it reads."""
    return _MARK.sub(r"\3", text)


def slug(text: str) -> str:
    """A file stem or an anchor that is safe everywhere, whatever the text."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))[:100] or "unnamed"
