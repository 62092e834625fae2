"""How the runs were made, scored and compared, and what the names mean."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reports import bibliography
from reports.analysis.ranking import ALWAYS_GROSS, GROSS_AT_ZERO, GROSS_SHARE
from reports.blocks import Block, Cell, Table, Text, table
from reports.front.replication import PAPER
from reports.marks import cite, cite_text, table_ref
from reports.numbers import DASH, WIDEST_INTERVAL, count, listed, percent
from reports.overview import TONES
from reports.study import Study
from suites import NAMES

MEANINGS = {
    "solved": "At or below the reference minimum, within the tolerance: unless the suite or the "
    "run sets another, 1e-6 relative, or 1e-10 of a minimum of zero.",
    "refused": "No optimum exists or was found, and the solver claimed none. This is right, and is "
    "listed as failed in runs.csv.",
    "near": "A near miss: short of solved, but within 1e-3 relative + 1e-6 of the reference, or "
    "0.01 for a log-likelihood. It is neither right nor a false claim.",
    "local": "As near to another local minimum, which the scorer found by polishing the answer.",
    "false": "The solver claimed success anywhere else. The claim is gross if the point is "
    f"infeasible, if there is no optimum, or if it misses by more than {percent(GROSS_SHARE, 0)} "
    f"of the minimum ({GROSS_AT_ZERO:g} where that is zero) or by more than {ALWAYS_GROSS:g}.",
    "failed": "It ended elsewhere, or at its budget, and claimed nothing.",
    "error": "It raised an exception, or its process died.",
    "timeout": "It was cut off at the time limit.",
    "skipped": "It does not apply to the problem, or is not installed. This counts as not run.",
}

_DESIGN = {
    "starts": "{} starts for each problem",
    "noise": "relative noise of {} in all that a solver sees",
    "budget": "a budget of {} calls",
    "tolerance": "a relative tolerance of {}",
}


def blocks(studies: Sequence[Study], run: Mapping[str, Any], replicated: bool) -> Iterator[Block]:
    """`replicated` says that some tables or figures bear the paper's numbers."""
    ran = [study for study in studies if len(study.rows)]
    if ran:
        yield Text(_runs(ran))
        yield Text(_statistics(ran, replicated))
        yield _suites(ran)
        yield _solvers(ran)
    lines: list[list[str | Cell]] = [[(name, TONES[name]), what] for name, what in MEANINGS.items()]
    caption = "What each outcome means."
    yield table("outcomes", caption, ["Outcome", "Meaning"], lines, appendix=True)
    if run:
        items = [(key.replace("_", " ").capitalize(), _described(run[key])) for key in run]
        caption = "Settings, software and machine."
        yield table("run", caption, ["Item", "Value"], items, appendix=True)


def _runs(studies: Sequence[Study]) -> str:
    budgeted = all(study.rows["budget"].notna().any() for study in studies)
    words = (
        f"{table_ref('suites')} lists the problems and {table_ref('solvers')} the solvers, with "
        "their sources. A case is one problem from one start in one variant, and a run is one "
        "solver on one case. Every solver is offered the same start and derivatives"
    )
    words += ", and is stopped at the same budget. " if budgeted else ". "
    words += (
        "The harness counts each call of the function or its derivative, and evaluates the "
        "objective again at the point returned. A run is right if it solves its case, or claims "
        "nothing where no optimum exists. A false claim reports success away from any minimum. It "
        "is gross if a loose stopping rule cannot explain it, and a near miss is not counted as "
        f"one ({table_ref('outcomes')})."
    )
    design = {key: value for study in studies for key, value in study.design.items()}
    chosen = [text.format(design[key]) for key, text in _DESIGN.items() if design.get(key)]
    return words + (f" This study has {listed(chosen)}." if chosen else "")


def _statistics(studies: Sequence[Study], replicated: bool) -> str:
    words = (
        "In a rate or a ratio each problem counts once, however many cases it has; where there is "
        "only one problem, each case does. Brackets hold 95% intervals: for a rate, that of "
        f"{cite_text('wilson1927')} at the effective sample size {cite('kish1965')}, and for a "
        f"ratio, Student's on its logarithm, or “wide” if its ends differ over {WIDEST_INTERVAL}-"
        "fold. Two solvers are compared on the cases that both ran. "
        "A difference is more than chance if a sign test, paired by problem and adjusted for the "
        f"number of solvers {cite('holm1979')}, gives p < 0.05. "
    )
    profiles = f"Data profiles {cite('more2009')} and performance profiles {cite('dolan2002')} "
    if any(study.has_paths for study in studies):
        words += profiles + (
            "count the calls until a run first reaches an accuracy τ, which leaves only that share "
            "of the gap between the start's value and the reference. The calls after it first "
            "reaches the tolerance of “solved” are the cost of confirming the answer."
        )
    else:
        words += profiles + "count all the calls of each solved run."
    if replicated:
        words += (
            " A table or figure with a plain number, such as 4 or 4a, is the counterpart of that "
            f"one in {cite_text(PAPER)}. The others are numbered by section."
        )
    return words


def _suites(studies: Sequence[Study]) -> Table:
    lines = [
        [
            *(study.suite, study.title, count(study.rows["problem"].nunique())),
            *(count(len(study.rows)), _origin(study.suite)),
        ]
        for study in studies
    ]
    columns = ["Suite", "What it is", "Problems", "Jobs", "Sources"]
    return table("suites", "The suites of problems.", columns, lines, appendix=True)


def _solvers(studies: Sequence[Study]) -> Table:
    solvers = {name: what for study in studies for name, what in study.solvers.items()}
    own = {name for study in studies for name in study.own}
    lines = [
        [name, what, DASH if name in own else _cited(bibliography.of_solver(name))]
        for name, what in sorted(solvers.items(), key=lambda item: (item[0] not in own, item[0]))
    ]
    columns = ["Solver", "What it is", "Sources"]
    return table("solvers", "What each solver really is.", columns, lines, appendix=True)


def _origin(suite: str) -> str:
    if keys := bibliography.of_suite(suite):
        return _cited(keys)
    return "Written for marqlev, whose code cites each model" if suite in NAMES else "The user"


def _cited(keys: Sequence[str]) -> str:
    return "; ".join(map(cite_text, keys)) or DASH


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None}
        return "; ".join(f"{key}: {_described(item)}" for key, item in given.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_described, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return DASH if value is None else str(value)
