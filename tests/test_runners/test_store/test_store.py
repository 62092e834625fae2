import errno
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from marqlev import bench
from runners.store import database as store
from runners.store import schema
from runners.store.rows import Row

FORMAT_1 = Path(__file__).with_name("format-1.sqlite")
FORMAT_2 = Path(__file__).with_name("format-2.sqlite")
STORE = Path("results/results.sqlite")
RUN = "run --problems problems.py --solvers bfgs,mine:stay"


@pytest.fixture(autouse=True)
def project(marqlev):
    Path("centre.txt").write_text("3")
    Path("shape.py").write_text("def bowl(x): return 1 + x @ x")
    Path("mine.py").write_text("def stay(fun, x0, **_): return dict(x=x0, success=True)")
    Path("problems.py").write_text(
        "import numpy as np, shape\n"
        "centre = np.loadtxt('centre.txt')\n"
        "fun = lambda x: shape.bowl(x - centre)\n"
        "PROBLEMS = [dict(name=str(i) * 900, x0=[i], fun=fun) for i in range(6)]"
    )


def sql(statement):
    with closing(sqlite3.connect(STORE)) as database, database:
        database.execute(statement)


def test_a_finished_run_is_left_exactly_as_it_is(marqlev):
    marqlev(RUN)
    before = STORE.read_bytes()
    assert marqlev(f"{RUN} --workers 7")[0] == 0
    assert (len(marqlev.jobs), STORE.read_bytes()) == (12, before)


def test_further_solvers_and_suites_add_rows(marqlev, stored):
    marqlev("run --problems problems.py --solvers mine:stay --quick --out results")
    assert list(stored()["outcome"]).count("false") == 5
    marqlev(f"{RUN} --quick --out results")
    assert list(stored()["outcome"]).count("false") == 5
    marqlev("run least-squares --solvers minpack --quick --out results")
    assert set(stored()["suite"]) == {"custom", "least-squares"}
    assert len(marqlev.jobs) == len(stored())


@pytest.mark.parametrize(
    ("flags", "edited", "cause"),
    [
        ("--seed 1", None, "seed was 0 and is now 1"),
        ("--replicates 2", None, "replicates was unset and is now 2"),
        ("--quick --out results", None, "quick was False and is now True"),
        ("--timeout 1e-9", None, "--timeout 3600"),
        ("", ("problems.py", "x - centre", "x + centre"), "its code or data"),
        ("", ("shape.py", "1 +", "2 +"), "its code or data"),
        ("", ("centre.txt", "3", "4"), "its code or data"),
        ("", ("mine.py", "True", "False"), "the solver 'mine:stay'"),
    ],
)
def test_rows_of_other_settings_data_or_code_are_never_mixed(marqlev, flags, edited, cause):
    marqlev(RUN)
    before = STORE.read_bytes()
    if edited:
        file, old, new = edited
        Path(file).write_text(Path(file).read_text().replace(old, new))
    code, printed = marqlev(f"{RUN},cg {flags}")
    assert (code, STORE.read_bytes()) == (2, before)
    assert cause in printed


def test_the_timeout_may_change_until_it_has_decided_a_row(marqlev):
    marqlev(RUN)
    assert marqlev(f"{RUN},cg --timeout 100")[0] == 0
    sql("UPDATE runs SET outcome = 'timeout', pending = NULL WHERE rowid = 1")
    assert marqlev(f"{RUN},cg --timeout 200")[0] == 2


def test_resuming_on_another_machine_is_not_silent(marqlev):
    marqlev(RUN)
    sql("UPDATE sessions SET record = json_set(record, '$.machine.processor', 'abacus')")
    assert "processor was abacus" in marqlev(f"{RUN},cg")[1]


