"""Small least-squares problems: Tables 6 and 7 of the marqLevAlg preprint."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.blocks import Block, Cell, Figure, Table, Text, muted, table
from reports.numbers import DASH, count, duration, fixed, listed, plural, significant
from reports.sections.fits import answered, judged, typical
from reports.study import Study
from reports.style import GREY, INK, canvas, colour, plain
from suites.least_squares import EXAMPLES, Example, Published, exponential, oscillation

RSS, EVALUATIONS, TIME = "RSS", "Evaluations", "Time"
PEERS = {6: "nlmrt", 7: "nls.lm"}
DRAWN = {"nls.lm 1": (exponential, "x", "y"), "nls.lm 2": (oscillation, "T", "N")}
NOTE = (
    "Medians over the replicates. Published figures are R's, on another machine and, where the "
    "data are simulated, on another sample. An outcome other than solved is given in brackets."
)


def blocks(study: Study) -> Iterator[Block]:
    rows = study.rows
    yield Text(" ".join([*_who_solved(rows), *_speed(rows)]))
    sixth, seventh = ([e for e in EXAMPLES if e.table == number] for number in (6, 7))
    for quantity, caption in [
        (RSS, "Residual sum of squares on the examples of nlmrt (the paper's Table 6)."),
        (TIME, "Time on the examples of nlmrt (the paper's Table 6)."),
        (EVALUATIONS, "Evaluations on the examples of nlmrt, of the function and its Jacobian."),
    ]:
        yield _comparison(f"nlmrt-{quantity.lower()}", caption, rows, sixth, [quantity])
    caption = "The examples of nls.lm (the paper's Table 7)."
    yield _comparison("nls-lm", caption, rows, seventh, [RSS, EVALUATIONS, TIME])
    if "data" in study.facts:
        yield _curves(study)


def _runs(rows: pd.DataFrame, example: Example) -> pd.DataFrame:
    return rows[(rows["problem"] == example.problem) & (rows["variant"] == example.variant)]


def _who_solved(rows: pd.DataFrame) -> Iterator[str]:
    fits = len(rows.groupby(["problem", "variant"]))
    yield f"{plural(fits, 'small fit')}, each timed alone."
    solved = (rows["outcome"] == "solved").groupby(rows["solver"], sort=False).all()
    if solved.any():
        yield f"Solved every time by {listed(list(solved.index[solved]), 12)}."
    false = rows[rows["outcome"] == "false"].drop_duplicates(["solver", "problem", "variant"])
    if len(false):
        counts = false.groupby("solver", sort=False).size()
        names = [f"{solver} on {plural(n, 'fit')}" for solver, n in counts.items()]
        yield f"Success was falsely claimed by {listed(names, 12)}."


def _speed(rows: pd.DataFrame) -> Iterator[str]:
    solved = rows[rows["outcome"] == "solved"]
    times = solved.groupby(["problem", "variant", "solver"])["seconds"].median().unstack()
    for peer in ("minpack", "trf"):
        if {"marqlev", peer} <= set(times) and len(r := (times["marqlev"] / times[peer]).dropna()):
            yield (
                f"Where both solve the problem, marqlev takes {significant(r.min(), 2)} to "
                f"{significant(r.max(), 2)} times as long as {peer} "
                f"(median {significant(r.median(), 2)})."
            )


def _rss(value: float | None) -> str:
    return fixed(value, 4) if value is None or not value > 1e3 else significant(value, 5)


def _measured(runs: pd.DataFrame, quantity: str, beside_rss: bool) -> Cell:
    if runs.empty:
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
    name: str, caption: str, rows: pd.DataFrame, examples: Sequence[Example], what: Sequence[str]
) -> Table:
    """Solvers down, and across each of `what` for each example."""
    across = [(example, quantity) for example in examples for quantity in what]
    lines = [
        [solver, *(_measured(_runs(runs, e), q, RSS in what) for e, q in across)]
        for solver, runs in rows.groupby("solver", sort=False)
    ]
    secondary = list(what) == [EVALUATIONS]
    if not secondary:
        peer = PEERS[examples[0].table]
        lines.append(muted(f"{peer} (published)", *(_published(e.peer, q) for e, q in across)))
        lines.append(muted("marqLevAlg (published)", *(_published(e.mla, q) for e, q in across)))
    if len(what) == 1:
        columns = [
            (e.problem, e.variant.removeprefix("from ").replace(", ", ",")) for e, _ in across
        ]
    else:
        columns = [(e.problem + " with Jacobian" * bool(e.derivative), q) for e, q in across]
    note = "" if secondary else NOTE
    return table(name, caption, [("", "Solver"), *columns], lines, note, appendix=secondary)


def _curves(study: Study) -> Figure:
    figure, panels = canvas(width=7.4, height=5.4, nrows=2, ncols=2)
    for (problem, (model, x_name, y_name)), (fit, trace) in zip(DRAWN.items(), panels, strict=True):
        example = next(e for e in EXAMPLES if e.problem == problem)
        runs = answered(_runs(study.rows, example)).drop_duplicates("solver")
        runs = runs[np.isfinite(runs["fun"].astype(float))]
        x, y = (np.array(study.facts["data"][problem][key]) for key in "xy")
        fit.plot(x, y, ".", color=GREY, markersize=3, alpha=0.6, label="data")
        start = model(np.array(example.start), x)
        fit.plot(x, start, ":", color=INK, linewidth=1, label="start")
        if len(runs):
            run, name = runs.iloc[0], runs["solver"].iloc[0]
            fit.plot(x, model(np.array(run["x"]), x), color=colour(name), label=plain(name))
            _traces(trace, runs, float(np.sum((start - y) ** 2)))
        fit.set(title=f"{problem}: the fit", xlabel=x_name, ylabel=y_name)
        fit.legend()
        trace.set(title=f"{problem}: the descent", xlabel="Iteration", ylabel="RSS")
    caption = (
        "The two examples of nls.lm, without Jacobians: the fitted curve, and the residual sum of "
        "squares at each iteration for the solvers that record it."
    )
    return Figure("curves", caption, figure)


def _traces(axes: Axes, runs: pd.DataFrame, at_start: float) -> None:
    drawn: list[list[float]] = []
    for run in runs.itertuples():
        trace = run.details.get("trace")
        # Restarts that were not needed leave the same trace twice.
        if trace and trace not in drawn:
            drawn.append(trace)
            values = np.array(trace, dtype=float)
            values = values if np.isclose(values[0], at_start) else np.append(at_start, values)
            axes.plot(values, "o-", markersize=3, color=colour(run.solver), label=plain(run.solver))
    axes.axhline(runs["minimum"].iloc[0], color=INK, linestyle="--", linewidth=0.8, label="minimum")
    axes.locator_params(axis="x", integer=True)
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high * (high / low) ** 0.25)  # room for the legend
    axes.legend(loc="upper right")
