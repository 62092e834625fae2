"""From a store to the files beside it: `runs.csv`, the page, the tables and the figures."""

import json
from typing import Any

import pandas as pd

import suites
from reports.study import Study
from runners.command import terminal
from runners.errors import Halt
from runners.store.database import Store
from runners.store.rows import to_json
from runners.studies import tabulate

CSV_COLUMNS = (
    *("suite", "problem", "variant", "replicate", "workers", "solver", "success", "outcome"),
    *("fun", "minimum", "nfev", "njev", "nit", "seconds", "status", "reason", "seed"),
    *("parameters", "x"),
)


def publish(results: Store) -> None:
    from reports.formats import output  # Matplotlib is slow to load, and a refusal should be quick.

    folder = results.path.parent
    studies = read_studies(results)
    asked = sum(solver.jobs for solver in results.solvers())
    missing = max(asked - sum(len(study.rows) for study in studies), 0)
    try:
        output.write_csv(_flat(studies), folder / "runs.csv")
        terminal.standings(studies)
        if missing:
            terminal.warn(f"{missing:,} of {asked:,} jobs have not run yet")
        page = output.write(studies, _description(results, missing), folder)
    except OSError as error:
        raise Halt(f"cannot write the report in {folder}: {error.strerror or error}") from error
    terminal.say(f"Report: {page}")


def read_studies(results: Store) -> list[Study]:
    settings = results.sessions()[-1]["settings"]
    order = {name: place for place, name in enumerate(suites.NAMES)}
    return [
        Study(
            suite.name,
            suite.title,
            tabulate(results.rows(suite.name)),
            facts=json.loads(suite.facts),
            solvers={s.name: s.description for s in results.solvers() if s.suite == suite.name},
            quick=settings["quick"],
            seed=settings["seed"],
            skipped=suite.skipped,
        )
        for suite in sorted(results.suites(), key=lambda suite: order.get(suite.name, -1))
    ]


def _flat(studies: list[Study]) -> pd.DataFrame:
    frame = pd.concat([study.rows[list(CSV_COLUMNS)] for study in studies], ignore_index=True)
    points = ["" if x is None else to_json(x) for x in frame["x"]]
    return frame.assign(x=points, nit=frame["nit"].astype("Int64"))


def _description(results: Store, missing: int) -> dict[str, Any]:
    sessions = results.sessions()
    last = sessions[-1]
    run: dict[str, Any] = {
        key: last[key] for key in ("versions", "commit", "machine", "cluster") if key in last
    }
    run["started"] = sessions[0]["started"]
    run["settings"] = last["settings"] | {"timeout": last["timeout"]}
    if others := [each["machine"] for each in sessions if each["machine"] != last["machine"]]:
        run["earlier machine"] = others[-1]
    if missing:
        run["unfinished jobs"] = missing
    return run
