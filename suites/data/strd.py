"""NIST's Statistical Reference Datasets for nonlinear regression, in their published layout."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from suites.case import Array
from suites.data.text import complaint, quoted, read_lines

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)

Line = tuple[int, str]
"""A line's number, and what follows its label."""


@dataclass(frozen=True)
class Certified:
    path: Path
    difficulty: str
    starts: Array
    """A row for each of the two starts."""
    estimates: Array
    stderr: Array
    rss: float
    rss_line: int
    x: Array
    """The predictor, or a row for each where there are several."""
    y: Array


def read_certified(path: Path, name: str, parameters: int, predictors: int) -> Certified:
    """Parts are found by their labels, so added blank lines and changed spacing do no harm."""
    lines = [(n, " ".join(text.split())) for n, text in enumerate(read_lines(path), 1)]
    lines = [(n, text) for n, text in lines if text]

    def labelled(label: str, pattern: str | None = None) -> Line:
        start = re.compile(pattern or re.escape(label), re.IGNORECASE)
        found = [(n, text[m.end() :].strip()) for n, text in lines if (m := start.match(text))]
        if not found:
            problem = f"the file ends with no line '{label}'. Use NIST's file as published."
            raise complaint(path, problem, lines[-1][0])
        if len(found) > 1:
            raise complaint(
                path, f"'{label}' was already given on line {found[0][0]}.", found[1][0]
            )
        return found[0]

    def numbers(line: Line, count: int) -> list[float]:
        words = line[1].split()
        for word in words:
            if not NUMBER.fullmatch(word) or not np.isfinite(float(word)):
                raise complaint(path, f"{quoted(word)} is not a number.", line[0])
        if len(words) != count:
            raise complaint(path, f"found {len(words)} numbers where {count} belong.", line[0])
        return [float(word) for word in words]

    number, title = labelled("Dataset Name:")
    if title.casefold().split()[:1] != [name.casefold()]:
        raise complaint(path, f"this is {quoted(title)}, not {name}.", number)

    values = []
    for j in range(1, parameters + 1):
        line = labelled(f"b{j} =", rf"b{j} ?=")
        values.append(numbers(line, 4))
        if values[-1][2] == 0 or values[-1][3] <= 0:
            raise complaint(path, "a certified value is zero, or its deviation negative.", line[0])
    table = np.array(values).T

    rss_line = labelled("Residual Sum of Squares:")
    count_line = labelled("Number of Observations:")
    (rss,), (count,) = numbers(rss_line, 1), numbers(count_line, 1)
    header, _ = labelled("Data: y x", r"Data: ?y x")
    data = np.array([numbers(line, 1 + predictors) for line in lines if line[0] > header]).T
    if not data.size or data.shape[1] != count:
        problem = f"{count:g} observations are declared, but {data.shape[-1]} follow line {header}."
        raise complaint(path, problem, count_line[0])

    level = re.search(r"(\w+) Level of Difficulty", "\n".join(text for _, text in lines), re.I)
    difficulty = level[1].lower() if level else ""
    x = np.ascontiguousarray(data[1] if predictors == 1 else data[1:])
    return Certified(
        path, difficulty, table[:2], table[2], table[3], rss, rss_line[0], x, data[0].copy()
    )
