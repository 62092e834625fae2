"""The parametric bootstrap: who claims a maximum that does not exist, and the intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.blocks import Cell, Table, muted, table, under
from reports.numbers import DASH, count, significant
from reports.sections.distributions.figures import TITLES, estimates
from reports.sections.fits import claimed, fault
from suites.case import Array
from suites.distributions import NEAR_POISSON
from suites.distributions.published import BOOTSTRAP_CONVERGED, BOOTSTRAP_INTERVALS

PUBLISHED = {
    "beta": (None, BOOTSTRAP_INTERVALS["beta"]),
    NEAR_POISSON: (BOOTSTRAP_CONVERGED[0], BOOTSTRAP_INTERVALS["negative-binomial"]),
}
"""The fits behind each interval, and the interval. Its negative binomial is our near-Poisson."""


def with_finite(rows: pd.DataFrame) -> pd.DataFrame:
    """The runs that gave an answer, with whether their resample has a `finite` maximum."""
    rows = rows.loc[["exact" in details for details in rows["details"]]]
    return rows.assign(finite=np.array([d["exact"] is not None for d in rows["details"]], bool))


def tables(rows: pd.DataFrame) -> Iterator[Table]:
    yield _verdicts(rows)
    yield _intervals(rows)


def _verdicts(rows: pd.DataFrame) -> Table:
    lines: list[list[str | Cell]] = []
    for solver, own in rows.groupby("solver", sort=False):
        finite, endless = own[own["finite"]], own[~own["finite"]]
        claims = finite["outcome"][claimed(finite)]
        lines.append(
            [
                *(solver, count(len(finite))),
                *(count((claims == outcome).sum()) for outcome in ("solved", "near")),
                *(fault((~claims.isin(["solved", "near"])).sum()), count(finite["nfev"].median())),
                *(count(len(endless)), fault(claimed(endless).sum()) if len(endless) else DASH),
                count(endless["nfev"].median()),
            ]
        )
    columns = [
        ("", "Solver"),
        *under("With a finite maximum", "Resamples", "Solved", "Near", "False", "Calls"),
        *under("Without one", "Resamples", "False", "Calls"),
    ]
    note = (
        "Each resample is drawn from a fit, and fitted again from there without a gradient. A "
        "negative binomial one has no finite maximum unless its variance exceeds its mean. Solved, "
        "near and false count claims only. Calls are medians. Errors and timeouts are left out."
    )
    return table("bootstrap-verdicts", "Claims of success in the bootstrap.", columns, lines, note)


def _intervals(rows: pd.DataFrame) -> Table:
    def line(source: str, fits: int | None, quantiles: Array) -> list[str]:
        return [source, count(fits), *(significant(value, 4) for value in quantiles.ravel())]

    def summary(source: str, points: Array) -> list[str]:
        if not len(points):
            return line(source, 0, np.full(6, np.nan))
        return line(source, len(points), np.quantile(points, [0.5, 0.025, 0.975], axis=0).T)

    lines: list[list[str | Cell]] = []
    for problem, own in rows.groupby("problem", sort=False):
        exact = [d["exact"] for d in own[own["finite"]].drop_duplicates("replicate")["details"]]
        lines.append([TITLES[problem], *summary("exact roots", np.array(exact))])
        for solver, runs in own.groupby("solver", sort=False):
            lines.append(["", *summary(solver, estimates(runs[claimed(runs)]))])
        if problem in PUBLISHED:
            fits, known = PUBLISHED[problem]
            lines.append(["", *muted(*line("published", fits, np.array(known)))])
    columns = under("", "Distribution", "Solver", "Fits")
    for parameter in "shape1 or size", "shape2 or mu":
        columns += under(parameter, "Median", "2.5%", "97.5%")
    caption = "Bootstrap medians and percentile intervals, over the fits that each solver claimed."
    note = (
        "The near-Poisson resamples are drawn from the published negative binomial fit; the "
        "published beta intervals are for another sample. Resamples without an estimate are left "
        "out. Where more than 2.5% have no finite maximum, size has no true upper limit."
    )
    return table("bootstrap-intervals", caption, columns, lines, note, appendix=True)
