"""Blocks in, one document out: body and appendix apart, everything numbered, every mark resolved.

The counterpart of a table or figure of Philipps et al. bears its number there. So that the two
cannot clash, all others are then numbered by section, as those of the appendix always are.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from string import ascii_lowercase
from typing import Any

from reports.bibliography import Source, sources
from reports.blocks import Block, Claim, Figure, Heading, Table, Text
from reports.marks import Span, rewritten, slug, spans, unmarked
from reports.numbers import listed
from reports.style import Picture, develop

log = logging.getLogger(__name__)

MOST_NAMED = 3
"""A longer run of tables is referred to by its first and last."""


@dataclass(eq=False)
class Item:
    """A block in its place."""

    block: Any
    anchor: str = ""
    stem: str = ""
    number: str = ""
    picture: Picture | None = None

    @property
    def kind(self) -> str:
        kinds = (Heading, Text, Table, Figure)
        return next(kind for kind in kinds if isinstance(self.block, kind)).__name__.lower()

    @property
    def label(self) -> str:
        return f"{self.kind.capitalize()} {self.number}"

    @property
    def link(self) -> str:
        return str(Span("link", self.anchor, self.label))


@dataclass
class Section:
    name: str
    title: str
    anchor: str
    items: list[Item] = field(default_factory=list)
    number: str = ""

    def floats(self, kind: str) -> list[Item]:
        return [item for item in self.items if item.kind == kind]


@dataclass
class Chapter:
    """What one source of blocks gave to the body, the appendix and the table of claims."""

    body: Section
    appendix: Section
    claims: list[Claim] = field(default_factory=list)

    @property
    def replicates(self) -> bool:
        """Whether any of its tables or figures bears the paper's number."""
        items = (*self.body.items, *self.appendix.items)
        return any(getattr(item.block, "paper", None) for item in items)


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    abstract: str
    cautions: Sequence[str]
    body: Sequence[Section]
    appendix: Sequence[Section]
    references: Sequence[Source]

    def floats(self, kind: str) -> list[Item]:
        return [item for part in (*self.body, *self.appendix) for item in part.floats(kind)]


def read(name: str, title: str, parts: Iterable[Iterable[Block]]) -> Chapter:
    """Gather the blocks of each part. Of tables or figures that share a name, the first stays."""
    stem = slug(name)
    chapter = Chapter(Section(name, title, stem), Section(name, title, f"appendix-{stem}"))
    anchors: set[str] = set()

    def qualified(span: Span) -> Span:
        if span.kind in ("table", "figure"):
            return Span("link", f"{span.kind}-{stem}-{span.target}", "")
        return span

    for block, picture in _developed(name, parts):
        block = _each_text(block, lambda text: rewritten(text, qualified))
        if isinstance(block, Claim):
            chapter.claims.append(block)
            continue
        item = Item(block, picture=picture)
        if isinstance(block, Table | Figure):
            item.anchor = f"{item.kind}-{stem}-{slug(block.name)}"
            item.stem = slug(block.stem or f"{name} {block.name}")
            if item.anchor in anchors:
                continue
            anchors.add(item.anchor)
        (chapter.appendix if block.appendix else chapter.body).items.append(item)
    return chapter


def _developed(
    name: str, parts: Iterable[Iterable[Block]]
) -> Iterator[tuple[Block, Picture | None]]:
    for part in parts:
        try:
            for block in part:
                yield block, develop(block.figure) if isinstance(block, Figure) else None
        except Exception as error:
            # A night's results must not go unseen because one table cannot be made.
            log.exception("Part of the report on %s could not be made", name)
            cause = f"{type(error).__name__}: {error}"
            yield Text(f"The rest of this part could not be made ({cause}).", warning=True), None


def bind(
    title: str, subtitle: str, abstract: str, cautions: Sequence[str], chapters: Sequence[Chapter]
) -> Document:
    body = [chapter.body for chapter in chapters if chapter.body.items]
    appendix = [chapter.appendix for chapter in chapters if chapter.appendix.items]
    _number(body, appendix, any(chapter.replicates for chapter in chapters))
    for chapter in chapters:
        _refer_to_the_rest(chapter)
    items = [item for section in (*body, *appendix) for item in section.items]
    labels = {item.anchor: item.label for item in items if item.number}
    cited: set[str] = set()

    def resolved(span: Span) -> Span:
        if span.kind.startswith("cite") and set(keys := span.target.split(",")) <= set(sources()):
            cited.update(keys)
            return span
        if span.target in labels:
            return Span("link", span.target, labels[span.target])
        log.warning("The report refers to %s, which it does not have", span.target)
        return Span("text", "", f"a missing {span.target.partition('-')[0]}")

    for item in items:
        item.block = _each_text(item.block, lambda text: rewritten(text, resolved))
        if isinstance(item.block, Table):
            cells = item.block.cells.map(
                lambda cell: unmarked(rewritten(cell, resolved)) if isinstance(cell, str) else cell
            )
            item.block = replace(item.block, cells=cells)
    abstract = rewritten(abstract, resolved)
    references = sorted((sources()[key] for key in cited), key=lambda s: (s.authors, s.year))
    return Document(title, subtitle, abstract, cautions, body, appendix, references)


def _each_text(block: Any, change: Callable[[str], str]) -> Any:
    names = ("text", "caption", "note", "statement", "published", "measured", "where")
    return replace(block, **{n: change(getattr(block, n)) for n in names if hasattr(block, n)})


def _number(body: Sequence[Section], appendix: Sequence[Section], replication: bool) -> None:
    for place, section in enumerate(body, start=1):
        section.number = str(place)
    for place, section in enumerate(appendix):
        section.number = ascii_lowercase[place].upper()
    sections = [*body, *appendix]
    for kind in "table", "figure":
        parts = Counter(item.block.paper for section in sections for item in section.floats(kind))
        letters = {paper: iter(ascii_lowercase if n > 1 else [""]) for paper, n in parts.items()}
        throughout = map(str, count(1))
        for section in sections:
            within = map(f"{section.number}.{{}}".format, count(1))
            own = within if replication or section.number.isalpha() else throughout
            for item in section.floats(kind):
                paper = item.block.paper
                item.number = f"{paper}{next(letters[paper])}" if paper else next(own)


def _refer_to_the_rest(chapter: Chapter) -> None:
    """Close the section's text with the tables and figures that it has not mentioned."""
    texts = chapter.body.floats("text")
    mentioned = {span.target for item in texts for span in spans(item.block.text)}
    sentences = []
    for section, words in (chapter.body, "See also {}."), (chapter.appendix, "More is in {}."):
        names = []
        for kind in "table", "figure":
            rest = [item for item in section.floats(kind) if item.anchor not in mentioned]
            run = [item.link for item in rest if not item.block.paper]
            names += [item.link for item in rest if item.block.paper]
            names += [f"{run[0]} to {run[-1]}"] if len(run) > MOST_NAMED else run
        sentences += [words.format(listed(names, most=99))] if names else []
    if not (sentences and chapter.body.items):
        return
    if plain := [item for item in texts if not item.block.warning]:
        plain[-1].block = replace(
            plain[-1].block, text=" ".join([plain[-1].block.text, *sentences])
        )
    else:
        place = max(
            (k + 1 for k, item in enumerate(chapter.body.items) if item in texts), default=0
        )
        chapter.body.items.insert(place, Item(Text(" ".join(sentences))))
