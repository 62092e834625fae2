"""The paper's claims about the 35 problems, on which its solvers had the gradient."""

from collections.abc import Iterator

import pandas as pd

from reports.blocks import Claim
from reports.marks import table_ref
from reports.numbers import count
from reports.sections.fits import claimed, of
from reports.sections.paper import CLASSIC, Evidence, absent, claim, counterpart
from reports.study import Study
from suites.more.problems import PROBLEMS
from suites.more.published import COLUMNS, CONVERGED

OPTIM = [COLUMNS[method][0] for method in ("Nelder-Mead", "BFGS", "CG", "L-BFGS-B")]
"""The methods of R's `optim`."""
FAR = 0.1
"""A bias. Those that the paper prints are either 0.135 and more, or 0.006 and less."""


def claims(study: Study, rows: pd.DataFrame) -> Iterator[Claim]:
    far = claimed(rows) & (rows["fun"] - rows["minimum"] > FAR)
    far = far.groupby(rows["solver"]).sum()

    def untestable(solvers: list[str]) -> Evidence | None:
        if missing := [name for name in solvers if not counterpart(rows, [name])]:
            return absent("R's optim" if len(missing) > 1 else missing[0])
        ran = rows["solver"].value_counts()[solvers].min()
        return (f"only {of(ran, len(PROBLEMS))} were run", None) if ran < len(PROBLEMS) else None

    def converges() -> Evidence:
        number = claimed(rows[rows["solver"] == CLASSIC]).sum()
        words = f"{of(number, len(PROBLEMS))}, {count(far[CLASSIC])} of them far off"
        return words, bool(number >= CONVERGED and not far[CLASSIC])

    def strays() -> Evidence:
        rash = far[OPTIM] > 0
        return f"{of(rash.sum(), len(OPTIM))} methods, by over {FAR:g}", bool(rash.all())

    where = table_ref("bias") if counterpart(rows, [CLASSIC, *OPTIM]) else ""
    statement = "MLA converges on most Moré problems, without bias"
    published = f"{of(CONVERGED, len(PROBLEMS))}, none far off"
    yield claim(study, statement, published, untestable([CLASSIC]) or converges(), where)
    statement = "Each method of optim converges far off at least once"
    published = f"{of(len(OPTIM), len(OPTIM))} methods"
    yield claim(study, statement, published, untestable(OPTIM) or strays(), where)
