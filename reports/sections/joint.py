"""The joint model: Table 4 of Philipps et al., the estimates, and the cost without a score."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reports.blocks import Block, Figure, Heading, Table, Text
from reports.numbers import DASH, count, duration, fixed, listed, plural, significant
from reports.overview import TONES
from reports.study import UNANSWERED, Study
from reports.style import GREY, INK, OUTCOME_COLOURS, RULE, canvas, plain
from suites.case import NEAR_LOG_LIKELIHOOD, Facts
from suites.joint import SCALES, SOLVED, variant
from suites.joint.published import R_ESTIMATES, R_LOG_LIKELIHOOD, TABLE_4, published_shortfall
from suites.joint.trial_model import LINKS

TITLES = {"value": "Current value", "slope": "Current slope", "both": "Both"}
MEANINGS = {
    "solved": "At the maximum",
    "near": "Near it",
    "local": "At another maximum",
    "false": "Wrong, and claimed success",
    "failed": "Wrong, and said so",
}


def contenders(study: Study) -> Study:
    """The paper's comparison, in which every solver has the score."""
    scored = study.rows["variant"].isin([variant(scale, score=True) for scale in SCALES])
    return replace(study, rows=study.rows[scored]) if scored.any() else study


def blocks(study: Study) -> Iterator[Block]:
    facts, rows = study.facts, _annotated(study.rows)
    label = " Simulated data." if facts["simulated"] else ""
    yield from _data(facts)
    answered = rows[np.isfinite(rows["fun"])]
    if any("change" not in details for details in answered["details"]):
        yield Text(
            "For at least one link no maximum could be confirmed in these data. There the "
            "reference is the best value that any solver reached, and no change is shown.",
            warning=True,
        )
    if len(scored := rows[rows["score"]]):
        yield Heading("Who finds the maximum")
        yield from map(Text, _findings(scored))
        if facts["prothro"] and scored["published"].notna().any():
            yield Text(_against_the_paper(scored))
        yield _glance(scored, facts["prothro"], label)
        yield _table_4(scored, facts["prothro"], label)
    if len(answered):
        yield Heading("Estimates")
        yield from _estimates(answered, facts["prothro"], label)
    if len(bare := rows[~rows["score"]]):
        yield Heading("Without the score")
        yield from _cost(bare, label)


def _annotated(rows: pd.DataFrame) -> pd.DataFrame:
    meanings = {variant(s, score): (s, score) for s in SCALES for score in (True, False)}
    changes = {
        name: [details.get("change", {}).get(name, np.nan) for details in rows["details"]]
        for name in LINKS["both"]
    }
    scales = [meanings[name][0] for name in rows["variant"]]
    return rows.assign(
        scale=scales,
        published=list(map(published_shortfall, rows["problem"], scales, rows["solver"])),
        score=[meanings[name][1] for name in rows["variant"]],
        shortfall=rows["fun"] - rows["minimum"],
        **changes,
        worst=lambda frame: frame[list(changes)].abs().max(axis=1),
    )


def _data(facts: Facts) -> Iterator[Text]:
    if facts["simulated"]:
        yield Text(
            "Simulated data: prothro.csv was not given, so this trial is a twin drawn from R's fit "
            "to the real one. Pass --data for the paper's own comparison.",
            warning=True,
        )
    reference, other = facts["arms"]
    dropped = plural(facts["dropped"], "row") if facts["dropped"] else "no row"
    yield Text(
        f"{'The prothro trial' if facts['prothro'] else 'The trial'} compares {other} with "
        f"{reference}, the reference arm: "
        f"{plural(facts['subjects'], 'subject')}, {plural(facts['visits'], 'visit')} "
        f"and {plural(facts['deaths'], 'death')}, with {dropped} dropped for want of a marker "
        "value. The hazard of death is linked to the marker's current value, its slope or both. "
        "Multiplying the marker by a scale changes its unit and nothing else, so a solver should "
        f"reach the same maximum at every scale. The integral has {facts['nodes']} nodes in each "
        f"dimension, and the baseline hazard has its knot at {significant(facts['knot'])}."
        + ("" if facts["baseline_shift"] else " These visits identify no shift at time 0.")
    )
    if lost := facts["dropped_subjects"]:
        yield Text(f"The dropped rows leave out {plural(lost, 'subject')} altogether.")


def _findings(rows: pd.DataFrame) -> Iterator[str]:
    solved = (rows["outcome"] == "solved").groupby(rows["solver"], sort=False).all()
    fits = plural(len(rows.groupby(["problem", "scale"])), "fit")
    always = listed(list(solved.index[solved]), most=12) if solved.any() else "no solver"
    yield f"Over {fits}, {always} reached the maximum every time."
    for solver, runs in rows.groupby("solver", sort=False):
        if clauses := list(_faults(runs)):
            stuck = sum(x == x0 for x, x0 in zip(runs["x"], runs["x0"], strict=True))
            ending = f"; in {count(stuck)} it never left the start" if stuck else ""
            yield f"{solver} {listed(clauses)}{ending}."


