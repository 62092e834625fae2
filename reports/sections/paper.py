"""Setting our runs beside published ones: who stands for whom, and when a claim can be tested."""

from collections.abc import Iterable

import pandas as pd

from reports.blocks import Claim, verdict
from reports.marks import cite_text
from reports.sections.fits import answered
from reports.study import Study

CLASSIC = "marqlev-classic"
"""The published algorithm, which the paper calls MLA and its R package marqLevAlg."""

PAPER = cite_text("philipps2021")

Evidence = tuple[str, bool | None]
"""Our figure and whether it bears a claim out; or why there is none, and None."""


def counterpart(rows: pd.DataFrame, nearest_first: Iterable[str]) -> str | None:
    """The first of these solvers that gave any answer."""
    present = set(answered(rows)["solver"])
    return next((name for name in nearest_first if name in present), None)


def absent(*solvers: str) -> Evidence:
    return f"no run of {' or '.join(solvers)}", None


def claim(study: Study, statement: str, published: str, evidence: Evidence, where: str) -> Claim:
    """`where` refers to the exhibit, and is empty if there is none."""
    measured, holds = evidence
    if study.design:
        measured, holds = f"run with other {' and '.join(study.design)}", None
    return Claim(statement, published, measured, verdict(holds), where)
