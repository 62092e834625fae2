"""The document as an article for pdflatex, and its references for BibTeX. Both are pure ASCII."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from reports.bibliography import Source
from reports.blocks import Table
from reports.document import Document, Item, Section
from reports.formats import latex
from reports.formats.grid import Grid
from reports.marks import Span, spans
from reports.numbers import plural

PROSE_WIDTH, PAGE_WIDTH, PAGE_HEIGHT = 130, 156, 62
"""What fits on a page, in characters and lines. A table that still overflows is shrunk."""

MOST_ROWS, MOST_CELLS = 124, 1_600
"""Of one table on paper. Its files have the rest."""

LONGEST_WORD = 30
"""A longer one may be broken anywhere."""


def to_latex(document: Document) -> str:
    lines = [
        (Path(__file__).with_name("templates") / "preamble.tex").read_text("ascii"),
        rf"\title{{{_prose(document.title)}}}",
        rf"\date{{{_prose(document.subtitle)}}}",
        r"\begin{document}",
        r"\maketitle",
        rf"\begin{{abstract}}\noindent {_prose(document.abstract)}\end{{abstract}}",
        *(rf"\caution{{{_prose(caution)}}}" for caution in document.cautions),
    ]
    for section in document.body:
        lines += _section(section)
    if document.references:
        lines.append(r"{\small\nocite{*}\bibliography{references}}")
    lines += [r"\clearpage", r"\appendix"]
    for section in document.appendix:
        lines += _section(section)
    return "\n".join([*lines, r"\end{document}", ""])


def to_bibtex(references: Sequence[Source]) -> str:
    entries = []
    for source in references:
        names = [latex.escape(name) for name in source.authors]
        # BibTeX would take the last word of a body's name for a surname.
        names = [name if "," in name or name == "others" else f"{{{name}}}" for name in names]
        fields = {
            "author": re.sub(r"\\.\{\w\}", r"{\g<0>}", " and ".join(names)),
            "title": f"{{{latex.escape(source.title)}}}",
            "year": str(source.year),
            "journal" if source.volume else "howpublished": latex.escape(source.venue),
            "volume": source.volume,
            "pages": source.pages.replace("–", "--"),
        }
        body = "".join(f"  {key} = {{{value}}},\n" for key, value in fields.items() if value)
        entries.append(f"@{'article' if source.volume else 'misc'}{{{source.key},\n{body}}}\n")
    return "\n".join(entries)


def _section(section: Section) -> Iterator[str]:
    title = _prose(section.title)
    yield ""
    yield rf"\section{{{title}}}\label{{{section.anchor}}}"
    for item in section.items:
        yield ""
        if item.kind == "heading":
            yield rf"\subsection*{{{_prose(item.block.text)}}}"
        elif item.kind == "text":
            text = _prose(item.block.text)
            yield rf"\caution{{{text}}}" if item.block.warning else text
        else:
            for piece in _table(item) if item.kind == "table" else [_figure(item)]:
                yield _placed(item, piece)


def _placed(item: Item, lines: list[str]) -> str:
    """There is so little text that floats would drift into other suites' sections, so none does."""
    begin, end = rf"\begin{{fixed}}{{{item.kind}}}", r"\end{fixed}"
    number = rf"\centering\renewcommand{{\the{item.kind}}}{{{item.number}}}"
    return "\n".join([begin, number, *lines, end])


def _caption(item: Item) -> str:
    return rf"\caption[]{{{_prose(item.block.caption)}}}\label{{{item.anchor}}}"


def _figure(item: Item) -> list[str]:
    return [rf"\fit{{\includegraphics{{figures/{item.stem}.pdf}}}}", _caption(item)]


def _table(item: Item) -> Iterator[list[str]]:
    table: Table = item.block
    grid, note = Grid.of(table, PROSE_WIDTH), table.note
    most = min(MOST_ROWS, max(PAGE_HEIGHT, MOST_CELLS // max(1, len(grid.headings))))
    if len(grid.rows) > most:
        rest = f"tables/{item.stem}.csv has {plural(len(grid.rows), 'row')}"
        grid, note = grid.between(0, most), f"Only {most} rows are printed here: {rest}. {note}"
    pieces = latex.cut(grid, PAGE_WIDTH, PAGE_HEIGHT)
    for place, piece in enumerate(pieces):
        lines = [rf"\caption*{{{item.label}, continued.}}" if place else _caption(item)]
        lines += [r"\fit{\footnotesize%", *latex.tabular(piece, toned=True), "}"]
        if note and place == len(pieces) - 1:
            lines.append(rf"\note{{{_prose(note)}}}")
        yield lines


def _prose(text: str) -> str:
    return "".join(map(_span, spans(text))).strip()


def _span(span: Span) -> str:
    if span.kind == "link":
        return rf"{span.words.partition(' ')[0]}~\ref{{{span.target}}}"
    if span.kind != "text":
        return rf"\{span.kind}{{{span.target}}}"
    return " ".join(map(_word, re.split(r"\s+", span.words)))


def _word(word: str) -> str:
    escaped = latex.escape(word)
    if len(escaped) <= LONGEST_WORD:
        return escaped
    parts = (word[start : start + 3] for start in range(0, len(word), 3))
    return r"\allowbreak{}".join(map(latex.escape, parts))
