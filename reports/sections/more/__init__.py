"""The report on the problems of Moré, Garbow and Hillstrom."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from reports import overview
from reports.analysis.contest import Contest
from reports.blocks import Block, Text
from reports.marks import cite_text
from reports.numbers import count, significant
from reports.overview.findings import against_the_strongest, record
from reports.sections.fits import contest_of, finding
from reports.sections.more import against_r, bias, replication, simplex_options, survival
from reports.study import Study
from suites.case import Tolerance
from suites.more.simplex_options import SOLVERS as SIMPLEX_OPTIONS
from suites.more.variants import DECADES, NOISE, SOLVED_IN_NOISE, VARIANTS

STANDARD = ("gradient", "values")
"""The variants that leave the problem and its start as they were published."""


def contenders(study: Study) -> Study:
    """Without the variations on marqlev's simplex, which are compared only with each other."""
    rows = study.rows[~study.rows["solver"].isin(SIMPLEX_OPTIONS)]
    return replace(study, rows=rows) if (rows["outcome"] != "skipped").any() else study


def blocks(study: Study) -> Iterator[Block]:
    contest = contest_of(contenders(study))
    rows = contest.study.rows[contest.study.rows["outcome"] != "skipped"]
    best = survival.best_rivals(contest)
    yield finding(
        f"The sums of squares of {cite_text('more1981')} are given to the solvers as plain "
        "objectives, with and without the gradient, from far starts, rescaled and with noise.",
        record(contest),
        against_the_strongest(contest),
        survival.verdict(contest.name, best),
    )
    yield Text(_set_up(study), appendix=True)
    yield from survival.blocks(contest, best)
    # The paper has one run of each problem.
    standard = rows[rows["variant"].isin(STANDARD)].drop_duplicates(
        ["problem", "variant", "solver"]
    )
    yield from bias.figures(standard, contest.name)
    yield from bias.tables(standard, contest.name)
    yield from _claims_and_cost(study, rows)
    yield from against_r.blocks(standard)
    yield from simplex_options.blocks(study)
    yield from replication.claims(study, standard[standard["variant"] == "gradient"])


def _set_up(study: Study) -> str:
    return (
        "Only the first variant offers the exact gradient. The far starts multiply the standard "
        "one. Rescaling multiplies each parameter, and the objective, by its own seeded power of "
        f"ten, up to {DECADES} decades either way. Noise is at most {_size(NOISE)}; there a run "
        f"is judged without the noise, and is solved within {_size(SOLVED_IN_NOISE)}. The "
        f"published algorithm keeps its limit of {count(study.facts.get('maxiter'))} iterations. "
        "Most of these minima are zero or tiny, so a solver with a loose absolute tolerance can be "
        "judged false when it is merely imprecise. The median miss tells that from a wrong point."
    )


def _size(tolerance: Tolerance) -> str:
    return f"{significant(tolerance.relative, 1)} relative + {significant(tolerance.absolute, 1)}"


def _claims_and_cost(study: Study, rows: pd.DataFrame) -> Iterator[Block]:
    parts = [(name, VARIANTS[name].title, rows[rows["variant"] == name]) for name in STANDARD]
    parts.append(("harder", "Far, rescaled and noisy", rows[~rows["variant"].isin(STANDARD)]))
    for name, about, own in parts:
        yield from overview.claims(own, f"claims-{name}", about, appendix=True)
        if contest := Contest.of(replace(study, rows=own)):
            body = name == "values"
            kinds = ("data",) if body else ("data", "performance")
            yield from overview.profiles(contest, f"profiles-{name}", about, not body, kinds)
            if body:
                yield from overview.convergence(contest, about=about, appendix=True)