def _faults(runs: pd.DataFrame) -> Iterator[str]:
    outcome, claimed = runs["outcome"], runs["success"].eq(True)
    kinds = {
        "claimed success at a wrong answer": outcome == "false",
        "stopped just short": outcome == "near",
        "ended at another maximum": outcome == "local",
        "gave up": outcome == "failed",
        "reached the maximum but did not claim it": (outcome == "solved") & ~claimed,
        "gave no answer": outcome.isin(UNANSWERED),
    }
    for words, chosen in kinds.items():
        if chosen.any():
            worst = runs.loc[chosen & (outcome != "solved"), "worst"].max()
            harm = f" (an association off by up to {significant(worst, 2)}%)" if worst > 0 else ""
            yield f"{words} in {plural(chosen.sum(), 'fit')}{harm}"


def _against_the_paper(rows: pd.DataFrame) -> str:
    margin = NEAR_LOG_LIKELIHOOD.absolute
    both = rows[rows["published"].notna() & (rows["outcome"] != "skipped")]
    short = (
        (~(both[["shortfall", "published"]] <= margin)).groupby(both["solver"], sort=False).sum()
    )
    tallies = [f"{solver} {here} against {there}" for solver, here, there in short.itertuples()]
    return (
        f"Fits that end more than {margin:g} short of the maximum or with no answer, here against "
        f"the paper's runs of R's solvers: {listed(tallies) or 'none to compare'}. The programs "
        "and their stopping rules are not the same."
    )


def _glance(rows: pd.DataFrame, prothro: bool, label: str) -> Figure:
    solvers, links = list(rows["solver"].unique()), list(rows["problem"].unique())
    scales = sorted(rows["scale"].unique())
    pitch = len(scales) + 0.7
    height = 1.35 + 0.165 * pitch * len(solvers)
    figure, panels = canvas(7.6, height, ncols=len(links), sharex=True, sharey=True, squeeze=False)
    floor = SOLVED.absolute
    ceiling = np.clip(np.nan_to_num(rows["shortfall"].max()), 100, 1e6)

    for axes, link in zip(panels[0], links, strict=True):
        axes.set(xscale="log", xlim=(floor / 2, 30 * ceiling), title=TITLES[link])
        axes.set_xticks([10.0**power for power in range(-2, int(np.log10(ceiling)) + 1, 2)])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel("Log-likelihood shortfall")
        axes.minorticks_off()
        axes.grid(visible=False, axis="y")
        axes.tick_params(axis="y", length=0)
        for block in range(1, len(solvers)):
            axes.axhline(block * pitch - 0.85, color=RULE, linewidth=0.8)
        for run in rows[rows["problem"] == link].itertuples():
            y = solvers.index(run.solver) * pitch + scales.index(run.scale)
            _draw_run(axes, y, run, floor, ceiling, prothro)

    first = panels[0, 0]
    places = [block * pitch + row for block in range(len(solvers)) for row in range(len(scales))]
    first.set_yticks(places, [f"×{scale:g}" for scale in scales] * len(solvers), color=GREY)
    first.set_ylim(len(solvers) * pitch - 0.85, -0.85)
    names = first.secondary_yaxis("left")
    centres = np.arange(len(solvers)) * pitch + (len(scales) - 1) / 2
    names.set_yticks(centres, [plain(solver) for solver in solvers], fontweight="bold")
    names.tick_params(length=0, pad=30)

    keys: list[Any] = [
        _key("o", OUTCOME_COLOURS[outcome], meaning)
        if outcome == "solved"
        else Patch(color=OUTCOME_COLOURS[outcome], label=meaning)
        for outcome, meaning in MEANINGS.items()
        if (rows["outcome"] == outcome).any()
    ]
    if any(line.get_marker() == "D" for axes in panels[0] for line in axes.lines):
        keys.append(_key("D", INK, "Published", markerfacecolor="white", markersize=3.5))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=5, columnspacing=1.4)
    caption = (
        "How far each solver ends from the maximum, by link and by the marker's scale. The "
        "percentage is the error in the association, or the larger of the two."
    )
    if prothro:
        caption += " A diamond is the paper's run of R's solver, where that fell short."
    return Figure("shortfall", caption + label, figure)


