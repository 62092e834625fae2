"""A `runs.csv` read back: as we wrote it, or as pandas, R or a spreadsheet saved it again."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from reports.study import KEY, OUTCOMES
from suites.data.cells import clean, is_missing, readings, truth
from suites.data.layout import HEADER_WITHIN
from suites.data.text import OTHER_FORMATS, complaint, decode, quoted

_HEADER = re.compile(r'([,;\t|])[" ]*outcome[" ]*(\1|\s*$)', re.IGNORECASE)
_MOST_DIGITS = 15
"""Of a count. A float holds so many exactly."""
_QUOTED = re.compile(r"^'(?=\t|\s*[-=+@＝＋－＠])")
"""The mark with which `runs.csv` keeps a spreadsheet from running a name as a formula."""


def _name(cell: str) -> str:
    """It stays text, even `NA` or `007`."""
    return _QUOTED.sub("", cell)


def _real(cell: str) -> float:
    """We write no grouped digits, so a comma is a decimal mark."""
    cell = clean(cell)
    try:
        return math.nan if is_missing(cell) else float(cell.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def _whole(cell: str) -> int:
    """No count has a fraction, so `1,234` has grouped digits. `5,000` is in doubt."""
    if cell.isdecimal() and len(cell) < _MOST_DIGITS:
        return int(cell)
    values = {value for value in readings(clean(cell)).values() if value.is_integer()}
    if len(values) > 1:
        raise ValueError("can be read in two ways. Write it with digits alone")
    if not values or not 0 <= min(values) < 10**_MOST_DIGITS:
        raise ValueError("is not a count")
    return int(values.pop())


def _claim(cell: str) -> bool:
    if (claimed := truth(cell.strip())) is None:
        raise ValueError("is neither True nor False")
    return claimed


def _outcome(cell: str) -> str:
    """A spreadsheet takes `false` for a truth value, and saves it in capitals."""
    if (outcome := cell.strip().lower()) not in OUTCOMES:
        raise ValueError(f"is no outcome. They are {', '.join(OUTCOMES)}")
    return outcome


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(KEY, _name),
    **dict.fromkeys(("replicate", "workers", "nfev", "njev", "seed", "parameters"), _whole),
    **dict.fromkeys(("fun", "minimum", "seconds"), _real),
    "success": _claim,
    "outcome": _outcome,
    "fingerprint": str.strip,
}
COLUMNS = list(_READERS)
"""All that a comparison uses. The first release wrote no `fingerprint`."""


def read_runs(path: Path) -> pd.DataFrame:
    records = _records(path)
    _, header = next(records)
    header = [cell.strip().lower() for cell in header]
    for name in COLUMNS:
        if header.count(name) > 1 or (name not in header and name != "fingerprint"):
            raise complaint(path, f"this is not a runs.csv: it needs one column {name}.")
    places = {name: header.index(name) for name in COLUMNS if name in header}
    columns: dict[str, list[Any]] = {name: [] for name in places}
    lines = []
    for line, cells in records:
        if len(cells) <= max(places.values()) or any(cells[len(header) :]):
            raise complaint(path, f"the row has {len(cells)} cells, not {len(header)}.", line)
        lines.append(line)
        for name, place in places.items():
            try:
                columns[name].append(_READERS[name](cells[place]))
            except ValueError as error:
                raise complaint(path, f"{quoted(cells[place])} {error}.", line, name) from None
    if not lines:
        raise complaint(path, "it has no jobs.")
    rows = pd.DataFrame({"fingerprint": ""} | columns)
    if (repeated := rows.duplicated(KEY)).any():
        raise complaint(path, "this job has a line already.", lines[repeated.argmax()])
    return rows


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The header, then each row that holds anything, with the line on which it ends."""
    content = path.read_bytes()
    for signature, kind in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise complaint(path, f"the file is {kind}. Save it as plain text.")
    text = io.StringIO(decode(path, content).lstrip("\ufeff").rstrip("\x1a"), newline="")
    heads = (_HEADER.search(text.readline()) for _ in range(HEADER_WITHIN))
    above, found = next(((k, head) for k, head in enumerate(heads) if head), (0, None))
    if found is None:
        raise complaint(path, "this is not a runs.csv: no header names the column outcome.")
    usual = csv.field_size_limit(len(content))  # The column `x` may hold a million numbers.
    lines, spaced = chain([found.string], text), f"{found[1]} " in found.string
    reader = csv.reader(lines, delimiter=found[1], skipinitialspace=spaced, strict=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield above + reader.line_num, cells
    except csv.Error as error:
        raise complaint(path, f"the quotes are wrong ({error}).", above + reader.line_num) from None
    finally:
        csv.field_size_limit(usual)
