"""Maximum likelihood for two distributions: the tables and figures of the fitdistrplus vignette."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy import stats

from reports.blocks import Block, Figure, Heading, Table, Text
from reports.numbers import DASH, count, duration, fixed, listed, plural, significant
from reports.overview import TONES
from reports.study import Study
from reports.style import GREY, INK, OUTCOME_COLOURS, RULE, canvas, colour, plain
from suites.case import Array
from suites.distributions import (
    BOOTSTRAP,
    FAMILIES,
    NEAR_POISSON,
    SAMPLE_SIZE,
    SOLVED,
    TRUE_VALUES,
    variant,
)
from suites.distributions.likelihoods import Likelihood
from suites.distributions.published import BOOTSTRAP_CONVERGED

TITLES = {
    "beta": "Beta",
    "negative-binomial": "Negative binomial",
    NEAR_POISSON: "Near-Poisson",
}
TRANSFORMS = {"beta": "log shapes", "negative-binomial": "log size and logit prob"}
DROPS = (0.5, 2, 5, 10, 20, 50, 100, 200, 500)
"""Contours, in units of log-likelihood below the maximum."""
MARKERS = "osD^vPX<>ph"


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows
    fits, resamples = rows[rows["variant"] != BOOTSTRAP], rows[rows["variant"] == BOOTSTRAP]
    for name, family in FAMILIES.items():
        if len(own := fits[fits["problem"] == name]):
            yield from _distribution(name, family(study.facts["samples"][name]), own)
    if len(resamples):
        yield from _bootstrap(resamples, study.facts["fitted"])


def _answered(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.isfinite(rows["fun"])]


def _estimates(rows: pd.DataFrame) -> Array:
    return np.array([details["estimate"] for details in rows["details"]], float).reshape(-1, 2)


def _distribution(name: str, likelihood: Likelihood, rows: pd.DataFrame) -> Iterator[Block]:
    exact = likelihood.estimate()
    assert exact is not None
    short = rows[~rows["outcome"].isin(["solved", "skipped"])]
    yield Heading(f"{TITLES[name]} distribution")
    yield Text(
        f"For these {SAMPLE_SIZE} draws the likelihood equations give "
        + listed([f"{n} = {fixed(v, 4)}" for n, v in zip(likelihood.names, exact, strict=True)])
        + f", and a log-likelihood of {fixed(-likelihood.minimum(), 4)}. From the moment "
        f"estimates, {count((rows['outcome'] == 'solved').sum())} of "
        f"{plural((rows['outcome'] != 'skipped').sum(), 'fit')} end within "
        f"{significant(SOLVED.absolute, 1)} of it."
        + (f" The others are by {listed(list(short['solver'].unique()))}." if len(short) else "")
    )
    for forms in [("original", "bounded"), ("transformed",)]:
        for gradient in (False, True):
            chosen = rows[rows["variant"].isin([variant(form, gradient) for form in forms])]
            if len(chosen):
                yield _fits(name, likelihood, chosen, forms[0], gradient)
    yield _surface(name, likelihood, exact, _answered(rows))


def _fits(
    name: str, likelihood: Likelihood, rows: pd.DataFrame, form: str, gradient: bool
) -> Table:
    cells = pd.DataFrame({"Solver": rows["solver"]})
    if form == "original":
        cells["Bounds"] = np.where(rows["variant"].str.startswith("bounded"), "yes", "no")
    for k, parameter in enumerate(likelihood.names):
        cells[parameter] = [fixed(d.get("estimate", [None] * 2)[k], 4) for d in rows["details"]]
    ran = ~rows["outcome"].isin(["skipped", "timeout"])
    cells["Log-likelihood"] = [fixed(-value, 4) for value in rows["fun"]]
    cells["Function calls"] = rows["nfev"].map(count).where(ran, DASH)
    if gradient:
        cells["Gradient calls"] = rows["njev"].map(count).where(ran, DASH)
    cells["Time"] = rows["seconds"].map(duration).where(ran, DASH)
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
        appendix=gradient or form != "original",
    )


def _surface(name: str, likelihood: Likelihood, exact: Array, rows: pd.DataFrame) -> Figure:
    figure, (sample, surface, ends) = canvas(width=8.4, height=3.5, ncols=3)
    truth = np.array(TRUE_VALUES[name])
    _sample(sample, name, likelihood.sample, truth, exact)

    reach = np.array([4.0, 1.6] if name == "negative-binomial" else [2.5, 2.5])
    low, high = np.minimum(truth, exact) / reach, np.maximum(truth, exact) * reach
    first, second = np.geomspace(low, high, 70).T
    values = np.array([[likelihood.fun(np.array([a, b])) for a in first] for b in second])
    drops = values - likelihood.fun(exact)
    lines = surface.contour(first, second, drops, DROPS, colors=GREY, linewidths=0.6)
    surface.set(title="Log-likelihood below its maximum", xscale="log", yscale="log")
    surface.set(xlabel=likelihood.names[0], ylabel=likelihood.names[1])
    surface.clabel(lines, fmt="%g", fontsize=6.5)
    surface.grid(False)
    _plain_ticks(surface.xaxis, surface.yaxis)
    surface.plot(*truth, "x", color=INK, label="true value")
    surface.legend(loc="upper left", frameon=True, edgecolor=RULE, framealpha=1)

    solvers = rows.groupby("solver", sort=False)
    for k, (solver, own) in enumerate(solvers):
        look = {"color": colour(solver), "fillstyle": "none", "marker": MARKERS[k % len(MARKERS)]}
        surface.plot(*_estimates(own).T, linestyle="", scalex=False, scaley=False, **look)
        errors = np.abs(_estimates(own) / exact - 1).max(axis=1)
        ends.plot(np.maximum(errors, 1e-12), np.full(len(own), k), linestyle="", **look)
    ends.set_yticks(range(len(solvers)), [plain(solver) for solver, _ in solvers], fontsize=7)
    ends.set(title="End points", xscale="log", xlabel="Largest relative error")
    ends.invert_yaxis()
    return Figure(
        f"{name}-surface",
        f"The {TITLES[name].lower()} sample; its log-likelihood, with every solver's end point; "
        "and how far each lies from the exact estimate (errors below 1e-12 are drawn there).",
        figure,
    )


def _plain_ticks(*scales: Axis) -> None:
    """Label logarithmic axes with ordinary numbers, unless they span many decades."""
    for axis in scales:
        low, high = axis.get_view_interval()
        if high / low > 1000:
            continue
        leading = (1, 3) if high / low > 60 else (1, 2, 5) if high / low > 4 else range(1, 10)
        ticks = [d * 10.0**power for power in range(-3, 8) for d in leading]
        shown = [tick for tick in ticks if low <= tick <= high]
        axis.set_ticks(shown, [f"{tick:g}" for tick in shown])
        axis.set_minor_formatter(NullFormatter())


def _sample(axes: Axes, name: str, sample: Array, truth: Array, exact: Array) -> None:
    discrete = name == "negative-binomial"
    x = np.arange(sample.max() + 1) if discrete else np.linspace(0.005, 0.985, 200)
    bins = np.append(x, x.size) - 0.5 if discrete else np.linspace(0, 1, 16)
    axes.hist(sample, bins.tolist(), density=True, color=RULE, edgecolor="white")
    for (a, b), label, look in [(truth, "true", INK), (exact, "fitted", OUTCOME_COLOURS["solved"])]:
        density = stats.nbinom.pmf(x, a, a / (a + b)) if discrete else stats.beta.pdf(x, a, b)
        axes.plot(x, density, ".-" if discrete else "-", color=look, linewidth=1, label=label)
    axes.set(title="Sample", xlabel="Value", ylabel="Probability" if discrete else "Density")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=discrete))
    axes.legend()


def _bootstrap(rows: pd.DataFrame, fitted: dict[str, list[float]]) -> Iterator[Block]:
    size, mu = fitted[NEAR_POISSON]
    yield Heading("Parametric bootstrap")
    yield Text(
        "Each resample is drawn from a fitted distribution, and fitted again from that fit, with "
        "no gradient or bounds. A negative binomial resample whose variance does not exceed its "
        "mean has no finite maximum, so any claim of convergence on it is false. The near-Poisson "
        f"resamples come from the vignette's own fit (size {size:g}, mu {mu:g}), for which it "
        "published {} convergences of R's BFGS in {}.".format(*BOOTSTRAP_CONVERGED)
    )
    rows = rows[["exact" in details for details in rows["details"]]]
    if rows.empty:
        return
    rows = rows.assign(finite=[details["exact"] is not None for details in rows["details"]])
    yield _verdicts(rows)
    yield _intervals(rows)
    yield _clouds(rows[rows["solver"] == rows["solver"].iloc[0]], fitted)


def _verdicts(rows: pd.DataFrame) -> Table:
    lines = []
    for (problem, solver), own in rows.groupby(["problem", "solver"], sort=False):
        finite, endless = own[own["finite"]], own[~own["finite"]]
        right = finite["outcome"].isin(["solved", "near"])
        lines.append(
            [
                TITLES[problem],
                solver,
                count(len(finite)),
                count((finite["success"] & (finite["outcome"] == "solved")).sum()),
                count((finite["success"] & (finite["outcome"] == "near")).sum()),
                count((finite["success"] & ~right).sum()),
                count(finite["nfev"].median()),
                count(len(endless)),
                count(endless["success"].sum()) if len(endless) else DASH,
                count(endless["nfev"].median()),
            ]
        )
    with_maximum = ["Resamples", "Solved", "Near", "False", "Calls"]
    columns = pd.MultiIndex.from_tuples(
        [("", "Distribution"), ("", "Solver")]
        + [("With a finite maximum", name) for name in with_maximum]
        + [("Without one", name) for name in ("Resamples", "False", "Calls")]
    )
    cells = pd.DataFrame(lines, columns=columns)
    wrong = ~cells.isin(["0", DASH]) & (columns.get_level_values(1) == "False")
    return Table(
        "bootstrap-verdicts",
        "Claims of convergence in the bootstrap.",
        cells,
        note="Solved, near and false count claims only; a resample in none of them was given up. "
        "Calls are medians. Runs that ended in an error or a timeout are left out.",
        tones=wrong.map(lambda flag: "bad" if flag else ""),
    )


def _intervals(rows: pd.DataFrame) -> Table:
    def line(problem: str, source: str, estimates: Array) -> list[str]:
        quantiles = np.full((2, 3), np.nan)
        if len(estimates):
            quantiles = np.quantile(estimates, [0.5, 0.025, 0.975], axis=0).T
        numbers = [significant(value, 4) for value in quantiles.ravel()]
        return [TITLES[problem], source, count(len(estimates)), *numbers]

    lines = []
    for problem, own in rows.groupby("problem", sort=False):
        exact = [d["exact"] for d in own[own["finite"]].drop_duplicates("replicate")["details"]]
        lines.append(line(problem, "exact roots", np.array(exact)))
        for solver, runs in own.groupby("solver", sort=False):
            lines.append(line(problem, solver, _estimates(_answered(runs[runs["success"]]))))
    columns = pd.MultiIndex.from_tuples(
        [("", "Distribution"), ("", "Solver"), ("", "Fits")]
        + [(p, q) for p in ("shape1 or size", "shape2 or mu") for q in ("Median", "2.5%", "97.5%")]
    )
    return Table(
        "bootstrap-intervals",
        "Bootstrap medians and percentile intervals, over the fits that each solver claimed.",
        pd.DataFrame(lines, columns=columns),
        note="As in the vignette, resamples without an estimate are left out. Where more than 2.5% "
        "have no finite maximum, the true upper limit for size is infinite.",
    )


def _clouds(rows: pd.DataFrame, fitted: dict[str, list[float]]) -> Figure:
    solver, problems = rows["solver"].iloc[0], rows.groupby("problem", sort=False)
    figure, panels = canvas(width=8.4, height=3.0, ncols=len(problems), squeeze=False)
    for axes, (problem, own) in zip(panels[0], problems, strict=True):
        names = FAMILIES.get(problem, FAMILIES["negative-binomial"]).names
        estimates = _estimates(_answered(own[own["success"]]))
        axes.plot(
            *estimates.T, ".", color=colour(solver), alpha=0.6, markersize=6, markeredgewidth=0
        )
        axes.plot(*fitted[problem], "x", color=INK, markersize=7, markeredgewidth=1.5)
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.set_title(f"{TITLES[problem]}: {count(len(estimates))} of {count(len(own))}")
        if problem != "beta":
            axes.set_xscale("log")
            _plain_ticks(axes.xaxis)
    return Figure(
        "bootstrap",
        f"The bootstrap estimates for which {solver} claimed convergence. A cross marks the "
        "distribution that was resampled.",
        figure,
    )
