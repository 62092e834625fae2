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
from functools import lru_cache

from reports.blocks import Table
from reports.formats.grid import COLUMN_GAP, NARROWEST_HEADING, WIDEST_CELL, Grid, true_minus
from reports.marks import unmarked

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
    pieces = cut(Grid.of(table, TEXT_WIDTH), PAGE_WIDTH, PAGE_HEIGHT)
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
        lines += [*tabular(piece), "}"]
        if number == len(pieces) and table.note:
            lines += [rf"\par\smallskip\parbox{{\linewidth}}{{{_paragraph(table.note)}}}"]
        floats.append("\n".join([*lines, r"\end{table}", ""]))
    # LaTeX can hold back only a few floats at a time.
    joint = "\\clearpage\n" if len(floats) > 8 else ""
    return "% Needs \\usepackage{booktabs}\n" + joint.join(floats)


def _paragraph(text: str) -> str:
    return escape(unmarked(text)[: 4 * LONGEST_CELL])


def _lines(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    shown = text if len(text) <= LONGEST_CELL else text[:LONGEST_CELL] + "…"
    return textwrap.wrap(shown, width, break_on_hyphens=" " not in shown) or [""]


def cut(grid: Grid, width: int, height: int) -> list[Grid]:
    """Pieces that fit a page of so many characters and lines."""
    return [piece for panel in grid.panels(width) for piece in _pages(panel, height)]


def _pages(grid: Grid, page: int) -> Iterator[Grid]:
    heights = [max(map(len, map(_lines, row, grid.widths)), default=1) for row in grid.rows]
    even = math.ceil(sum(heights) / max(1, math.ceil(sum(heights) / page)))
    room = min(page, even + max(heights, default=1) - 1)
    first = used = 0
    for index, height in enumerate(heights):
        if used and used + height > room:
            yield grid.between(first, index)
            first, used = index, 0
        used += height
    yield grid.between(first, None)


def tabular(grid: Grid, toned: bool = False) -> Iterator[str]:
    """If `toned`, a cell with a tone is given to the command of that name."""
    widths, sides = grid.widths, ["r" if numeric else "l" for numeric in grid.numeric]
    yield rf"\begin{{tabular}}{{@{{}}{''.join(sides) or 'l'}@{{}}}}"
    yield r"\toprule"
    if grid.spans:
        titles, rules, first = [], "", 0
        for group, span in grid.spans:
            below = sum(widths[first : first + span]) + COLUMN_GAP * (span - 1)
            word = min(max(map(len, group.split()), default=0), WIDEST_CELL)
            room = max(NARROWEST_HEADING, below, word)
            titles.append(rf"\multicolumn{{{span}}}{{c}}{{{_cell(group, room, 'c', 'b')}}}")
            rules += rf"\cmidrule(lr){{{first + 1}-{first + span}}}" if group else ""
            first += span
        yield " & ".join(titles) + rf" \\ {rules}"

    def cells(texts: list[str], anchor: str) -> list[str]:
        return [_cell(*parts, anchor) for parts in zip(texts, widths, sides, strict=True)]

    yield " & ".join(cells(grid.headings, "b")) + r" \\"
    yield r"\midrule"
    for place, (row, tones) in enumerate(zip(grid.rows, grid.tones, strict=True)):
        if place and grid.ruled[place]:
            yield r"\midrule"
        texts = [true_minus(c) if n else c for c, n in zip(row, grid.numeric, strict=True)]
        pairs = zip(cells(texts, "t"), tones, strict=True)
        yield " & ".join(rf"\{t}{{{c}}}" if toned and t else c for c, t in pairs) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}%"


def _cell(text: str, width: int, side: str, anchor: str) -> str:
    lines = list(map(escape, _lines(text, width)))
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
