"""Tables for pdflatex, which need no package but booktabs.

A table too wide or too long for a page of the `article` class is cut into pieces that fit, each
with the headings and the leading columns again. The output is pure ASCII. pandas and
tabulate do neither: they leave other scripts unescaped, and let a table run off the page.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from reports.blocks import Table
from reports.formats.grid import COLUMN_GAP, NARROWEST_HEADING, WIDEST_CELL, Grid, true_minus

TEXT_WIDTH, PAGE_WIDTH = 82, 132
"""In characters: what fits between the margins, and in the smallest type on the paper."""

PAGE_HEIGHT = 42
"""In lines, leaving room for the caption and the note."""

LONGEST_CELL = 600

_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
    tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_SIGNS = "times pm leq geq neq approx infty rightarrow leftarrow cdot mu surd dagger ddagger sim"
_NAMED = "backslash asciicircum asciitilde less greater bar"
_LETTERS = "ss o O ae AE oe OE l L dots"
_SYMBOLS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{
        sign: f"$\\{name}$"
        for signs, names in [
            ("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK),
            ("×±≤≥≠≈∞→←·µ√†‡∼", _SIGNS),
        ]
        for sign, name in zip(signs, names.split(), strict=True)
    },
    **{sign: f"$^{{{raised}}}$" for sign, raised in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"\\{name}{{}}" for sign, name in zip("ßøØæÆœŒłŁ…", _LETTERS.split(), strict=True)},
    **{sign: f"\\text{name}{{}}" for sign, name in zip("\\^~<>|", _NAMED.split(), strict=True)},
    # Braced, lest they be read as an option of the row's end, or join a ligature.
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    '"': "''",
    "“": "``",
    "”": "''",
    "‘": "{`}",
    "’": "'",
    "–": "{--}",
    "—": "{---}",
    "−": "$-$",
    "°": r"$^\circ$",
}


def escape(text: str) -> str:
    """Any text, typeset as it reads. A character that TeX's fonts lack shows its code point."""
    line = re.sub(r"-(?=-)", "-\0", " ".join(text.replace("\0", " ").split()))
    return "".join(map(_character, unicodedata.normalize("NFC", line)))


@lru_cache(maxsize=4096)
def _character(character: str) -> str:
    if character == "\0":
        return "{}"
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if " " <= character <= "~":
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and (accent := _ACCENTS.get("".join(marks))):
        return f"\\{accent}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def to_latex(table: Table) -> str:
    pieces = [piece for panel in _panels(Grid.of(table)) for piece in _pages(panel)]
    floats = []
    for number, piece in enumerate(pieces, start=1):
        lines = [r"\begin{table}[htbp]", r"\centering\footnotesize"]
        if number == 1:
            lines += [rf"\caption{{{_paragraph(table.caption)}}}", r"\smallskip"]
        else:
            lines += [r"\tablename~\thetable, continued\par\smallskip"]
        # A wide table shrinks, and reaches equally into both margins.
        size, gap = (r"\scriptsize", 2.5) if piece.width > TEXT_WIDTH else ("", 4)
        lines += [rf"\makebox[\linewidth]{{{size}\setlength{{\tabcolsep}}{{{gap}pt}}%"]
        lines += [*_tabular(piece), "}"]
        if number == len(pieces) and table.note:
            lines += [rf"\par\smallskip\parbox{{\linewidth}}{{{_paragraph(table.note)}}}"]
        floats.append("\n".join([*lines, r"\end{table}", ""]))
    # LaTeX can hold back only a few floats at a time.
    joint = "\\clearpage\n" if len(floats) > 8 else ""
    return "% Needs \\usepackage{booktabs}\n" + joint.join(floats)


def _paragraph(text: str) -> str:
    return escape(text[: 4 * LONGEST_CELL])


def _lines(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    shown = text if len(text) <= LONGEST_CELL else text[:LONGEST_CELL] + "…"
    return textwrap.wrap(shown, width) or [""]


def _panels(grid: Grid) -> Iterator[Grid]:
    """Runs of columns that fit across the page, each after the columns that name the rows."""
    widths = [width + COLUMN_GAP for width in grid.widths]
    two_keys = len(widths) > 2 and not any(grid.numeric[:2]) and sum(widths[:2]) < PAGE_WIDTH / 2
    keys = [0, 1] if two_keys else [0][: len(widths)]

    def fits(columns: list[int]) -> bool:
        return sum(widths[index] for index in keys + columns) <= PAGE_WIDTH

    panel: list[int] = []
    for group, members in groupby(range(len(keys), len(widths)), key=grid.groups.__getitem__):
        columns = list(members)
        for part in [columns] if group and fits(columns) else [[index] for index in columns]:
            if panel and not fits(panel + part):
                yield grid.select(keys + panel)
                panel = []
            panel += part
    yield grid.select(keys + panel)


def _pages(grid: Grid) -> Iterator[Grid]:
    heights = [max((len(_lines(c, WIDEST_CELL)) for c in row), default=1) for row in grid.rows]
    room = math.ceil(sum(heights) / max(1, math.ceil(sum(heights) / PAGE_HEIGHT)))
    first = used = 0
    for index, height in enumerate(heights):
        if used and used + height > room:
            yield replace(grid, rows=grid.rows[first:index])
            first, used = index, 0
        used += height
    yield replace(grid, rows=grid.rows[first:])


def _tabular(grid: Grid) -> Iterator[str]:
    widths, sides = grid.widths, ["r" if numeric else "l" for numeric in grid.numeric]
    yield rf"\begin{{tabular}}{{@{{}}{''.join(sides) or 'l'}@{{}}}}"
    yield r"\toprule"
    if grid.spans:
        titles, rules, first = [], "", 0
        for group, span in grid.spans:
            room = max(
                NARROWEST_HEADING, sum(widths[first : first + span]) + COLUMN_GAP * (span - 1)
            )
            titles.append(rf"\multicolumn{{{span}}}{{c}}{{{_cell(group, room, 'c', 'b')}}}")
            rules += rf"\cmidrule(lr){{{first + 1}-{first + span}}}" if group else ""
            first += span
        yield " & ".join(titles) + rf" \\ {rules}"

    def line(texts: list[str], anchor: str) -> str:
        cells = (_cell(*parts, anchor) for parts in zip(texts, widths, sides, strict=True))
        return " & ".join(cells) + r" \\"

    yield line(grid.headings, "b")
    yield r"\midrule"
    for row in grid.rows:
        yield line([true_minus(c) if n else c for c, n in zip(row, grid.numeric, strict=True)], "t")
    yield r"\bottomrule"
    yield r"\end{tabular}%"


def _cell(text: str, width: int, side: str, anchor: str) -> str:
    lines = list(map(escape, _lines(text, width)))
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
