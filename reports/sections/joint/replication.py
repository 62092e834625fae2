"""Whether the optimisers that stop short of the maximum in the paper do so here."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Cell, Claim, Table, muted, table, under
from reports.marks import table_ref
from reports.numbers import DASH, count, fixed, significant
from reports.sections.fits import claimed, fault, of
from reports.sections.paper import CLASSIC, Evidence, absent, claim
from reports.study import UNANSWERED, Study
from suites.case import NEAR_LOG_LIKELIHOOD
from suites.joint.published import COUNTERPARTS, TABLE_4, published_shortfall

MARGIN = NEAR_LOG_LIKELIHOOD.absolute
"""A fit that ends further below the maximum is short of it. The paper prints no finer."""
FITS = {(link, scale) for link, scale, _ in TABLE_4}


def _short(runs: pd.DataFrame) -> pd.Series:
    """The shortfalls of the runs that claimed success short of the maximum."""
    return runs["shortfall"][claimed(runs) & (runs["shortfall"] > MARGIN)]


def _published_short(runs: pd.DataFrame) -> pd.Series:
    """The same for the paper's runs of these fits, which all claimed it or ended in an error."""
    return runs["published"][runs["published"].between(MARGIN, np.inf, inclusive="neither")]


def _tally(short: pd.Series, fits: int) -> str:
    by = f", by up to {significant(short.max())}" if len(short) else ""
    return f"{of(len(short), fits)} fits{by}"


def whose_bfgs(rows: pd.DataFrame, prothro: bool) -> Iterator[str]:
    """The paper ran R's BFGS, and SciPy's has another line search and another stopping rule."""
    in_r, in_scipy = (rows[rows["solver"] == name] for name in COUNTERPARTS["bfgs"])
    in_r, in_scipy = (runs[~runs["outcome"].isin(UNANSWERED)] for runs in (in_r, in_scipy))
    tallies = [
        f"{whose} in {_tally(_short(runs), len(runs))}"
        for whose, runs in [("R's", in_r), ("SciPy's", in_scipy)]
        if len(runs)
    ]
    if not tallies:
        return
    yield (
        "The paper finds that BFGS claims success short of the maximum. Here that holds of "
        f"{', and of '.join(tallies)} ({table_ref('shortfalls')})."
    )
    if in_r.empty:
        yield "The paper's BFGS is R's, which did not run."
    elif len(in_scipy) and prothro:
        yield {
            (True, False): "So the finding is about R's BFGS at its defaults, not the method.",
            (True, True): "So the finding is not peculiar to R's BFGS.",
            (False, True): "So R's BFGS does not repeat it here, though SciPy's does.",
            (False, False): "So neither repeats it here.",
        }[len(_short(in_r)) > 0, len(_short(in_scipy)) > 0]


def summary(rows: pd.DataFrame, prothro: bool, label: str) -> Table:
    def span(iterations: pd.Series) -> str:
        ends = dict.fromkeys(map(count, (iterations.min(), iterations.max())))
        return " to ".join(ends)

    lines: list[list[str | Cell]] = []
    for solver, runs in rows.groupby("solver", sort=False):
        short, theirs = _short(runs), [DASH] * 3
        if runs["published"].notna().any():
            keys = zip(runs["problem"], runs["scale"], runs["stands_for"], strict=True)
            steps = pd.Series([run.iterations for key in keys if (run := TABLE_4[key])])
            known = _published_short(runs)
            theirs = [count(len(known)), fixed(known.max()), span(steps)]
        lines.append(
            [
                *(solver, of((runs["outcome"] == "solved").sum(), len(runs))),
                *(count(claimed(runs).sum()), count((runs["nfev"] + runs["njev"]).median())),
                fault(len(short)),
                *(fixed(short.max()), span(runs["nit"])),
                *muted(*theirs),
            ]
        )
    parts = "Short", "By up to", "Iterations"
    columns = [
        ("", "Solver"),
        *under("Measured", "Solved", "Claimed", "Median calls", *parts),
        *under("Published" if prothro else "Published, for other data", *parts),
    ]
    note = (
        f"“Short” counts the claims of success made more than {MARGIN:g} below the maximum "
        "log-likelihood. The published figures are for the same links and scales, by R's "
        f"counterpart of the solver. {table_ref('convergence')} has every fit."
    )
    return table("shortfalls", "The fits with the analytic score." + label, columns, lines, note)


def claims(study: Study, rows: pd.DataFrame) -> Iterator[Claim]:
    everything = pd.DataFrame({"published": [published_shortfall(*key) for key in TABLE_4]})
    everything["key"] = [key[2] for key in TABLE_4]
    where = table_ref("shortfalls") if len(rows) else ""

    def evidence(solver: str, stops_short: bool) -> Evidence:
        runs = rows[(rows["solver"] == solver) & ~rows["outcome"].isin(UNANSWERED)]
        if runs.empty:
            return absent(solver)
        if not study.facts["prothro"]:
            return "run on other data", None
        # One fit can show a fault, but it takes all the paper's to show that there is none.
        complete = len(runs.drop_duplicates(["problem", "scale"])) == len(FITS)
        if stops_short:
            words = _tally(short := _short(runs), len(runs))
            if silent := (~claimed(runs) & (runs["shortfall"] > MARGIN)).sum():
                words += f"; {silent} short, with no claim"
            return words, len(short) > 0 if complete or len(short) else None
        runs = rows[rows["solver"] == solver]
        arrived = claimed(runs) & (runs["shortfall"] <= MARGIN)
        words = f"{of(arrived.sum(), len(runs))}, in up to {count(runs['nit'].max())} iterations"
        return words, bool(arrived.all()) if complete or not arrived.all() else None

    steps = [run.iterations for key, run in TABLE_4.items() if run and key[2] == CLASSIC]
    published = f"{of(len(steps), len(steps))}, in up to {max(steps)} iterations"
    statement = "Joint model: MLA finds the maximum at any scale"
    yield claim(study, statement, published, evidence(CLASSIC, stops_short=False), where)
    for key, name in ("bfgs", "R's BFGS"), ("l-bfgs-b", "R's L-BFGS-B"), ("em", "EM"):
        theirs = everything[everything["key"] == key]
        ours = evidence(COUNTERPARTS.get(key, (key,))[0], stops_short=True)
        published = _tally(_published_short(theirs), len(theirs))
        yield claim(
            study, f"There, {name} claims success short of the maximum", published, ours, where
        )
