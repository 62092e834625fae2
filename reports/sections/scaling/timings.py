"""Speed-ups, ceilings and projections, from the suite's rows. What is missing is NaN."""

from math import nan
from statistics import median
from typing import Any

import pandas as pd

from reports.sections.fits import answered
from reports.sections.scaling.projection import Overheads, projected_seconds, slowed
from suites.scaling import CEILING, COSTLY, FITS, PROBES
from suites.scaling.published import TABLE_3

TITLES = {name: fit.title for name, fit in FITS.items()} | {COSTLY: "Objective of 20 ms"}


def _after_start_up(seconds: float, details: dict[str, Any]) -> float:
    """Workers start during the first batch of several points, so it is left out on every count.

    With parts, that is the first of any size.
    """
    batches, least = details.get("batches", ()), 1 if details.get("parts") else 2
    first = next((time for _, size, time in batches if size >= least), nan)
    return seconds - first


def _middle(values: Any) -> float:
    known = [value for value in values if pd.notna(value)]
    return float(median(known)) if known else nan


class Timings:
    """Each figure is a median over replicates, and each ratio is taken within a replicate."""

    def __init__(self, rows: pd.DataFrame) -> None:
        ran = answered(rows)
        self.probes = ran[ran.solver.isin(PROBES)]
        fits = ran[~ran.solver.isin(PROBES) & (ran.variant == "")]
        self.fits = fits.assign(running=list(map(_after_start_up, fits.seconds, fits.details)))
        self.problems = [name for name in TITLES if name in set(fits.problem)]
        self.solvers: list[str] = list(fits.solver.unique())
        self.counts: list[int] = sorted(int(count) for count in fits.workers.unique())
        # The tables and the figure look runs up a thousand times.
        self._none = self.fits.iloc[:0]
        self._runs = {
            key: runs
            for keys in (["problem", "solver"], ["problem", "solver", "workers"])
            for key, runs in self.fits.groupby(keys)
        }
        found = [d["overheads"] for d in self.probes.details if d.get("overheads")]
        self.overheads = (
            Overheads(*(median(one[name] for one in found) for name in Overheads._fields))
            if found
            else None
        )

    def runs(self, problem: str, solver: str, workers: int | None = None) -> pd.DataFrame:
        key = (problem, solver) if workers is None else (problem, solver, workers)
        return self._runs.get(key, self._none)

    def typical(self, problem: str, solver: str, column: str, workers: int | None = None) -> float:
        return _middle(self.runs(problem, solver, workers)[column])

    def speed_ups(self, problem: str, solver: str, workers: int, start_up: bool) -> list[float]:
        column = "seconds" if start_up else "running"
        one, many = (
            dict(zip(runs.replicate, runs[column].to_numpy(float), strict=True))
            for runs in (self.runs(problem, solver, count) for count in (1, workers))
        )
        ratios = (one[replicate] / many[replicate] for replicate in one if replicate in many)
        return [ratio for ratio in ratios if pd.notna(ratio)]

    def speed_up(self, problem: str, solver: str, workers: int, start_up: bool = True) -> float:
        return _middle(self.speed_ups(problem, solver, workers, start_up))

    def ceiling(self, problem: str, workers: int, figure: str = "ceiling") -> float:
        rows = self.probes[(self.probes.solver == CEILING) & (self.probes.problem == problem)]
        return _middle(details.get(figure) for details in rows[rows.workers == workers].details)

    def largest_batch(self, problem: str, solver: str) -> float:
        recorded = (details.get("batches", ()) for details in self.runs(problem, solver).details)
        return max((size for batches in recorded for _, size, _ in batches), default=nan)

    def projected(self, problem: str, solver: str, workers: int, extra: float = 0.0) -> float:
        """The speed-up on a running pool, had each call taken `extra` seconds longer."""
        runs, gains = self.runs(problem, solver, 1), []
        for seconds, details in zip(runs.seconds, runs.details, strict=True):
            if self.overheads and details.get("batches"):
                batches, total = slowed(details["batches"], seconds, extra)
                parts = details.get("parts", 0)
                gains.append(
                    total / projected_seconds(batches, total, workers, self.overheads, parts)
                )
        return _middle(gains)

    def at_published_cost(self, problem: str, solver: str, workers: int) -> float:
        """The projection for calls that take the paper's time on top of their own."""
        return self.projected(problem, solver, workers, TABLE_3[problem].call_seconds)

    def same_iterates(self) -> pd.Series:
        """For each fit and solver that ran on several counts, whether its path was always one.

        A solver that records no iterates is held to its final point and its number of calls.
        """
        paths = [
            row.details.get("iterates") or repr((row.x, row.nfev, row.njev))
            for row in self.fits.itertuples()
        ]
        groups = self.fits.assign(path=paths).groupby(["problem", "solver", "replicate"])
        same = (groups.path.nunique() == 1)[groups.workers.nunique() > 1]
        return same.groupby(["problem", "solver"]).all()

    def on_pools(self, probe: str) -> pd.DataFrame:
        """The fits that a probe made on several workers, beside their projections."""
        records = []
        for details in self.probes[self.probes.solver == probe].details:
            fits = details.get("fits", ())
            alone = {fit["solver"]: fit for fit in fits if fit["workers"] == 1}
            for fit in fits:
                if fit["workers"] > 1 and self.overheads:
                    one = alone[fit["solver"]]
                    projected = projected_seconds(
                        one["batches"],
                        one["seconds"],
                        fit["workers"],
                        self.overheads,
                        one.get("parts", 0),
                    )
                    ratios = one["seconds"] / fit["seconds"], one["seconds"] / projected
                    records.append((fit["solver"], fit["workers"], *ratios))
        frame = pd.DataFrame(records, columns=["solver", "workers", "measured", "projected"])
        frame = frame.astype({"measured": float, "projected": float})
        frame = frame.groupby(["solver", "workers"], sort=False, as_index=False).median()
        return frame.assign(error=frame.projected / frame.measured - 1)
