"""The figures that suit any suite. Each has at most eight solvers, and can be read in grey."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from reports.analysis.contest import Contest
from reports.analysis.ranking import pooled
from reports.analysis.solvers import focused
from reports.plots.convergence import convergence
from reports.plots.outcomes import outcomes
from reports.plots.profiles import profiles
from reports.sections import contenders
from reports.study import Study

__all__ = ["KINDS", "convergence", "outcomes", "plot", "profiles"]

KINDS = ("data", "performance", "convergence", "outcomes")


def plot(studies: Sequence[Study], kind: str, focus: str | None = None) -> Figure:
    """One of the `KINDS`, over all the studies."""
    if kind not in KINDS:
        raise ValueError(f"there is no plot of the kind {kind!r}. The kinds: {', '.join(KINDS)}")
    contest = Contest.of(pooled([contenders(study) for study in focused(studies, focus)]))
    if contest is None:
        raise ValueError("no solver has run, so there is nothing to plot")
    if kind == "outcomes":
        return outcomes(contest)[0].figure
    if kind != "convergence":
        drawn, cause = profiles(contest, kinds=(kind,)), "no run came near a minimum"
    elif contest.study.has_paths:
        drawn, cause = convergence(contest), "no problem has a minimum to converge to"
    else:
        drawn, cause = [], "these results keep only the end of each run. Run the study again"
    if not drawn:
        raise ValueError(f"there is no {kind} plot, since {cause}")
    return drawn[0].figure
