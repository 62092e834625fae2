"""One solver against each of the others, paired by problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from reports.analysis.intervals import LEVEL, Estimate, SignTest, holm, rate, ratio, sign_test
from reports.analysis.profiles import with_reach
from reports.analysis.ranking import attempts, common_ground, ranked
from reports.analysis.solvers import best_of_each_family, ours, rivals, subject, timed
from reports.study import Study

_COMPARED = ["case", "unit", "outcome", "right", "gross", "evaluations", "reach", "seconds"]
AMPLE_CASES = 400
"""So many cases fix a rate to within five points, however many more another solver ran."""


@dataclass(frozen=True)
class Record:
    """How one solver did in some runs."""

    runs: int
    right: int
    false: int
    gross: int
    right_rate: Estimate
    false_rate: Estimate

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "Record":
        right, false, units = runs["right"], runs["outcome"] == "false", runs["unit"]
        counts = len(runs), int(right.sum()), int(false.sum()), int(runs["gross"].sum())
        return cls(*counts, rate(right, units), rate(false, units))


@dataclass(frozen=True)
class Duel:
    """The yardstick against another solver, on the cases that both ran."""

    other: str
    ours: pd.DataFrame
    theirs: pd.DataFrame
    """Their runs, indexed alike by case."""
    lead: float
    """The yardstick's rate of right answers less the other's."""
    right: SignTest
    false: SignTest
    """`above` counts the units on which the yardstick has more. Each p is adjusted by Holm."""

    @property
    def real(self) -> bool:
        """Whether the difference in right answers is more than chance."""
        return self.right.p < LEVEL and (self.right.above - self.right.below) * self.lead > 0

    @property
    def both_solved(self) -> pd.Series:
        return (self.ours["outcome"] == "solved") & (self.theirs["outcome"] == "solved")

    def cost(self, column: str = "evaluations") -> Estimate:
        """The other's cost over the yardstick's, on the cases that both solved."""
        both = self.both_solved
        ratios = self.theirs[column].astype(float) / self.ours[column].astype(float)
        return ratio(ratios[both], self.ours["unit"][both])


def duels(study: Study, ran: pd.DataFrame, name: str) -> list[Duel]:
    """`name` against each solver that shares a case with it. An untimed solver's time is NaN."""
    clocked = [solver for solver in ran["solver"].unique() if timed(study, solver)]
    compared = ran[_COMPARED].assign(
        false=ran["outcome"] == "false", seconds=ran["seconds"].where(ran["solver"].isin(clocked))
    )
    runs = {
        str(solver): own.set_index("case")
        for solver, own in compared.groupby(ran["solver"], sort=False)
    }
    own, found = runs.pop(name), []
    for other, their_runs in runs.items():
        mine, theirs = own.align(their_runs, join="inner", axis=0)
        if len(mine):
            gains = [mine[key].astype(int) - theirs[key].astype(int) for key in ("right", "false")]
            lead = round(gains[0].groupby(mine["unit"]).mean().mean(), 12)
            tests = (sign_test(gain, mine["unit"]) for gain in gains)
            found.append(Duel(other, mine, theirs, lead, *tests))
    right, false = holm([d.right.p for d in found]), holm([d.false.p for d in found])
    return [
        replace(duel, right=duel.right._replace(p=p), false=duel.false._replace(p=q))
        for duel, p, q in zip(found, right, false, strict=True)
    ]


@dataclass(frozen=True)
class Contest:
    """A study as seen from its yardstick, the solver that the others are set against."""

    study: Study
    name: str
    ran: pd.DataFrame
    """The `attempts`, `with_reach`."""
    scores: pd.DataFrame
    """What `ranked` gives."""

    @classmethod
    def of(cls, study: Study) -> "Contest | None":
        """None if no solver ran."""
        if study.rows.empty or (ran := attempts(study.rows)).empty:
            return None
        scores = ranked(ran)
        return cls(study, subject(study, list(scores.index)), with_reach(ran), scores)

    @cached_property
    def duels(self) -> list[Duel]:
        """In the order of the standings."""
        found = {duel.other: duel for duel in duels(self.study, self.ran, self.name)}
        return [found[name] for name in self.scores.index if name in found]

    @cached_property
    def rivals(self) -> list[Duel]:
        """The duels that are with a rival, the strongest first."""
        against = rivals(self.study, self.name)
        contested = [duel for duel in self.duels if duel.other in against]
        most = max((len(duel.ours) for duel in contested), default=0)
        enough = min(most / 2, AMPLE_CASES)

        def weakness(duel: Duel) -> tuple[bool, float, float, float]:
            # A rival that ran few of the cases cannot stand for the whole suite.
            cost = float(np.nan_to_num(duel.cost().value, nan=np.inf))
            return len(duel.ours) < enough, duel.lead, duel.theirs["false"].mean(), cost

        return sorted(contested, key=weakness)

    @cached_property
    def ground(self) -> pd.DataFrame:
        """The runs on the solvers' common ground."""
        return common_ground(self.ran, self.name)

    @cached_property
    def shown(self) -> list[str]:
        """The solvers of a figure, best first."""
        return best_of_each_family(replace(self.study, focus=self.name), ranked(self.ground).index)

    @property
    def deputised(self) -> bool:
        """Whether another of marqlev's methods stands for it, as a focus that did not run."""
        return self.name != self.study.focus == "marqlev" and ours(self.study, self.name)

    @property
    def unit(self) -> str:
        """What counts once in a rate or a test."""
        return "problem" if self.ran["problem"].nunique() > 1 else "case"

    def record(self, name: str) -> Record:
        return Record.of(self.ran[self.ran["solver"] == name])

    def pairs(self) -> dict[tuple[str, str], SignTest]:
        """Each two of the solvers `shown`, by right answers. Each p is adjusted by Holm."""
        right = self.ground.pivot(index=["case", "unit"], columns="solver", values="right")
        right, units = right.astype(int), right.index.get_level_values("unit")
        tests = {
            (one, other): sign_test(right[one] - right[other], units)
            for one, other in combinations(self.shown, 2)
        }
        adjusted = holm([test.p for test in tests.values()])
        return {pair: tests[pair]._replace(p=p) for pair, p in zip(tests, adjusted, strict=True)}
