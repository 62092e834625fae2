"""What the text of one cell means."""

import re
import unicodedata

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"})
"""As R, Excel, pandas, SAS and SQL write it. Not a dash, which is how accountants write zero."""

YES = frozenset({"true", "t", "yes", "y", "dead", "died", "vrai", "wahr", "verdadero", "vero"})
NO = frozenset({"false", "f", "no", "n", "alive", "censored", "faux", "falsch", "falso"})

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
PLAIN = {ord("−"): ord("-")} | {0xFEE0 + code: code for code in range(ord("!"), ord("~") + 1)}
"""The minus sign, and the full-width letters and digits of East Asian keyboards, as ASCII."""
GROUPING = {".": ", '’", ",": ". '’"}
"""For each decimal mark, the characters that may separate thousands."""
NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}(?P<group>[{groups}])\d{{3}}((?P=group)\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, groups in GROUPING.items()
}


def clean(cell: str) -> str:
    """Without stray or invisible spaces, and with one spelling of each character."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(INVISIBLE).translate(PLAIN)
    return " ".join(cell.split())


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number: `1,234` has two."""
    values = {}
    for mark, pattern in NUMBER.items():
        if match := pattern.fullmatch(cell):
            digits = cell.replace(match["group"], "") if match["group"] else cell
            values[mark] = float(digits.replace(",", "."))
    return values


def identity(cell: str) -> tuple[int, float | str]:
    """What labels sort by, and are equal by: numbers by value, then text whatever its case."""
    if re.fullmatch(r"\d{1,100}([.,]0+)?", cell, re.ASCII):
        return 0, int(re.split("[.,]", cell)[0])  # as a float, a long one would lose digits
    return 1, cell.casefold()


def truth(cell: str) -> bool | None:
    """Yes or no, or None if the cell says neither."""
    _, value = identity(cell)
    return True if value == 1 or value in YES else False if value == 0 or value in NO else None
