"""The linear mixed model: Tables 1, 2 and 8 of the marqLevAlg preprint."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reports import overview
from reports.analysis.solvers import rivals, timed
from reports.blocks import Block, Claim
from reports.marks import cite, table_ref
from reports.numbers import DASH, count, duration, fixed, listed, plural
from reports.sections.fits import answered, contest_of, finding, of, typical
from reports.sections.mixed import tables
from reports.sections.mixed.tables import MODES, Fits
from reports.sections.paper import CLASSIC, Evidence, absent, claim
from reports.study import Study
from suites.case import NEAR_LOG_LIKELIHOOD
from suites.mixed import ANALYTIC, NUMERIC, published

OWN = ("marqlev", CLASSIC)
LAST_DIGIT = 1e-4
"""Of the published estimates and standard errors."""


def contenders(study: Study) -> Study:
    """The one mode in which every solver runs."""
    rows = _in_mode(study.rows, NUMERIC, 1)
    return replace(study, rows=rows) if (rows["outcome"] != "skipped").any() else study


def blocks(study: Study) -> Iterator[Block]:
    rows, contest = study.rows, contest_of(contenders(study))
    fits = {
        (solver, label): runs
        for solver in OWN
        for mode, label in MODES.items()
        if len(runs := _in_mode(rows[rows["solver"] == solver], *mode))
    }
    yield finding(_data(study), _who_arrives(study, contest.ran, contest.name), _paths(fits))
    if fits:
        yield tables.process(study, fits)
    ran = [solver for solver in OWN if any(key[0] == solver for key in fits)]
    for solver in ran:
        own = {key: runs for key, runs in fits.items() if key[0] == solver}
        yield tables.estimates(study, solver, own, numbered=solver == ran[-1])
    yield from tables.wald(study)
    yield tables.times(study)
    yield from overview.convergence(contest, appendix=True)
    yield from _claims(study, fits)


def _in_mode(rows: pd.DataFrame, variant: str, workers: int) -> pd.DataFrame:
    return rows[(rows["variant"] == variant) & (rows["workers"] == workers)]


def _data(study: Study) -> Iterator[str]:
    facts = study.facts
    yield (
        f"A random-intercept model {cite('laird1982')} for {plural(facts['visits'], 'visit')} of "
        f"{plural(facts['subjects'], 'simulated subject' if facts['simulated'] else 'subject')} "
        "has its maximum at a log-likelihood of "
        f"{fixed(facts['log_likelihood'], 4)}."
    )
    if facts["dropped"]:
        yield f"Dropped for want of Y: {plural(facts['dropped'], 'row')}."
    if facts["dropped_subjects"]:
        yield f"That leaves out {plural(facts['dropped_subjects'], 'subject')} altogether."


def _arrivals(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """The solvers that came near the maximum in every run, by their calls. R's have no time."""
    runs = rows.assign(
        near=rows["outcome"].isin(["solved", "near"]),
        calls=rows["nfev"] + rows["njev"],
        seconds=rows["seconds"].where([timed(study, name) for name in rows["solver"]]),
    ).groupby("solver", sort=False)
    return runs[["calls", "seconds"]].mean()[runs["near"].all()].sort_values("calls")


def _who_arrives(study: Study, ran: pd.DataFrame, name: str) -> Iterator[str]:
    arrived, solvers = _arrivals(study, ran), list(ran["solver"].unique())
    missed = [solver for solver in solvers if solver not in arrived.index]
    yield (
        f"{of(len(arrived), len(solvers))} solvers came within {NEAR_LOG_LIKELIHOOD.absolute:g} "
        f"of it in every run{f'; {listed(missed)} did not' if missed else ''}."
    )

    def cost(solver: str) -> str:
        calls, seconds = arrived.loc[solver]
        return f"{count(calls)} calls" + (f" and {duration(seconds)}" if pd.notna(seconds) else "")

    if name in arrived.index:
        yield f"{name} took {cost(name)}."
    if peers := [solver for solver in arrived.index if solver in rivals(study, name)]:
        yield f"Of the rivals of {name} that did, {peers[0]} took fewest calls: {cost(peers[0])}."


