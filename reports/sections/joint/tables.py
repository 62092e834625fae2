"""Every fit of the joint model beside the paper's, the estimates, and the cost without a score."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reports.analysis.solvers import timed
from reports.blocks import Block, Table, Text
from reports.numbers import DASH, count, duration, fixed, listed, significant
from reports.overview import TONES
from reports.overview.findings import against_the_strongest, record
from reports.sections.fits import contest_of
from reports.study import UNANSWERED, Study
from suites.joint.published import R_ESTIMATES, R_LOG_LIKELIHOOD, TABLE_4
from suites.joint.trial_model import LINKS

TITLES = {"value": "Current value", "slope": "Current slope", "both": "Both"}


def table_4(study: Study, label: str) -> Table:
    rows, prothro, lines = study.rows, study.facts["prothro"], []
    for run in rows.itertuples():
        seconds = run.seconds if timed(study, run.solver) else np.nan
        outcome = run.outcome + "*" * (not run.success and run.outcome in ("solved", "near"))
        ours = [*_figures(-run.fun, run.value, run.slope, run.nit, seconds), outcome]
        theirs = [""] * 5
        if (key := (run.problem, run.scale, run.stands_for)) in TABLE_4:
            theirs = _figures(*known) if (known := TABLE_4[key]) else ["error", *[DASH] * 4]
        lines.append([run.problem, f"{run.scale:g}", run.solver, *ours, *theirs])
    figures = ["Log-lik.", "Value %", "Slope %", "Iter.", "Time"]
    groups = {
        "": ["Link", "Scale", "Solver"],
        "Measured": [*figures, "Outcome"],
        "Published" if prothro else "Published, for other data": figures,
    }
    columns = [(group, name) for group, names in groups.items() for name in names]
    cells = pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(columns))
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones.iloc[:, -len(figures) :] = "muted"
    tones["Measured", "Outcome"] = rows["outcome"].map(TONES).to_numpy()
    note = (
        "Log-likelihoods (Log-lik.) are on the marker's original scale. Value % and Slope % are "
        "the changes in the associations from those at the maximum, and Iter. counts iterations. A "
        "star marks an arrival that was not claimed. R's solvers are not timed here. "
        "The published runs are R's marqLevAlg, "
        "optim's BFGS, optimParallel and JM's EM on the prothro trial, on another machine; all "
        "claimed success but the one in error."
    )
    caption = "Every fit with the analytic score." + label
    fits = rows[["problem", "scale"]].to_numpy().tolist()
    rules = [k for k in range(1, len(fits)) if fits[k] != fits[k - 1]]
    return Table("convergence", caption, cells, note, tones, appendix=True, paper=4, rules=rules)


def _figures(
    log_likelihood: float, value: float | None, slope: float | None, nit: float, seconds: float
) -> list[str]:
    return [fixed(log_likelihood), fixed(value), fixed(slope), count(nit), duration(seconds)]


def estimates(study: Study, subject: str, label: str) -> Iterator[Block]:
    """From the subject's fit where it found the maximum, and else from the best there is."""
    rows, prothro = study.rows, study.facts["prothro"]
    solved = rows["outcome"] == "solved"
    rank = rows.assign(
        gap=rows["shortfall"].where(~solved, 0),
        peer=rows["solver"] != subject,
        bare=["errors" not in details for details in rows["details"]],
    )
    best = rank.sort_values(["gap", "bare", "peer"], kind="stable").drop_duplicates("problem")
    runs = list(best.sort_index().itertuples())
    columns: dict[tuple[str, str], dict[str, str]] = {}
    for run in runs:
        ours = run.details["estimates"], run.details.get("errors", {}), -run.fun
        sources = {"Estimate (SE)": ours}
        if prothro:
            known = R_ESTIMATES[run.problem].items()
            values, errors = ({name: pair[side] for name, pair in known} for side in (0, 1))
            sources["In R"] = values, errors, R_LOG_LIKELIHOOD[run.problem]
        for source, (values, errors, log_likelihood) in sources.items():
            column = {name: _with_error(value, errors.get(name)) for name, value in values.items()}
            columns[TITLES[run.problem], source] = column | {
                "log-likelihood": fixed(log_likelihood, 3)
            }
    cells = pd.DataFrame(columns).reindex([*R_ESTIMATES["both"], "log-likelihood"])
    cells = cells.dropna(how="all").fillna(DASH)
    cells.insert(0, ("", "Parameter"), cells.index)

    if prothro and (gaps := [gap for run in runs for gap in _against_r(run)]):
        yield Text(f"Against R, {listed(gaps)}.", appendix=True)
    origins = [
        f"{run.problem} by {run.solver} at scale {run.scale:g} ({run.outcome})" for run in runs
    ]
    reference, other = study.facts["arms"]
    note = (
        f"Fitted: {listed(origins)}. Treatment is {other}, against the reference arm, {reference}."
    )
    if prothro:
        note += (
            " R's figures are from JM with marqLevAlg. Its hazard keeps the baseline visit's shift "
            "in the current value, so its log hazard ratio and splines are converted, with no SE."
        )
    caption = "Estimates and standard errors, in the marker's original unit." + label
    yield Table("estimates", caption, cells, note, appendix=True)


def _with_error(value: float, error: float | None) -> str:
    return significant(value, 4) + ("" if error is None else f" ({significant(error)})")


def _against_r(run: Any) -> Iterator[str]:
    if "errors" in run.details:
        names = [f"{name} association" for name in LINKS[run.problem]]
        ours = [(run.details["estimates"][name], run.details["errors"][name]) for name in names]
        theirs = np.array([R_ESTIMATES[run.problem][name] for name in names])
        value, error = 100 * np.abs(np.array(ours, dtype=float) / theirs - 1).max(axis=0)
        subject = "associations differ" if len(names) > 1 else "association differs"
        link = "with both links the" if len(names) > 1 else f"the {run.problem} link's"
        yield f"{link} {subject} by {fixed(value)}% (standard error: {fixed(error)}%)"


def without_the_score(study: Study, label: str) -> Iterator[Block]:
    rows, contest = study.rows.drop_duplicates(["problem", "scale", "solver"]), contest_of(study)
    solvers = list(rows["solver"].unique())
    wide = rows.set_index(["problem", "scale", "solver"])[["nfev", "outcome"]].unstack(sort=False)
    calls, outcomes = wide["nfev"].where(~wide["outcome"].isin(UNANSWERED)), wide["outcome"]
    solved = (outcomes == "solved").sum()
    columns = {
        ("", "Link"): [*(link for link, _ in wide.index), "All"],
        ("", "Scale"): [*(f"{scale:g}" for _, scale in wide.index), ""],
    }
    for solver in solvers:
        total = calls[solver].sum(skipna=False)
        columns[solver, "Calls"] = [*map(count, calls[solver]), count(total)]
        columns[solver, "Outcome"] = [*outcomes[solver].fillna(DASH), f"{solved[solver]} solved"]
    cells = pd.DataFrame(columns)
    sentences = ["Without the score, the solvers take their own differences.", record(contest)]
    yield Text(" ".join([*sentences, *against_the_strongest(contest)]), appendix=True)
    caption = "Calls of the likelihood when the solver takes its own differences." + label
    tones = cells.map(lambda cell: TONES.get(cell, ""))
    yield Table("no-score", caption, cells, tones=tones, appendix=True)
