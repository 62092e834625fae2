"""A two-arm trial with a repeated marker and a time to death, as in `prothro.csv`."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from suites.case import Array
from suites.data.table import Table, read_table
from suites.data.text import digest, quoted

COLUMNS = ("id", "time", "pro", "treat", "Time", "death")
CONTROLS = (
    r"\b(placebos?|pbo|plb|plc|pla|plac|pcb|sham|vehicle|dummy)\b",
    r"\b(controls?|ctrl|ctl|con|contr[oô]le|controllo|kontrolle|témoin)\b",
    r"\b(untreated|usual|standard|soc|tau|reference|ref|comparator|observation)\b",
    r"^(no|none|not|false|0([.,]0+)?)( |$)",
)
"""Usual names of a reference arm, the surest first: "active control" yields to "placebo"."""


@dataclass(frozen=True)
class Trial:
    """The first three arrays have an entry per visit, the next three an entry per subject."""

    subject: NDArray[np.intp]
    """0 to n - 1, each present. Visits are sorted by subject, then by time."""
    time: Array
    marker: Array
    treat: Array
    """0.0 in the reference arm, 1.0 in the other."""
    follow_up: Array
    death: Array
    """1.0 where follow-up ended in death, 0.0 where it was censored."""
    arms: tuple[str, str] = ("placebo", "treatment")
    """The labels of `treat` 0 and 1."""
    dropped: int = 0
    """Rows left out for want of a marker value."""
    digest: str = ""
    """Of the parsed content: the same however the file was saved."""
    dropped_subjects: int = 0
    """Subjects left out, with their follow-up, because none of their rows has a marker value."""
    notes: tuple[str, ...] = ()
    """What had to be assumed in reading the file."""


def read_trial(path: Path) -> Trial:
    table = read_table(path, COLUMNS, marker="pro")
    time, marker, end = table.numbers("time", "pro", "Time")
    subject = table.subjects("id")
    arm, arms, notes = _arms(table)
    treat = table.per_subject(arm, subject, "treat", "A subject belongs to one arm.")
    follow_up = table.per_subject(end, subject, "Time", "A subject has one end of follow-up.")
    death = table.per_subject(table.flags("death"), subject, "death", "A subject has one outcome.")
    table.require(time >= 0, "time", "is before the start of follow-up, which is time 0.")
    table.require(end > 0, "Time", "leaves no follow-up: it must be positive.")
    table.require(time <= end, "time", "is a visit after the end of follow-up (column Time).")
    if not death.any():
        raise table.complaint(0, "death", "no subject dies, so there is no hazard to estimate.")
    if np.ptp(marker) == 0:
        raise table.complaint(0, "pro", "the marker has the same value in every row.")
    order = table.order("time", subject, time, marker)
    arrays = (subject[order], time[order], marker[order], treat, follow_up, death)
    dropped = len(table.dropped["pro"])
    return Trial(*arrays, arms, dropped, digest(*arrays), table.lost_subjects("id"), notes)


def _arms(table: Table) -> tuple[Array, tuple[str, str], tuple[str, ...]]:
    """Each row's arm as 0 or 1, their labels, and a note if the reference arm is a guess."""
    codes, labels = table.groups("treat")
    if len(labels) == 1:
        problem = f"every row is in the arm {quoted(labels[0])}, and two arms are needed."
        raise table.complaint(0, "treat", problem)
    # Of three labels or more, the rare ones are the likely slips.
    common = np.argsort(-np.bincount(codes), kind="stable")[:2]
    both = " and ".join(quoted(labels[code]) for code in common)
    table.require(np.isin(codes, common), "treat", f"is a third arm, besides {both}.")
    first, second = map(_control_rank, labels)
    reference = int(second < first)
    guess = (
        f"The labels {' and '.join(map(quoted, labels))} do not show which arm is the control, "
        "so the first is the reference arm. Label one 'control' to choose."
    )
    arms = labels[reference], labels[1 - reference]
    return (codes != reference).astype(float), arms, (guess,) if first == second else ()


def _control_rank(label: str) -> tuple[int, int]:
    """Lower for a likelier control. "Standard care" is likelier than "drug + standard care"."""
    words = label.casefold().replace("_", " ")
    for rank, pattern in enumerate(CONTROLS):
        if re.search(pattern, words):
            return rank, len(re.findall(r"\w+", words))
    return len(CONTROLS), 0
