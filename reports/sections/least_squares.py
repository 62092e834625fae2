"""Small least-squares problems: Tables 6 and 7 of the marqLevAlg preprint."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports import overview
from reports.analysis.contest import Contest
from reports.analysis.solvers import timed
from reports.blocks import Block, Cell, Claim, Figure, Table, muted, table, under
from reports.marks import cite, table_ref
from reports.numbers import DASH, count, duration, fixed, listed, ratio_within, significant
from reports.overview.findings import inverse
from reports.plots.axes import add_key, key_inches, mark_decades
from reports.sections.fits import answered, contest_of, featured, finding, judged, of, typical
from reports.sections.paper import CLASSIC, absent, claim, counterpart
from reports.study import Study
from reports.style import GREY, INK, canvas, pens
from suites.least_squares import (
    COUNTERPARTS,
    EXAMPLES,
    NO_NLMRT,
    PARAMETERS,
    Example,
    Published,
    exponential,
    oscillation,
)

RSS, EVALUATIONS, TIME = "RSS", "Calls", "Time"
PEERS = {6: "nlmrt", 7: "nls.lm"}
DRAWN = {"nls.lm 1": (exponential, "x", "y"), "nls.lm 2": (oscillation, "T", "N")}
PRINTED = 5e-5
"""The paper prints an RSS to four decimals at most, so it claims nothing finer."""
NOTE = (
    "Medians over the replicates. Published figures are R's, on another machine and, where the "
    "data are simulated, on another sample. An outcome other than solved is given in brackets."
)


def blocks(study: Study) -> Iterator[Block]:
    contest = contest_of(study)
    yield finding(
        f"These are the examples of nlmrt {cite('nash2016')} and of nls.lm {cite('elzhov2016')}, "
        "in which a residual sum of squares (RSS) is minimised.",
        overview.finding(contest).text,
        _speed(contest),
        NO_NLMRT,
    )
    sixth, seventh = ([e for e in EXAMPLES if e.table == number] for number in (6, 7))
    for name, quantity, caption in [
        ("rss", RSS, "RSS on the examples of nlmrt, by start."),
        ("time", TIME, "Time on the examples of nlmrt, by start."),
        ("evaluations", EVALUATIONS, "Calls on the examples of nlmrt, by start."),
    ]:
        yield _comparison(f"nlmrt-{name}", caption, study, sixth, [quantity])
    caption = "The examples of nls.lm."
    yield _comparison("nls-lm", caption, study, seventh, [RSS, EVALUATIONS, TIME])
    yield from _standard_errors(study.rows)
    if "data" in study.facts:
        yield _curves(contest)
    yield from _claims(study)


def _runs(rows: pd.DataFrame, example: Example) -> pd.DataFrame:
    return rows[(rows["problem"] == example.problem) & (rows["variant"] == example.variant)]


def _speed(contest: Contest) -> Iterator[str]:
    """Against the fastest rival that is timed, which need not be the strongest."""
    ratios = {duel.other: inverse(duel.cost("seconds")) for duel in contest.rivals}
    if ratios := {name: ratio for name, ratio in ratios.items() if ratio.value > 0}:
        fastest = max(ratios, key=lambda name: ratios[name].value)
        yield (
            f"{contest.name} took {ratio_within(ratios[fastest])} times as long as the fastest "
            f"rival that is timed, {fastest}."
        )


def _claims(study: Study) -> Iterator[Claim]:
    rows = answered(study.rows)
    solved = rows[rows["outcome"] == "solved"]
    reached = [e for e in EXAMPLES if e.mla.rss is not None]
    classic, (peer,) = rows[rows["solver"] == CLASSIC], COUNTERPARTS["nlmrt"]
    same = absent(CLASSIC)
    if len(classic):
        gaps = {
            e: runs["fun"] - runs["minimum"] for e in EXAMPLES if len(runs := _runs(classic, e))
        }
        missed = [e for e, gap in gaps.items() if not (gap < PRINTED).all()]
        words = f"in {of(len(gaps) - len(missed), len(gaps))} fits"
        if new := [e.problem for e in missed if e in reached]:
            words += f"; not {listed(list(dict.fromkeys(new)), 2)}"
        same = words, not new if new or len(gaps) == len(EXAMPLES) else None
    statement = "MLA reaches the RSS of nlmrt and nls.lm, to 4 decimals"
    published = f"in {of(len(reached), len(EXAMPLES))} fits"
    yield claim(study, statement, published, same, table_ref("nlmrt-rss"))

    times = solved.groupby(["problem", "variant", "solver"])["seconds"].median().unstack()
    slower = absent(peer if len(classic) else CLASSIC)
    if {CLASSIC, peer} <= set(times) and len(ratios := (times[CLASSIC] / times[peer]).dropna()):
        ratio = ratios.median()
        slower = f"{significant(ratio, 2)} times the time of {peer}", bool(ratio > 1)
    theirs = float(np.median([e.mla.microseconds / e.peer.microseconds for e in reached]))
    statement = "MLA is slower than nlmrt and nls.lm (median over the fits)"
    published = f"{significant(theirs, 2)} times their time"
    yield claim(study, statement, published, slower, table_ref("nlmrt-time"))


def _rss(value: float | None) -> str:
    return fixed(value, 4) if value is None or not value > 1e3 else significant(value, 5)


def _measured(runs: pd.DataFrame, quantity: str, beside_rss: bool, clocked: bool) -> Cell:
    if runs.empty or (quantity == TIME and not clocked):
        return DASH, ""
    run, done = typical(runs), answered(runs)
    if quantity == RSS:
        return judged(_rss(run["fun"]), run["outcome"])
    calls = (done["nfev"] + done["njev"]).median()
    text = duration(done["seconds"].median()) if quantity == TIME else count(calls)
    marked, tone = judged(text, run["outcome"])
    return text if beside_rss else marked, tone


def _published(result: Published, quantity: str) -> str:
    if quantity == RSS:
        return "failed" if result.rss is None else _rss(result.rss)
    return duration(result.microseconds / 1e6) if quantity == TIME else DASH


def _comparison(
    name: str, caption: str, study: Study, examples: Sequence[Example], what: Sequence[str]
) -> Table:
    """Solvers down, and across each of `what` for each example."""
    across = [(example, quantity) for example in examples for quantity in what]
    lines = [
        [
            solver,
            *(_measured(_runs(runs, e), q, RSS in what, timed(study, solver)) for e, q in across),
        ]
        for solver, runs in study.rows.groupby("solver", sort=False)
    ]
    number, secondary = examples[0].table, list(what) == [EVALUATIONS]
    if not secondary:
        peer = PEERS[number]
        lines.append(muted(f"{peer} (published)", *(_published(e.peer, q) for e, q in across)))
        lines.append(muted("marqLevAlg (published)", *(_published(e.mla, q) for e, q in across)))
    if len(what) == 1:
        columns = [
            (
                e.problem,
                e.variant.removeprefix("from ").replace(", ", ",").replace(" with Jacobian", " J"),
            )
            for e, _ in across
        ]
    else:
        columns = [(e.problem + " with Jacobian" * bool(e.derivative), q) for e, q in across]
    note = "Calls of the residuals and of the Jacobian count alike." if secondary else NOTE
    if len(what) == 1:
        note += " J marks the fit that is given the Jacobian."
    if number == 6 and not secondary:
        note += " minpack stands in for nlmrt."
    if TIME in what and not all(timed(study, name) for name in study.rows["solver"].unique()):
        note += " R's solvers are compared by calls only."
    paper, columns = None if secondary else number, [("", "Solver"), *columns]
    return table(name, caption, columns, lines, note, appendix=number == 6, paper=paper)


def _first_runs(rows: pd.DataFrame, problem: str) -> pd.DataFrame:
    """Each solver's first answer to the example without a Jacobian."""
    example = next(e for e in EXAMPLES if e.problem == problem)
    runs = answered(_runs(rows, example)).drop_duplicates("solver")
    return runs[np.isfinite(runs["fun"].astype(float))]


