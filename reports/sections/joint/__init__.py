"""The joint model: Table 4 of Philipps et al., the estimates, and the cost without a score."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reports import overview
from reports.analysis.contest import Contest
from reports.blocks import Block, Text
from reports.marks import cite, figure_ref
from reports.numbers import plural, significant
from reports.overview.findings import against_the_strongest, record
from reports.sections.fits import contest_of, featured, finding
from reports.sections.joint import figure, replication, tables
from reports.sections.paper import CLASSIC
from reports.study import Study
from suites.case import Facts
from suites.joint import SCALES, variant
from suites.joint.published import COUNTERPARTS, published_shortfall
from suites.joint.trial_model import LINKS

STANDS_FOR = {name: key for key, names in COUNTERPARTS.items() for name in names}
"""The key in the paper's Table 4 of each solver that has another name."""


def contenders(study: Study) -> Study:
    """The paper's comparison, in which every solver has the score."""
    rows = study.rows
    scored = rows["variant"].isin([variant(scale, score=True) for scale in SCALES])
    ran = scored & (rows["outcome"] != "skipped")
    return replace(study, rows=rows[scored]) if ran.any() else study


def blocks(study: Study) -> Iterator[Block]:
    facts, contest = study.facts, contest_of(contenders(study))
    rows = _annotated(study.rows[study.rows["outcome"] != "skipped"])
    scored, answered = rows[rows["score"]], rows[np.isfinite(rows["fun"])]
    label = " Simulated data." if facts["simulated"] else ""
    yield finding(
        _data(facts),
        _results(contest, scored),
        replication.whose_bfgs(scored, facts["prothro"]),
    )
    if any("change" not in details for details in answered["details"]):
        yield Text(
            "For at least one link no maximum could be confirmed in these data. There the "
            "reference is the best value that any solver reached, and no change is shown.",
            warning=True,
        )
    yield Text(_details(facts), appendix=True)
    if len(scored):
        yield replication.summary(scored, facts["prothro"], label)
        shown = featured(contest, CLASSIC, *STANDS_FOR, "em")
        yield figure.shortfalls(scored[scored["solver"].isin(shown)], facts["prothro"], label)
        yield tables.table_4(replace(study, rows=scored), label)
    if len(answered):
        yield from tables.estimates(replace(study, rows=answered), contest.name, label)
    if len(bare := rows[~rows["score"]]):
        yield from tables.without_the_score(replace(study, rows=bare), label)
    yield from overview.convergence(contest, appendix=True)
    yield from replication.claims(study, scored)


def _annotated(rows: pd.DataFrame) -> pd.DataFrame:
    meanings = {variant(s, score): (s, score) for s in SCALES for score in (True, False)}
    changes = {
        name: [details.get("change", {}).get(name, np.nan) for details in rows["details"]]
        for name in LINKS["both"]
    }
    scales = [meanings[name][0] for name in rows["variant"]]
    keys = [STANDS_FOR.get(solver, solver) for solver in rows["solver"]]
    return rows.assign(
        scale=scales,
        stands_for=keys,
        published=list(map(published_shortfall, rows["problem"], scales, keys)),
        score=[meanings[name][1] for name in rows["variant"]],
        shortfall=rows["fun"] - rows["minimum"],
        **changes,
        worst=lambda frame: frame[list(changes)].abs().max(axis=1),
    )


def _data(facts: Facts) -> str:
    reference, other = facts["arms"]
    trial = "A simulated trial" if facts["simulated"] else "The trial"
    if facts["prothro"]:
        trial = f"The prothro trial {cite('andersen1993')}"
    return (
        f"{trial} compares {other} with {reference}, the reference arm, in "
        f"{plural(facts['subjects'], 'subject')}. The hazard of death is linked to a marker's "
        f"current value, its slope or both {cite('rizopoulos2010')}. Scaling the marker changes "
        "only its unit, so a solver should reach the same maximum at every scale."
    )


def _results(contest: Contest, scored: pd.DataFrame) -> Iterator[str]:
    yield record(contest)
    yield from against_the_strongest(contest)
    if len(scored):
        yield f"{figure_ref('shortfall')} shows each fit with the analytic score."


def _details(facts: Facts) -> str:
    dropped = plural(facts["dropped"], "row") if facts["dropped"] else "no row"
    words = (
        f"The data have {plural(facts['visits'], 'visit')} and {plural(facts['deaths'], 'death')}, "
        f"with {dropped} dropped for want of a marker value."
    )
    if lost := facts["dropped_subjects"]:
        words += f" The dropped rows leave out {plural(lost, 'subject')} altogether."
    words += (
        f" The integral has {facts['nodes']} nodes in each dimension, and the baseline hazard has "
        f"its knot at {significant(facts['knot'])}."
    )
    return words + ("" if facts["baseline_shift"] else " These visits identify no shift at time 0.")