def test_a_full_disk_stops_the_run_and_the_same_command_completes_it(marqlev, stored, monkeypatch):
    connect = sqlite3.connect

    def cramped(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 12")
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        code, printed = marqlev(RUN)
    assert code == 1
    assert "disk is full" in printed
    assert 0 < len(stored()) < 12
    assert "have not run yet" in marqlev("report results")[1]
    assert marqlev(RUN)[0] == marqlev(f"{RUN} --out undisturbed")[0] == 0
    pd.testing.assert_frame_equal(stored(), stored("undisturbed"))


def test_a_folder_serves_one_run_at_a_time(marqlev):
    with store.writing(STORE.parent):
        assert marqlev(RUN) == (2, "marqlev: error: another run is using results\n")
    assert marqlev(RUN)[0] == 0


def overwrite(offset, junk):
    with STORE.open("r+b") as file:
        file.seek(offset)
        file.write(junk)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda: sql("PRAGMA user_version = 99"), "newer marqlev"),
        (lambda: sql("PRAGMA application_id = 0"), "not a store of marqlev's"),
        (lambda: sql("DROP TABLE runs"), "damaged"),
        (lambda: sql("DELETE FROM sessions"), "damaged"),
        (lambda: sql("UPDATE runs SET x = '[1,'"), "damaged"),
        (lambda: STORE.write_text("notes of mine"), "damaged"),
        (lambda: STORE.write_bytes(STORE.read_bytes()[:-5000]), "damaged"),
        (lambda: overwrite(7 * 4096, b"\xff" * 4096), "damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_untouched(marqlev, spoil, cause):
    marqlev(RUN)
    spoil()
    before = STORE.read_bytes()
    for line in (RUN, "report results", "compare results results"):
        code, printed = marqlev(line)
        assert (code, printed.count("\n")) == (2, 1)
        assert cause in printed
    assert (list(STORE.parent.iterdir()), STORE.read_bytes()) == ([STORE], before)


def test_a_store_of_format_1_can_still_be_read(marqlev):
    STORE.parent.mkdir()
    shutil.copy(FORMAT_1, STORE)
    assert marqlev("report results")[0] == marqlev("compare results results")[0] == 0
    rows = pd.read_csv("results/runs.csv")
    assert list(zip(rows["problem"], rows["solver"], rows["outcome"], strict=True)) == [
        ("bowl", "bfgs", "solved"),
        ("bowl", "mine:stay", "false"),
        ("no minimum given", "bfgs", "solved"),
        ("no minimum given", "mine:stay", "false"),
        ("raises", "bfgs", "error"),
        ("raises", "mine:stay", "error"),
    ]
    assert STORE.read_bytes() == FORMAT_1.read_bytes()


def placed(fixture):
    STORE.parent.mkdir()
    shutil.copy(fixture, STORE)
    return STORE.parent


def test_format_1_keeps_every_value_and_says_what_it_lacks():
    with closing(sqlite3.connect(placed(FORMAT_1) / store.FILE)) as database:
        old = database.execute("SELECT * FROM runs").fetchall()
    with store.reading(STORE.parent) as results:
        assert {row[: len(old[0])] for row in results.rows("custom")} == set(old)
    results = bench.load(STORE.parent)
    assert results.histories.empty
    assert "did not check that it is an optimum" in results.studies[0].notes[0]


def test_a_run_never_changes_a_store_of_format_1(marqlev):
    placed(FORMAT_1)
    assert marqlev(RUN)[0] == 2
    assert (list(STORE.parent.iterdir()), STORE.read_bytes()) == ([STORE], FORMAT_1.read_bytes())


def test_an_empty_store_of_format_1_is_upgraded_and_used(marqlev, stored):
    placed(FORMAT_1)
    sql("DELETE FROM runs")
    assert marqlev(RUN)[0] == 0
    assert stored()["history"].notna().sum() == 12


def test_a_store_of_format_2_can_still_be_read():
    results = bench.load(placed(FORMAT_2))
    assert list(results.runs["outcome"]) == [
        "solved",
        "failed",
        "false",
        "failed",
        "error",
        "error",
    ]
    assert list(results.runs["status"][[1, 3]]) == ["budget"] * 2
    walk = results.histories.query("problem == 'bowl' and solver == 'mine:halve'")
    assert list(walk["nfev"]) == [1, 2, 3, 4, 5, 6]
    assert list(walk["fun"]) == [17, 5, 2, 1.25, 1.0625, 1.015625]


def test_the_steps_end_in_the_columns_of_a_row_and_each_format_has_a_fixture():
    with closing(sqlite3.connect(":memory:")) as database:
        schema.upgrade(database)
        columns = [column[1] for column in database.execute("PRAGMA table_info(runs)")]
    assert columns == list(Row._fields)
    assert len(list(FORMAT_1.parent.glob("format-*.sqlite"))) == schema.FORMAT


@pytest.mark.parametrize("fixture", [FORMAT_1, FORMAT_2])
def test_reading_needs_no_right_to_write_and_makes_no_file(fixture, monkeypatch):
    folder = placed(fixture)
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    with store.reading(folder) as results:
        assert len(list(results.rows("custom"))) == 6
        assert list(folder.iterdir()) == [STORE]
    assert STORE.read_bytes() == fixture.read_bytes()


def test_a_browser_left_open_does_not_halt_a_run(marqlev, stored, monkeypatch):
    monkeypatch.setattr(store, "PATIENCE_SECONDS", 0.1)
    marqlev(RUN)
    with closing(sqlite3.connect(STORE)) as browser:
        page = browser.execute("SELECT * FROM runs")
        page.fetchone()
        assert marqlev(f"{RUN},cg")[0] == 0
        assert len(stored()) == 18


def test_a_lock_that_cannot_be_had_is_reported(marqlev, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(store.fcntl, "flock", unsupported)
    code, printed = marqlev(RUN)
    assert code == 0
    assert "cannot lock results (No locks available)" in printed


def test_a_folder_may_have_any_name(marqlev, stored):
    assert marqlev(f"{RUN} --out a?mode=ro#%41")[0] == 0
    assert len(stored("a?mode=ro#%41")) == 12