def _standard_errors(rows: pd.DataFrame) -> Iterator[Table]:
    # It is given the RSS as a plain objective, so its inverse Hessian lacks the error variance.
    rows = rows[rows["stderr"].notna() & (rows["solver"] != CLASSIC)]
    cells = {
        (run.solver, problem, name): f"{significant(x, 5)} ({significant(stderr, 3)})"
        for problem, names in PARAMETERS.items()
        for run in _first_runs(rows, problem).itertuples()
        for name, x, stderr in zip(names, run.x, run.stderr, strict=True)
    }
    if not cells:
        return
    columns = [column for problem, names in PARAMETERS.items() for column in under(problem, *names)]
    lines = [
        [solver, *(cells.get((solver, *column), DASH) for column in columns)]
        for solver in dict.fromkeys(key[0] for key in cells)
    ]
    caption = "Estimates (and standard errors) in the examples of nls.lm."
    note = (
        "None is published, since the help page of nls.lm draws random data. "
        "r-nls-lm, where R is found, is nls.lm itself on our data."
    )
    yield table("standard-errors", caption, [("", "Solver"), *columns], lines, note, appendix=True)


def _curves(contest: Contest) -> Figure:
    study = contest.study
    rows = study.rows[[bool(details.get("trace")) for details in study.rows["details"]]]
    traced = set(rows["solver"])
    wanted = featured(contest, counterpart(rows, COUNTERPARTS["nls.lm"]), CLASSIC)
    solvers = [name for name in wanted if name in traced]
    rows, pen = rows[rows["solver"].isin(solvers)], pens(solvers, study.focus)
    figure, panels = canvas(height=3.8 + (key_inches(solvers) if solvers else 0), nrows=2, ncols=2)
    for (problem, (model, x_name, y_name)), (fit, trace) in zip(DRAWN.items(), panels, strict=True):
        x, y = (np.array(study.facts["data"][problem][key]) for key in "xy")
        start = model(np.array(next(e.start for e in EXAMPLES if e.problem == problem)), x)
        fit.plot(x, y, ".", color=GREY, markersize=3, alpha=0.6, label="data")
        fit.plot(x, start, ":", color=INK, linewidth=1, label="start")
        if len(runs := _first_runs(study.rows, problem)):
            best = model(np.array(runs["x"].iloc[runs["fun"].argmin()]), x)
            fit.plot(x, best, color=INK, linewidth=1, label="best fit")
        fit.set(title=f"{problem}: the fit", xlabel=x_name, ylabel=y_name)
        fit.legend(loc="upper right")
        trace.set(title=f"{problem}: the descent", xlabel="Iteration", ylabel="RSS")
        if len(runs := _first_runs(rows, problem)):
            _traces(trace, runs, float(np.sum((start - y) ** 2)), pen)
    if solvers:
        add_key(figure, solvers, pen)
    caption = (
        "The two examples of nls.lm, without Jacobians: the fitted curve, and the RSS at each "
        "iteration for the solvers that record it. The grey line is the minimum."
    )
    return Figure("curves", caption, figure, appendix=True)


def _traces(axes: Axes, runs: pd.DataFrame, at_start: float, pen: dict[str, dict]) -> None:
    for run in runs.itertuples():
        values = np.array(run.details["trace"], dtype=float)
        values = values if np.isclose(values[0], at_start) else np.append(at_start, values)
        axes.plot(values, markersize=3.5, **pen[run.solver])
    axes.axhline(runs["minimum"].iloc[0], color=GREY, linewidth=0.8)
    axes.locator_params(axis="x", integer=True)
    axes.set_yscale("log")
    mark_decades(axes.yaxis, *axes.get_ylim())
