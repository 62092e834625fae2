"""The fits of the two samples, and their cost beside the vignette's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.analysis.solvers import timed
from reports.blocks import Cell, Table, muted, table, under
from reports.numbers import DASH, count, duration, fixed
from reports.overview import TONES
from reports.sections.distributions.figures import TITLES
from reports.sections.paper import counterpart
from reports.study import UNANSWERED, Study
from suites.distributions import variant
from suites.distributions.likelihoods import Likelihood
from suites.distributions.published import COUNTERPARTS, COUNTS, calls

TRANSFORMS = {"beta": "log shapes", "negative-binomial": "log size and logit prob"}
SETTINGS = {"Values": False, "Gradient": True}


def counts(rows: pd.DataFrame, subject: str) -> Iterator[Table]:
    """The vignette's counts: in the original parameters in the body, and the rest apart."""
    spent = {
        (run.problem, run.variant, run.solver): (
            run.outcome
            if run.outcome in UNANSWERED
            else count(run.nfev + run.njev) + "*" * (run.outcome != "solved")
        )
        for run in rows.itertuples()
    }
    settings = [(problem, title) for problem in COUNTS for title in SETTINGS]
    columns = [
        *under("", "Method", "Solver"),
        *(c for p, t in settings for c in under(f"{TITLES[p]}, {t.lower()}", "Here", "Publ.")),
    ]
    note = (
        "Calls count values and gradients alike. The published counts (Publ.) are R's, on another "
        "sample, with four values for each numerical gradient. A star marks a fit that is not "
        "solved. NM is Nelder-Mead, CG is conjugate gradients (Fletcher-Reeves, Polak-Ribière or "
        "Beale-Sorenson), and -B means within bounds."
    )
    for form, about in [
        ("original", "in the original parameters"),
        ("bounded", "within bounds"),
        ("transformed", "in transformed parameters"),
    ]:
        cases = [(problem, variant(form, SETTINGS[title])) for problem, title in settings]
        own = rows[rows["variant"].isin([name for _, name in cases])]
        methods = [m for m in COUNTERPARTS if any(m in COUNTS[p].get(v, ()) for p, v in cases)]
        pairs = [(method, counterpart(own, COUNTERPARTS[method])) for method in methods]
        if subject in set(own["solver"]) - {solver for _, solver in pairs}:
            pairs.insert(0, (DASH, subject))
        lines = []
        for method, solver in pairs:
            line: list[str | Cell] = [method, solver or DASH]
            for problem, name in cases:
                known = method in COUNTS[problem].get(name, ())
                line.append(spent.get((problem, name, solver), DASH))
                line += muted(count(calls(problem, name, method)) if known else DASH)
            lines.append(line)
        if len(own):
            caption = f"Calls to fit each sample {about}, beside the published counts."
            yield table(f"counts-{form}", caption, columns, lines, note, form != "original")


def tables(study: Study, name: str, likelihood: Likelihood, rows: pd.DataFrame) -> Iterator[Table]:
    for forms in [("original", "bounded"), ("transformed",)]:
        for gradient in (False, True):
            chosen = rows[rows["variant"].isin([variant(form, gradient) for form in forms])]
            if len(chosen):
                yield _fits(study, name, likelihood, chosen, forms[0], gradient)


def _fits(
    study: Study, name: str, likelihood: Likelihood, rows: pd.DataFrame, form: str, gradient: bool
) -> Table:
    cells = pd.DataFrame({"Solver": rows["solver"]})
    if form == "original":
        cells["Bounds"] = np.where(rows["variant"].str.startswith("bounded"), "yes", "no")
    for k, parameter in enumerate(likelihood.names):
        cells[parameter] = [fixed(d.get("estimate", [None] * 2)[k], 4) for d in rows["details"]]
    ran = ~rows["outcome"].isin(UNANSWERED)
    cells["Log-likelihood"] = [fixed(-value, 4) for value in rows["fun"]]
    cells["Function calls"] = rows["nfev"].map(count).where(ran, DASH)
    if gradient:
        cells["Gradient calls"] = rows["njev"].map(count).where(ran, DASH)
    clocked = rows["solver"].map(lambda solver: timed(study, solver))
    cells["Time"] = rows["seconds"].map(duration).where(ran & clocked, DASH)
    cells["Claimed"] = np.where(rows["success"], "yes", "no")
    cells["Outcome"] = rows["outcome"]
    tones = pd.DataFrame("", cells.index, cells.columns)
    tones["Outcome"] = [TONES.get(outcome, "") for outcome in rows["outcome"]]
    parameters = "the original parameters" if form == "original" else TRANSFORMS[name]
    return Table(
        f"{name}-{variant(form, gradient)}",
        f"{TITLES[name]} fits in {parameters}, {'with' if gradient else 'without'} the gradient.",
        cells,
        note="" if gradient else "Function calls include those for numerical derivatives.",
        tones=tones,
        appendix=True,
    )
