"""Maximum likelihood for two distributions: the tables and figures of the fitdistrplus vignette."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.analysis.solvers import rivals
from reports.blocks import Block, Text
from reports.marks import cite_text, table_ref
from reports.numbers import count, fixed, listed, plural, significant
from reports.sections.distributions import bootstrap, figures, fitted
from reports.sections.fits import claimed, contest_of, featured, finding, of
from reports.sections.paper import counterpart
from reports.study import Study
from suites.distributions import BOOTSTRAP, FAMILIES, NEAR_POISSON, SAMPLE_SIZE, SOLVED
from suites.distributions.published import BOOTSTRAP_CONVERGED, COUNTERPARTS


def blocks(study: Study) -> Iterator[Block]:
    contest = contest_of(study)
    rows = study.rows[study.rows["outcome"] != "skipped"]
    fits, resamples = rows[rows["variant"] != BOOTSTRAP], rows[rows["variant"] == BOOTSTRAP]
    resamples = bootstrap.with_finite(resamples)
    yield finding(
        f"As in {cite_text('delignette2024')}, a beta and a negative binomial distribution are "
        f"fitted to {SAMPLE_SIZE} draws each, with and without the gradient, bounds and a change "
        "of parameters.",
        _fits(study, fits, contest.name),
        _resamples(resamples, contest.name),
    )
    if len(fits):
        yield from fitted.counts(fits, contest.name)
    shown = featured(contest, counterpart(fits, COUNTERPARTS["BFGS"]))
    for name, family in FAMILIES.items():
        if len(own := fits[fits["problem"] == name]):
            likelihood = family(study.facts["samples"][name])
            exact = likelihood.estimate()
            assert exact is not None
            values = [f"{n} = {fixed(v, 4)}" for n, v in zip(likelihood.names, exact, strict=True)]
            yield Text(
                f"For the {figures.TITLES[name].lower()} sample, the likelihood equations give "
                f"{listed(values)}, and a log-likelihood of {fixed(-likelihood.minimum(), 4)}.",
                appendix=True,
            )
            yield from fitted.tables(study, name, likelihood, own)
            drawn = own[np.isfinite(own["fun"]) & own["solver"].isin(shown)]
            yield figures.surface(name, likelihood, exact, drawn, study.focus)
    if len(resamples):
        yield from bootstrap.tables(resamples)
        solver = counterpart(resamples, [contest.name, *resamples["solver"]])
        yield figures.clouds(resamples[resamples["solver"] == solver], study.facts["fitted"])


def _fits(study: Study, rows: pd.DataFrame, name: str) -> Iterator[str]:
    if name not in set(rows["solver"]):
        return
    solved = (rows["outcome"] == "solved").groupby(rows["solver"], sort=False)
    tallies = solved.agg(["sum", "size", "mean"])
    tallies["calls"] = (rows["nfev"] + rows["njev"]).groupby(rows["solver"]).median()

    def record(solver: str) -> str:
        hits, runs, _, calls = tallies.loc[solver]
        return f"{of(hits, runs)} fits, at a median of {count(calls)} calls"

    within = significant(SOLVED.absolute, 1)
    yield f"{name} ended within {within} of the maximum in {record(name)}."
    if len(peers := tallies[tallies.index.isin(rivals(study, name))]):
        best = peers.sort_values(["mean", "calls"], ascending=[False, True]).index[0]
        yield f"The rival that did so most reliably, {best}, did in {record(best)}."


def _resamples(rows: pd.DataFrame, name: str) -> Iterator[str]:
    if len(endless := rows[~rows["finite"]]):
        claims = claimed(endless).groupby(endless["solver"], sort=False).sum()
        resamples = len(endless.drop_duplicates(["problem", "replicate"]))
        tallies = [f"{solver} on {count(number)}" for solver, number in claims.items() if number]
        words = f"by {listed(tallies)}" if tallies else "by nobody"
        if tallies and claims.get(name) == 0:
            words += f", but never by {name}"
        yield (
            f"In the bootstrap ({table_ref('bootstrap-verdicts')}), the likelihood of "
            f"{plural(resamples, 'resample')} has no finite maximum. Success was claimed there "
            f"{words}."
        )
    near = rows[rows["problem"] == NEAR_POISSON]
    if solver := counterpart(near, COUNTERPARTS["BFGS"]):
        runs = near[near["solver"] == solver]
        yield (
            f"On resamples of the published fit, {solver} claimed success in "
            f"{of(claimed(runs).sum(), len(runs))}; R's BFGS is published as doing so in "
            f"{of(*BOOTSTRAP_CONVERGED)}."
        )
