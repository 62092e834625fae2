"""The working loop: what is kept, what is refused, and what runs again."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import suites
from runners import agenda, run
from runners.solvers import available
from runners.solvers.restarts import restarted
from runners.store import sources
from runners.user.fingerprint import Walk

MINE = """
import numpy as np
centre = np.loadtxt("centre.txt")
def bowl(x): return 1 + (x - centre) @ (x - centre)
def late(x): return 2 + (x[0] - np.loadtxt("late.txt")) ** 2
PROBLEMS = [dict(name="bowl", x0=[0], fun=bowl), dict(name="it's late", x0=[0], fun=late)]
def stay(fun, x0): return dict(x=x0, success=fun(x0) > 0)
"""
RUN = "run --problems mine.py --solvers bfgs,mine:stay"


@pytest.fixture
def rerun(marqlev):
    """After a first run: the exit code, the words and the jobs of a further one."""
    Path("centre.txt").write_text("3")
    Path("late.txt").write_text("4")
    Path("mine.py").write_text(MINE)
    assert marqlev(RUN)[0] == 0

    def again(line=RUN):
        marqlev.jobs.clear()
        return *marqlev(line), {(job.case.problem, job.solver) for job in marqlev.jobs}

    return again


def edit(file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new))


def test_adding_a_problem_and_a_solver_keeps_every_other_row(rerun, stored):
    added = (
        "PROBLEMS.insert(0, dict(name='new', x0=[1], fun=bowl))\nwait = lambda f, x: stay(f, x)\n"
    )
    Path("mine.py").write_text(f"# A new heading.\n{MINE}{added}")
    code, _, jobs = rerun(f"{RUN},mine:wait")
    assert (code, len(jobs), len(stored())) == (0, 5, 9)
    assert all(problem == "new" or solver == "mine:wait" for problem, solver in jobs)


@pytest.mark.parametrize(
    ("change", "named", "flag", "redone"),
    [
        (("mine.py", "1 +", "5 +"), "the problem 'bowl' (its code or data)", "--redo bowl", "bowl"),
        (("centre.txt", "3", "7"), "the problem 'bowl'", "--redo bowl", "bowl"),
        (("mine.py", "> 0", "< 0"), "the solver 'mine:stay'", "--redo mine:stay", "mine:stay"),
        (("late.txt", "4", "55"), "(the file late.txt)", "--redo-changed", "it's late"),
    ],
)
def test_a_change_is_refused_by_name_and_only_it_runs_again(
    rerun, stored, change, named, flag, redone
):
    before = Path("results/results.sqlite").read_bytes()
    edit(*change)
    code, printed, jobs = rerun()
    assert (code, jobs, Path("results/results.sqlite").read_bytes()) == (2, set(), before)
    assert named in printed
    assert printed.count("--redo") == 1
    code, _, jobs = rerun(f"{RUN} {flag}")
    assert (code, len(jobs)) == (0, 2)
    assert all(redone in job for job in jobs)
    assert rerun()[::2] == (0, set())
    rerun(f"{RUN} --out afresh")
    assert stored().equals(stored("afresh"))


def test_redoing_one_change_does_not_pass_another_and_loses_nothing(rerun, stored):
    edit("mine.py", "1 +", "5 +")
    edit("mine.py", "> 0", "< 0")
    code, printed, _ = rerun(f"{RUN} --redo bowl")
    assert (code, len(stored())) == (2, 4)
    assert "mine:stay" in printed
    assert "cannot redo 'bwl'" in rerun(f"{RUN} --redo bwl")[1]


def test_rows_that_a_run_cannot_check_are_announced(rerun):
    code, printed, _ = rerun("run --problems mine.py --solvers bfgs")
    assert code == 0
    assert "rows of the solver mine:stay. They are kept, but were not checked" in printed


def test_a_change_in_the_optimiser_leaves_the_rows_of_scipy_fresh(rerun, monkeypatch):
    rerun(f"{RUN},marqlev")
    monkeypatch.setattr(sources, "_optimiser", lambda: "edited")
    code, printed, _ = rerun()
    assert code == 2
    assert "in the solver 'marqlev' (the software that it runs on). " in printed
    assert {solver for _, solver in rerun(f"{RUN},marqlev --redo-changed")[2]} == {"marqlev"}


def test_a_built_in_suite_is_judged_by_its_own_source(marqlev, monkeypatch):
    line = "run more least-squares --quick --solvers minpack"
    marqlev(line)
    meaning = sources._meaning
    monkeypatch.setattr(
        sources, "_meaning", lambda file, _: meaning(file, _) + "!" * (file.name == "variants.py")
    )
    code, printed = marqlev(line)
    assert code == 2
    assert "in the suite 'more' (its code or data). " in printed


def test_no_row_depends_on_the_reports_or_the_command():
    modules = [f"suites.{name.replace('-', '_')}" for name in suites.NAMES]
    modules += [
        f"runners.solvers.{file.stem}" for file in (agenda.ROOT / "runners/solvers").iterdir()
    ]
    folders = {file.relative_to(agenda.ROOT).parts[:2] for file in sources.reach(modules).files}
    assert not [each for each in folders if each[0] == "reports" or each[1] == "command"]


def test_another_numpy_or_an_earlier_release_is_refused_whole(rerun, monkeypatch):
    other = run.harness_identity() | {"scipy": "99"}
    monkeypatch.setattr(run, "harness_identity", lambda: other)
    assert "is now 99" in rerun(f"{RUN} --redo-changed")[1]
    Path("old").mkdir()
    shutil.copy(Path(__file__).parent / "test_store/format-1.sqlite", "old/results.sqlite")
    assert rerun(f"{RUN} --out old")[0] == 2


def test_a_problem_whose_file_has_changed_is_not_paired(rerun, marqlev):
    edit("late.txt", "4", "55")
    rerun(f"{RUN} --out later")
    code, printed = marqlev("compare results later --strict")
    assert code == 1
    assert printed.startswith("Not compared, the problem has changed: 2 jobs (it's late;")


def test_a_solver_is_judged_by_the_release_of_the_program_that_it_runs():
    releases = iter(["4.2", "4.2", "4.3"])
    solver = restarted(replace(available()["bfgs"], release=releases.__next__))
    first, second, upgraded = (Walk().fingerprint(solver) for _ in range(3))
    assert first == second != upgraded
