"""Whom a report is about, who its rivals are, and which solvers are variations on one method."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reports.study import Study

MOST_IN_A_FIGURE = 8
"""More cannot be told apart, least of all in grey."""

_FAMILIES = {
    "published algorithm": "^marqlev-classic",
    "simplex": "nelder-mead",
    "marqlev": "^marqlev",
    "limited memory": "l-?bfgs",
    "BFGS": "bfgs",
    "conjugate gradients": "^(r-)?cg",
    "secant trust region": "nlminb",
    "least squares": "minpack|nls-lm|^trf",
    "quadratic models": "bobyqa|cobyqa",
    "population": "evolution|crs2|isres|esch",
    "DIRECT": "direct",
}
"""The first pattern that is found in a built-in solver's name gives its family."""


def chosen_focus(studies: Sequence[Study], asked: str | None = None) -> str | None:
    """The solver asked for; else the user's own, if there is just one; else marqlev; else nobody.

    Among several solvers of the user's, no choice would be fair, and marqlev is not the subject.
    """
    ran = dict.fromkeys(name for study in studies for name in that_ran(study))
    own = {name for study in studies for name in study.own if name in ran}
    if asked is None and own:
        return own.pop() if len(own) == 1 else None
    return asked or ("marqlev" if "marqlev" in ran else None)


def focused(studies: Sequence[Study], asked: str | None = None) -> list[Study]:
    focus = chosen_focus(studies, asked)
    return [replace(study, focus=focus) for study in studies]


def that_ran(study: Study) -> list[str]:
    return list(study.rows.loc[study.rows["outcome"] != "skipped", "solver"].unique())


def ours(study: Study, name: str) -> bool:
    """Whether it is one of marqlev's own methods."""
    return name.startswith("marqlev") and name not in study.own


def rivals(study: Study, name: str) -> list[str]:
    """Every other solver, except that marqlev's own methods are no rivals to each other."""
    others = (other for other in that_ran(study) if other != name)
    return [other for other in others if not (ours(study, name) and ours(study, other))]


def timed(study: Study, name: str) -> bool:
    """R's solvers call the objective over a pipe, so their times say nothing about them."""
    return not name.startswith("r-") or name in study.own


def family(study: Study, name: str) -> str:
    if name in study.own:
        return "user's " + re.split(r"[(\[]", name)[0]  # The settings of a sweep follow its name.
    found = (group for group, pattern in _FAMILIES.items() if re.search(pattern, name))
    return next(found, name.removesuffix("-tight"))


def subject(study: Study, ranking: Sequence[str]) -> str:
    """The solver that the others are set against. `ranking` has the best first.

    It is the focus if that ran. Else it is the best of marqlev's other methods in a report about
    marqlev, and the best of the user's in any other; or failing those, the best of all.
    """
    if study.focus in ranking:
        return str(study.focus)
    if study.focus == "marqlev":
        return next((name for name in ranking if ours(study, name)), ranking[0])
    return next((name for name in ranking if name in study.own), ranking[0])


def best_of_each_family(study: Study, ranking: Iterable[str]) -> list[str]:
    """The solvers for a figure, in the order of `ranking`, which has the best first.

    If there are too many, the subject stays, then the best of each family, the user's first, and
    then the user's other solvers.
    """
    names = list(ranking)
    if len(names) <= MOST_IN_A_FIGURE:
        return names
    first, best = subject(study, names), dict[str, str]()
    for name in names:
        best.setdefault(family(study, name), name)
    if first not in study.own:
        best.pop(family(study, first))
    against = rivals(study, first)
    leaders = sorted(best.values(), key=lambda name: (name not in study.own, name not in against))
    # However many the user's solvers are, the best of the others is shown.
    peer = [name for name in names if name in against and name not in study.own][:1]
    wanted = [first, *peer, *leaders, *(name for name in names if name in study.own)]
    kept = list(dict.fromkeys(wanted))[:MOST_IN_A_FIGURE]
    return [name for name in names if name in kept]