def _draw_run(axes: Any, y: float, run: Any, floor: float, ceiling: float, prothro: bool) -> None:
    end, note = floor, ""
    if run.outcome == "solved":
        axes.plot(floor, y, "o", color=OUTCOME_COLOURS["solved"])
    elif run.outcome in UNANSWERED:
        note = run.outcome
    else:
        end = run.shortfall if run.shortfall < ceiling else ceiling
        axes.barh(y, end - floor, 0.78, left=floor, color=OUTCOME_COLOURS[run.outcome])
        note = f"{significant(run.worst, 2)}%" if np.isfinite(run.worst) else ""
    if prothro and 0 < run.published < np.inf:
        axes.plot(run.published, y, "D", color=INK, markerfacecolor="white", markersize=3.5)
    place = axes.get_yaxis_transform()
    axes.text(1, y, note, transform=place, ha="right", va="center_baseline", fontsize=7.5)


def _key(marker: str, colour: str, label: str, **style: Any) -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, color=colour, label=label, **style)


def _table_4(rows: pd.DataFrame, prothro: bool, label: str) -> Table:
    lines = []
    for run in rows.itertuples():
        claim = DASH if run.outcome in UNANSWERED else "success" if run.success else "none"
        ours = [*_figures(-run.fun, run.value, run.slope, run.nit, run.seconds), claim, run.outcome]
        theirs = [""] * 5
        if (key := (run.problem, run.scale, run.solver)) in TABLE_4:
            theirs = _figures(*known) if (known := TABLE_4[key]) else ["error", *[DASH] * 4]
        lines.append([run.problem, f"{run.scale:g}", run.solver, *ours, *theirs])
    figures = ["Log-likelihood", "Value %", "Slope %", "Iterations", "Time"]
    groups = {
        "": ["Link", "Scale", "Solver"],
        "Measured": [*figures, "Claim", "Outcome"],
        "Published" if prothro else "Published, for other data": figures,
    }
    columns = [(group, name) for group, names in groups.items() for name in names]
    cells = pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(columns))
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones.iloc[:, -len(figures) :] = "muted"
    tones["Measured", "Outcome"] = cells["Measured", "Outcome"].map(TONES)
    note = (
        "Log-likelihoods are on the marker's original scale. Value % and Slope % are the changes "
        "in the associations from those at the maximum. The published runs are R's marqLevAlg, "
        "optim's BFGS, optimParallel and JM's EM on the prothro trial, on another machine; all "
        "claimed success but the one in error."
    )
    caption = "Every fit with the analytic score (the paper's Table 4)." + label
    return Table("convergence", caption, cells, note, tones)


def _figures(
    log_likelihood: float, value: float | None, slope: float | None, nit: float, seconds: float
) -> list[str]:
    return [fixed(log_likelihood), fixed(value), fixed(slope), count(nit), duration(seconds)]


def _estimates(rows: pd.DataFrame, prothro: bool, label: str) -> Iterator[Block]:
    """From marqlev's own fit where it found the maximum, and else from the best that there is."""
    solved = rows["outcome"] == "solved"
    rank = rows.assign(
        gap=rows["shortfall"].where(~solved, 0),
        peer=rows["solver"] != "marqlev",
        bare=["errors" not in details for details in rows["details"]],
    )
    best = rank.sort_values(["gap", "peer", "bare"], kind="stable").drop_duplicates("problem")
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
        yield Text(f"Against R, {listed(gaps)}.")
    origins = [
        f"{run.problem} by {run.solver} at scale {run.scale:g} ({run.outcome})" for run in runs
    ]
    note = f"Fitted: {listed(origins)}."
    if prothro:
        note += (
            " R's figures are from JM with marqLevAlg. Its hazard keeps the baseline visit's shift "
            "in the current value, so its log hazard ratio and splines are converted, with no SE."
        )
    caption = "Estimates and standard errors, in the marker's original unit." + label
    yield Table("estimates", caption, cells, note)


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


def _cost(rows: pd.DataFrame, label: str) -> Iterator[Block]:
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
        columns[solver, "Evaluations"] = [*map(count, calls[solver]), count(total)]
        columns[solver, "Outcome"] = [*outcomes[solver].fillna(DASH), f"{solved[solver]} solved"]
    cells = pd.DataFrame(columns)
    if {"marqlev", "minuit"} <= set(solvers) and len(
        pairs := calls[["marqlev", "minuit"]].dropna()
    ):
        ours, theirs = pairs.sum()
        yield Text(
            f"Over the {plural(len(pairs), 'fit')} that both finished, marqlev took {count(ours)} "
            f"evaluations and minuit {count(theirs)}: a ratio of {fixed(ours / theirs)}. marqlev "
            f"solved {solved['marqlev']} and minuit {solved['minuit']}."
        )
    caption = "Evaluations of the likelihood when the solver takes its own differences." + label
    yield Table("no-score", caption, cells, tones=cells.map(lambda cell: TONES.get(cell, "")))
