"""The report on the problems of Moré, Garbow and Hillstrom."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from reports import overview
from reports.analysis.contest import Contest
from reports.blocks import Block, Heading, Text
from reports.numbers import count, plural, significant
from reports.sections.more import against_r, bias, simplex_options, survival
from reports.study import Study
from suites.case import Tolerance
from suites.more.simplex_options import SOLVERS as SIMPLEX_OPTIONS
from suites.more.variants import DECADES, NOISE, SOLVED_IN_NOISE, VARIANTS

STANDARD = ("gradient", "values")
"""The variants that leave the problem and its start as they were published."""


def contenders(study: Study) -> Study:
    """Without the variations on marqlev's simplex, which are compared only with each other."""
    return replace(study, rows=study.rows[~study.rows["solver"].isin(SIMPLEX_OPTIONS)])


def blocks(study: Study) -> Iterator[Block]:
    rows = contenders(study).rows
    rows = rows[rows["outcome"] != "skipped"]
    if len(rows):
        yield from _set_up(study)
        yield from survival.blocks(rows)
        if rows["variant"].isin(STANDARD).any():
            yield Heading("Bias at convergence")
            yield from bias.figures(rows)
            yield from bias.tables(rows)
        yield from _claims_and_cost(study, rows)
        yield from against_r.blocks(rows)
    yield from simplex_options.blocks(study)


def _set_up(study: Study) -> Iterator[Block]:
    yield Text(
        f"{plural(study.rows['problem'].nunique(), 'sum')} of squares, each given to the solvers "
        "as a plain objective. The published algorithm keeps its limit of "
        f"{count(study.facts.get('maxiter'))} iterations."
    )
    yield Heading("Who survives each variant")
    yield Text(
        "Only the first variant offers the exact gradient. The far starts multiply the standard "
        "one. Rescaling multiplies each parameter, and the objective, by its own seeded power of "
        f"ten, up to {DECADES} decades either way. Noise is at most {_size(NOISE)}; there a run "
        f"is judged without the noise, and is solved within {_size(SOLVED_IN_NOISE)}."
    )


def _size(tolerance: Tolerance) -> str:
    return f"{significant(tolerance.relative, 1)} relative + {significant(tolerance.absolute, 1)}"


def _claims_and_cost(study: Study, rows: pd.DataFrame) -> Iterator[Block]:
    parts = [(name, VARIANTS[name].title, rows[rows["variant"] == name]) for name in STANDARD]
    parts.append(("harder", "Far, rescaled and noisy", rows[~rows["variant"].isin(STANDARD)]))
    yield Heading("Claimed against found")
    yield Text(
        "Most of these minima are zero or tiny, so a solver with a loose absolute tolerance can be "
        "judged false when it is merely imprecise. The median miss tells that from a wrong point."
    )
    for name, about, own in parts:
        yield from overview.claims(own, f"claims-{name}", about, appendix=name != "values")
    if (rows["outcome"] == "solved").any():
        yield Heading("Cost")
    for name, about, own in parts:
        if contest := Contest.of(replace(study, rows=own)):
            yield from overview.profiles(contest, f"profiles-{name}", about, appendix=True)
