"""`compare`, and its result as text, Markdown and JSON. Each begins with what was not paired."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from reports import numbers
from reports.study import KEY
from runners.compare import rules
from runners.compare.pairing import Source, paired, side_of
from runners.errors import Refusal

LISTED = 40
"""The most changed outcomes in a table for people. JSON has them all."""
NAMED = 5
"""The most problems, or solvers, that a sentence names."""
_UNPAIRED = {
    "problem changed": "the problem has changed",
    "only in old": "missing from the new run",
    "only in new": "missing from the old run",
}


class Listing(NamedTuple):
    title: str
    text: Sequence[str]
    """The heads of the columns of text, which come before those of the figures."""
    figures: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Comparison:
    pairs: int
    """The jobs that were compared."""
    unpaired: pd.DataFrame
    """The key of each job that was not, and `why`."""
    changes: pd.DataFrame
    """The key of each job whose outcome changed, the `old` and `new` ones, and if it is `worse`."""
    costs: Sequence[rules.Cost]
    regressions: Sequence[str]
    """A sentence for each."""
    notes: Sequence[str]

    @property
    def regressed(self) -> bool:
        return bool(self.regressions)

    def blocks(self) -> Iterator[str | Listing]:
        """Sentences and tables, in the order in which every format gives them."""
        for why, words in _UNPAIRED.items():
            if len(jobs := self.unpaired[self.unpaired["why"] == why]):
                subject = f"{_named(jobs['problem'])}; by {_named(jobs['solver'])}"
                yield f"Not compared, {words}: {numbers.plural(len(jobs), 'job')} ({subject})."
        yield from self.notes
        title = f"Outcomes that changed: {len(self.changes):,} of {self.pairs:,}"
        if self.changes.empty:
            yield title
        else:
            listed = self.changes.sort_values("worse", ascending=False, kind="stable").head(LISTED)
            listed = listed.assign(worse=listed["worse"].map({True: "worse", False: ""}))
            title += (
                f" (the first {LISTED}, worse ones first)" if len(self.changes) > LISTED else ""
            )
            yield Listing(title, [*KEY, "old", "new", ""], [], listed.to_numpy().tolist())
        if self.costs:
            yield Listing(
                "Cost, new over old: geometric mean (95% interval) of jobs with the same outcome",
                ["suite", "solver"],
                ["jobs", "evaluations", "time"],
                [(c.suite, c.solver, f"{c.pairs:,}", c.evaluations, c.time) for c in self.costs],
            )
        yield from (f"Regression: {regression}" for regression in self.regressions)
        if not self.regressed and self.unpaired.empty:
            yield "No regression."
        elif not self.regressed:
            yield (
                f"No regression in the {numbers.plural(self.pairs, 'job')} compared; "
                f"{len(self.unpaired):,} could not be."
            )

    def to_markdown(self) -> str:
        """Fit for a comment on a pull request, or a CI job's summary."""
        parts = []
        for block in self.blocks():
            if isinstance(block, str):
                parts.append(_escaped(block))
                continue
            rule = ["---"] * len(block.text) + ["--:"] * len(block.figures)
            body = ([_escaped(str(cell)) for cell in row] for row in block.rows)
            lines = (
                f"| {' | '.join(row)} |" for row in ([*block.text, *block.figures], rule, *body)
            )
            parts += [f"**{block.title}**", "\n".join(lines)]
        return "\n\n".join(parts) + "\n"

    def to_json(self) -> str:
        costs = json.dumps([asdict(cost) for cost in self.costs])
        whole = {
            "unpaired": self.unpaired.to_dict("records"),
            "notes": list(self.notes),
            "pairs": self.pairs,
            "changes": self.changes.to_dict("records"),
            "costs": json.loads(costs, parse_constant=lambda _: None),  # NaN is no JSON.
            "regressions": list(self.regressions),
            "regressed": self.regressed,
        }
        return json.dumps(whole, indent=1)

    def __repr__(self) -> str:
        return self.to_markdown()

    _repr_markdown_ = to_markdown


def compare(old: Source, new: Source, threshold: float = 1.1, strict: bool = False) -> Comparison:
    """Set two runs side by side. Each is a `Results`, a folder or a `runs.csv`.

    A worse outcome is a regression, and so is a solver that takes over `threshold` times the
    evaluations. With `strict`, so is a job that the new run lacks, or whose problem has changed.
    """
    if isinstance(threshold, bool) or not (
        isinstance(threshold, Real) and 1 <= threshold < math.inf
    ):
        raise Refusal(f"threshold must be a ratio of 1 or more, such as 1.1, not {threshold!r}")
    sides = side_of(old, "old"), side_of(new, "new")
    pairs, unpaired, notes = paired(*sides)
    before, after = (side.setup and side.setup["machine"] for side in sides)
    changed = pairs[pairs["outcome_old"] != pairs["outcome_new"]]
    changes = changed[KEY].assign(
        old=changed["outcome_old"], new=changed["outcome_new"], worse=rules.is_worse(changed)
    )
    costs = list(rules.costs_of(pairs))
    regressions = list(
        rules.regressions(changes, costs, threshold, bool(before) and before == after)
    )
    lost = int((unpaired["why"] != "only in new").sum())
    if strict and lost:
        regressions.append(f"{numbers.plural(lost, 'job')} of the old run could not be compared")
    elif not len(pairs):
        names = _named(unpaired.loc[unpaired["why"] == "problem changed", "problem"])
        raise Refusal(f"nothing can be compared: every problem in both runs has changed ({names})")
    return Comparison(
        len(pairs), unpaired, changes.reset_index(drop=True), costs, regressions, notes
    )


def _named(names: pd.Series) -> str:
    distinct = list(names.unique())
    more = f" and {len(distinct) - NAMED:,} more" if len(distinct) > NAMED else ""
    return ", ".join(distinct[:NAMED]) + more


def _escaped(text: str) -> str:
    """A user's name is never markup, and never breaks a row."""
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*_\[\]|$~@#])", r"\\\1", plain)
