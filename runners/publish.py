"""From a store to `Results`, and from those to `runs.csv`, the report, its tables and figures."""

import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import suites
from reports import numbers
from reports.study import Study
from runners.agenda import check_name
from runners.errors import Halt, Notice, Refusal
from runners.standings import LEGEND, standings
from runners.store.database import Store
from runners.store.provenance import digest
from runners.store.rows import to_json
from runners.studies import tabulate
from runners.user.fingerprint import Fingerprint
from runners.user.solvers import SUPPLIED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CSV_COLUMNS = (
    *("suite", "problem", "variant", "replicate", "workers", "solver", "success", "outcome"),
    *("fun", "minimum", "nfev", "njev", "nit", "seconds", "status", "reason", "seed"),
    *("parameters", "x", "fingerprint"),
)


@dataclass(frozen=True, eq=False)
class Results:
    """The rows of a study, in memory. Matplotlib is loaded only for a plot or a report."""

    studies: Sequence[Study]
    """One for each suite."""
    setup: Mapping[str, Any]
    """The settings, versions, commit and machine."""

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each job, with the columns of `runs.csv`. `x` holds lists."""
        design = digest([to_json(design_of(self.setup["settings"])).encode()])[:6]
        frames = [
            study.rows[list(CSV_COLUMNS[:-1])].assign(fingerprint=_fingerprints(study.rows, design))
            for study in self.studies
        ]
        return pd.concat(frames, ignore_index=True).astype({"nit": "Int64", "fingerprint": str})

    @cached_property
    def histories(self) -> pd.DataFrame:
        """A row for each improvement: the job's key, `nfev`, `njev`, and `fun`, the best so far."""
        return pd.concat([study.histories() for study in self.studies], ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """A row for each solver: its outcomes, its rates with their intervals, and its cost."""
        from reports.analysis.ranking import summary
        from reports.sections import contenders

        return summary([contenders(study) for study in self.studies])

    def plot(self, kind: str = "data", focus: str | None = None) -> "Figure":
        """A `"data"` or `"performance"` profile, `"convergence"` curves, or the `"outcomes"`."""
        from reports.plots import plot

        self.check_focus(focus)
        return plot(self.studies, kind, focus)

    def report(
        self, folder: str | os.PathLike[str], focus: str | None = None, *, pdf: bool = False
    ) -> Path:
        """Write `runs.csv` and the report about `focus`. Gives the path of `report.html`."""
        from reports.formats import output

        self.check_focus(focus)
        folder = Path(folder).expanduser()
        try:
            points = ["" if x is None else to_json(x) for x in self.runs["x"]]
            output.write_csv(self.runs.assign(x=points), folder / "runs.csv")
            return output.write(self.studies, self.setup, folder, focus, pdf)
        except output.NoPdf as error:
            warnings.warn(str(error), Notice, stacklevel=2)
            return folder / "report.html"
        except OSError as error:
            raise Halt(f"cannot write the report in {folder}: {error.strerror or error}") from error

    def cautions(self, announced: bool = False) -> Iterator[str]:
        """What the rows oblige us to say. `announced` leaves out what a run says at its start."""
        for study in self.studies:
            early = study.facts.get("notes", ()) if announced else ()
            yield from (note for note in study.notes if note not in early)
        if missing := self.setup.get("unfinished jobs"):
            total = missing + sum(len(study.rows) for study in self.studies)
            yield f"{missing:,} of {total:,} jobs have not run yet."
        yield from self._errors()

    def _errors(self) -> Iterator[str]:
        columns = ["solver", "problem", "outcome", "reason"]
        rows = pd.concat([study.rows[columns] for study in self.studies], ignore_index=True)
        rows = rows[rows["outcome"] != "skipped"]
        errors = rows[rows["outcome"] == "error"]
        for solver, own in errors.groupby("solver", sort=False):
            first, jobs = own.iloc[0], numbers.plural(int((rows["solver"] == solver).sum()), "job")
            yield (
                f"{solver} ended in an error in {len(own):,} of {jobs}. "
                f"The first was on {first['problem']}: {first['reason']}"
            )
        if len(errors) == len(rows) > 0:
            yield f"EVERY JOB ENDED IN AN ERROR. Nothing was measured: {errors['reason'].iloc[0]}"

    def check_focus(self, focus: str | None) -> None:
        if focus is not None:
            check_name("solver", focus, {name: 0 for s in self.studies for name in s.solvers})

    def _blocks(self) -> Iterator[str | pd.DataFrame]:
        for title, table, remarks in map(standings, self.studies):
            yield from (title, *([] if table.empty else [table]), *remarks)
        yield LEGEND

    def __repr__(self) -> str:
        parts = (part if isinstance(part, str) else part.to_string() for part in self._blocks())
        return "\n".join([*parts, *self.cautions()])

    def _repr_html_(self) -> str:
        parts = (
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(border=0)
            for part in self._blocks()
        )
        cautions = (f"<p><strong>{escape(caution)}</strong></p>" for caution in self.cautions())
        return "\n".join([*parts, *cautions])


def _fingerprints(rows: pd.DataFrame, design: str) -> list[str]:
    """Of each row's problem, with the files that it read as it ran, and then `design`."""
    read = defaultdict(set)
    for problem, details in zip(rows["problem"], rows["details"], strict=True):
        for file in details.get("problem files", ()):
            read[problem].add(details["files"][file])

    @cache
    def text(problem: str, stored: str) -> str:
        definition = Fingerprint.parse(stored).definition
        if problem in read:
            definition = digest(part.encode() for part in (definition, *sorted(read[problem])))
        return stored and f"{definition}-{design}"

    return list(map(text, rows["problem"], rows["problem_digest"]))


def design_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in which two runs must agree for equal keys to mean the same job."""
    design = {
        name: settings.get(name) for name in ("quick", "seed", "noise", "budget", "tolerance")
    }
    numbering = ("starts", "replicates") if settings.get("starts") else ()
    return design | {name: settings.get(name) for name in numbering}


def results_of(store: Store) -> Results:
    sessions, solvers = store.sessions(), store.solvers()
    if not sessions:
        raise Refusal(f"{store.path} holds no results")
    last = sessions[-1]
    order = {name: place for place, name in enumerate(suites.NAMES)}
    studies = []
    for suite in sorted(store.suites(), key=lambda suite: order.get(suite.name, -1)):
        described = {s.name: s.description for s in solvers if s.suite == suite.name and s.jobs}
        studies.append(
            Study(
                suite.name,
                suite.title,
                tabulate(store.rows(suite.name)),
                facts=json.loads(suite.facts),
                solvers=described,
                quick=last["settings"]["quick"],
                seed=last["settings"]["seed"],
                skipped=suite.skipped,
                own=tuple(name for name, text in described.items() if text.startswith(SUPPLIED)),
            )
        )
    setup: dict[str, Any] = {
        k: v for k, v in last.items() if k in ("versions", "commit", "machine", "cluster")
    }
    setup["started"] = sessions[0]["started"]
    setup["settings"] = last["settings"] | {"timeout": last["timeout"]}
    if others := [each["machine"] for each in sessions if each["machine"] != last["machine"]]:
        setup["earlier machine"] = others[-1]
    missing = sum(solver.jobs for solver in solvers) - sum(len(study.rows) for study in studies)
    if missing > 0:
        setup["unfinished jobs"] = missing
    return Results(studies, setup)