def _same_path(fits: Fits, solver: str) -> bool | None:
    """Whether one worker and two took the same steps; None unless both ran and recorded them."""
    paths = [
        {details.get("iterates") for details in answered(fits[key])["details"]} - {None}
        for key in ((solver, MODES[NUMERIC, workers]) for workers in (1, 2))
        if key in fits
    ]
    return len(paths[0] | paths[1]) == 1 if len(paths) == 2 and all(paths) else None


def _paths(fits: Fits) -> Iterator[str]:
    for same, words in (True, "the same steps as"), (False, "other steps than"):
        if solvers := [solver for solver in OWN if _same_path(fits, solver) is same]:
            yield f"On two workers, {listed(solvers)} took {words} on one."


def _claims(study: Study, fits: Fits) -> Iterator[Claim]:
    classic = {
        mode: typical(runs)
        for (solver, mode), runs in fits.items()
        if solver == CLASSIC and len(answered(runs))
    }
    same = _same_path(fits, CLASSIC)
    steps = " and ".join(count(published.PROCESS[key, 1][0]) for key in (NUMERIC, ANALYTIC))
    tests: dict[str, Evidence] = dict.fromkeys(("estimates", "steps", "cores"), absent(CLASSIC))
    if classic:
        tests["cores"] = {
            True: ("the same iterates", True),
            False: ("other iterates", False),
            None: ("not run on two workers", None),
        }[same]
    if classic and not tables.is_the_papers(study):
        tests["estimates"] = tests["steps"] = "run on other data", None
    elif classic:
        fitted = [tables.fitted(run) for run in classic.values()]
        gap = np.abs(np.array(fitted) - [published.ESTIMATES, published.STDERR]).max()
        tests["estimates"] = f"differ by at most {fixed(gap, 5)}", bool(gap <= LAST_DIGIT)
        pair = (classic.get(MODES[key, 1], {}).get("nit") for key in (NUMERIC, ANALYTIC))
        ours = " and ".join(map(count, pair))
        tests["steps"] = ours, None if DASH in ours else ours == steps
    process, estimates = (
        table_ref(n) if classic else "" for n in ("process", f"estimates-{CLASSIC}")
    )
    statement = "Mixed model: MLA's estimates and standard errors"
    yield claim(study, statement, "7 of each, to 4 decimals", tests["estimates"], estimates)
    statement = "There, MLA's iterations without and with the gradient"
    yield claim(study, statement, steps, tests["steps"], process)
    statement = "Two cores change nothing but the time"
    yield claim(study, statement, "the same iterates", tests["cores"], process)
    (_, first, _), (second, time, _) = sorted(published.TIMES.values(), key=lambda t: t[1])[:2]
    theirs = f"{duration(first)}; {second} {duration(time)}"
    statement = "On one core, MLA is the fastest of the parallel optimisers"
    yield claim(study, statement, theirs, _fastest(study), table_ref("times"))


def _fastest(study: Study) -> Evidence:
    """On one core, among the stand-ins that reach the maximum."""
    rows = _in_mode(study.rows, NUMERIC, 1)
    rows = rows[rows["solver"].isin(published.TIMES) & (rows["outcome"] != "skipped")]
    if CLASSIC not in set(rows["solver"]):
        return absent(CLASSIC)
    if rows["solver"].nunique() == 1:
        return absent("the others")
    times = _arrivals(study, rows)["seconds"]
    if CLASSIC not in times:
        return "it missed the maximum", False
    ours, others = times[CLASSIC], times.drop(CLASSIC)
    if others.empty:
        return f"{duration(ours)}; no other reached the maximum", True
    words = f"{duration(ours)}; {others.idxmin()} {duration(others.min())}"
    mine, theirs = (rows["seconds"][rows["solver"] == name] for name in (CLASSIC, others.idxmin()))
    if mine.min() <= theirs.max() and theirs.min() <= mine.max():
        return f"{words}; their runs overlap", None
    return words, bool(ours < others.min())
