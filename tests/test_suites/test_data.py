import codecs
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suites import joint, mixed
from suites.case import InputError, Settings
from suites.data import text
from suites.data.folder import find, locate
from suites.data.panel import read_panel
from suites.data.trial import read_trial

TRIAL = """\
id,time,pro,treat,Time,death
2,0,38,drug,1.5,1
2,0.25,31.5,drug,1.5,1
10,0,51,placebo,6.75,0
10,6.75,73,placebo,6.75,0
11,0,90,drug,4,0
"""
HEADER, *ROWS = TRIAL.splitlines()
EUROPEAN = TRIAL.replace(",", ";").replace(".", ",")
PANEL = """\
i,t,X1,X3,Y
1,0,1,5.5,10.25
1,2,1,5.5,12
1,4,1,5.5,11
2,0,0,-1,3
2,2,0,-1,4.5
3,0,0,2,7
3,4,0,2,6
"""


def join(header, rows):
    return "\n".join([header, *rows]) + "\n"


def saved(folder, content):
    path = Path(folder) / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


FORMS = {
    "plain": TRIAL,
    "utf-8 mark": TRIAL.encode("utf-8-sig"),
    "utf-16": TRIAL.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TRIAL.encode("utf-16-be"),
    "utf-16 unmarked": TRIAL.encode("utf-16-le"),
    "utf-32": TRIAL.encode("utf-32"),
    "windows title": f"Étude – résumé\n{TRIAL}".encode("cp1252"),
    "cyrillic title": f"Испытание\n{TRIAL}".encode("cp1251"),
    "crlf": TRIAL.replace("\n", "\r\n") + "\x1a",
    "cr": TRIAL.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": join(
        HEADER, ['"' + row.replace(";", '","') + '"' for row in EUROPEAN.splitlines()[1:]]
    ),
    "tabs": TRIAL.replace(",", "\t"),
    "spaces": TRIAL.replace(",", "   "),
    "sep line": "sep=;\n" + EUROPEAN,
    "stray spaces": TRIAL.replace(",", " \xa0,  "),
    "header case": join("ID,time,Pro,TREAT,Time,Death", ROWS),
    "title that lists the columns": "id time pro treat Time death\n\n" + TRIAL,
    "blank lines": TRIAL.replace("\n", "\n\n,,,,,\n"),
    "write.csv": join('"",' + HEADER, [f'"{n}",{row}' for n, row in enumerate(ROWS, 1)]),
    "write.table": join(HEADER, [f'"{n}",{row}' for n, row in enumerate(ROWS, 1)]),
    "trailing delimiters": join(HEADER, [row + "," for row in ROWS]),
    "notes": join(HEADER + ",note,note", [row + ',"a, b\nc",' for row in ROWS]),
    "reversed": join(HEADER, ROWS[::-1]),
    "booleans": TRIAL.replace(",1\n", ",TRUE\n").replace(",0\n", ",False\n"),
    "floats for flags": TRIAL.replace(",1\n", ",1.0\n"),
    "full-width": TRIAL.replace("38,drug", "３８,ｄｒｕｇ"),
    "exponents": TRIAL.replace("0.25", "+2.5E-01"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_as_the_same_trial(tmp_path, content):
    trial = read_trial(saved(tmp_path, content))
    assert trial.subject.tolist() == [0, 0, 1, 1, 2]
    assert trial.time.tolist() == [0, 0.25, 0, 6.75, 0]
    assert trial.marker.tolist() == [38, 31.5, 51, 73, 90]
    assert trial.treat.tolist() == [1, 0, 1]
    assert trial.follow_up.tolist() == [1.5, 6.75, 4]
    assert trial.death.tolist() == [1, 0, 0]
    assert (trial.arms, trial.dropped) == (("placebo", "drug"), 0)
    assert trial.digest == read_trial(saved(tmp_path, TRIAL)).digest


def test_digest_follows_the_content(tmp_path):
    changed = read_trial(saved(tmp_path, TRIAL.replace("38", "39")))
    assert changed.digest != read_trial(saved(tmp_path, TRIAL)).digest


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "#N/A", "NaN", ".", "NULL"])
def test_rows_without_a_marker_are_counted(tmp_path, blank):
    trial = read_trial(saved(tmp_path, TRIAL.replace("31.5", blank).replace("90", blank)))
    assert (trial.dropped, trial.dropped_subjects) == (2, 1)
    assert trial.marker.tolist() == [38, 51, 73]
    assert trial.follow_up.tolist() == [1.5, 6.75]


@pytest.mark.parametrize(
    ("drug", "placebo", "arms", "treat"),
    [
        ("Active", "Control", ("Control", "Active"), [1, 0, 1]),
        ("Active", "PBO", ("PBO", "Active"), [1, 0, 1]),
        ("Active control", "Placebo arm", ("Placebo arm", "Active control"), [1, 0, 1]),
        ("Drug + usual care", "Usual care", ("Usual care", "Drug + usual care"), [1, 0, 1]),
        ("Aspirin", "No aspirin", ("No aspirin", "Aspirin"), [1, 0, 1]),
        ("arm_drug", "ctrl_arm", ("ctrl_arm", "arm_drug"), [1, 0, 1]),
        ("A", "b", ("A", "b"), [0, 1, 0]),
        ("10", "9", ("9", "10"), [1, 0, 1]),
        ("TRUE", "FALSE", ("FALSE", "TRUE"), [1, 0, 1]),
        ("Prédnisone", "placebo", ("placebo", "Prédnisone"), [1, 0, 1]),
    ],
)
def test_reference_arm(tmp_path, drug, placebo, arms, treat):
    content = TRIAL.replace("drug", drug).replace("placebo", placebo).encode("cp1252")
    trial = read_trial(saved(tmp_path, content))
    assert (trial.arms, trial.treat.tolist()) == (arms, treat)
    assert bool(trial.notes) == (drug in ("A", "10"))


@pytest.mark.parametrize(
    ("content", "markers"),
    [
        (TRIAL.replace("38", "1.234"), [1.234, 31.5]),
        (EUROPEAN.replace("38", "1,234"), [1.234, 31.5]),
        (EUROPEAN.replace("38", "1.234").replace("31,5", "2.031,5"), [1234, 2031.5]),
        (EUROPEAN.replace("38", "−1\u202f234,5"), [-1234.5, 31.5]),
        (TRIAL.replace("38", '"1,234"').replace("31.5", '"1,234,567"'), [1234, 1234567]),
    ],
)
def test_other_cells_settle_a_separator(tmp_path, content, markers):
    assert read_trial(saved(tmp_path, content)).marker[:2].tolist() == markers


WHOLE = "id;time;pro;treat;Time;death\n1;0;1.234;a;2;1\n2;0;980;b;3;0\n"
FAULTS = [
    (TRIAL.replace("31.5", "<5"), "line 3, column pro: '<5' is not a number"),
    (TRIAL.replace("31.5", "-"), "line 3, column pro: '-' is not a number"),
    (TRIAL.replace("31.5", "1_0"), "line 3, column pro: '1_0' is not a number"),
    (TRIAL.replace("31.5", "Inf"), "line 3, column pro: 'Inf' is not a number"),
    (TRIAL.replace("31.5", "1e999"), "line 3, column pro: '1e999' is too large"),
    ("Title\n\n" + TRIAL.replace("0.25", "NA"), "line 5, column time: the value is missing"),
    (TRIAL.replace("0.25", "1.75"), "line 3, column time: '1.75' is a visit after the end"),
    (TRIAL.replace("0.25", "-1"), "line 3, column time: '-1' is before the start"),
    (TRIAL.replace("drug,4", "drug,0"), "line 6, column Time: '0' leaves no follow-up"),
    (TRIAL.replace("1.5,1\n10", "1.5,0\n10"), "line 3, column death: .* '1' on line 2"),
    (TRIAL.replace("31.5,drug,1.5", "31.5,drug,2"), "line 3, column Time: .* one end"),
    (TRIAL.replace("31.5,drug", "31.5,placebo"), "line 3, column treat: .* one arm"),
    (TRIAL.replace("placebo", "DRUG"), "line 2, column treat: every row is in the arm"),
    (TRIAL.replace("90,drug", "90,durg"), "line 6, column treat: 'durg' is a third arm"),
    (TRIAL.replace("4,0", "4,2"), "line 6, column death: '2' is neither"),
    (
        TRIAL.replace(",1\n", ",2\n").replace(",0\n", ",1\n"),
        "line 2, column death: '2' shows a coding of 1 and 2.* R's survival",
    ),
    (TRIAL.replace("Time", "end"), "line 1, column Time: the header has no such column"),
    (TRIAL.replace("time", "visit"), "line 1, column time: the header has no such column"),
    (TRIAL.replace(",1\n", ",0\n"), "column death: no subject dies"),
    (TRIAL.replace("\n11,", "\n02,"), "line 6, column id: '02' differs"),
    (TRIAL + "Total,7,283.5,,,", "line 7, column treat: .* a row of units or totals"),
    (TRIAL + ROWS[0], "line 7, column time: this row repeats line 2"),
    (TRIAL + TRIAL, "line 7, column time: 'time' is not a number"),
    (join(HEADER.upper(), ROWS), "line 1, column time: .* told apart by case"),
    (join(HEADER.lower(), ROWS), "line 1, column time: .* told apart by case"),
    (join(HEADER + ",pro", [r + ",1" for r in ROWS]), "line 1, column pro: .* more than once"),
    (TRIAL.replace("death", "died"), "line 1, column death: the header has no such column"),
    (TRIAL.replace("31.5", "31,5"), "line 3, column 7: the row has 7 cells where 6"),
    (TRIAL.replace("31.5,", ""), "line 3, column 6: the row has 5 cells where 6"),
    (join(HEADER, [r + ",1" for r in ROWS]), "line 2, column 7: the row has 7 cells where 6"),
    (TRIAL.replace("31.5,", '31.5,"'), "line 3, column 4: a quotation mark is not closed"),
    (WHOLE, "line 2, column pro: '1.234' could be 1.234 or 1234"),
    (TRIAL.replace("38", '"1,234"'), "line 2, column pro: '1,234' could be"),
    (EUROPEAN.replace("38", "1.234"), "line 2, column pro: '1.234' could be"),
    (EUROPEAN.replace("31,5", "31.5"), "line 3, column pro: .* decimal comma of '0,25' on line 3"),
    (TRIAL.replace("drug", "препарат").encode("cp1251"), "line 2, column treat: the encoding"),
    (TRIAL.encode("utf-16")[:-1], "line 6: damaged UTF-16"),
    (TRIAL.replace("38", "3\x008"), "line 2: this is not text"),
    (b"PK\x03\x04", "workbook"),
    (join(ROWS[0], ROWS), "no header names the columns"),
    (HEADER, "line 1: there are no rows"),
    (" \n", "the file is empty"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_trial(saved(tmp_path, content))


def test_size_limit_and_unreadable_files(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", len(TRIAL) - 1)
    for path, message in [
        (saved(tmp_path, TRIAL), "larger than the limit"),
        (tmp_path / "absent.csv", "cannot be read"),
        (tmp_path, "not a file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_trial(path)


def test_files_are_found_in_any_case(tmp_path):
    assert find(tmp_path, "DATA.csv") is None
    assert find(saved(tmp_path, TRIAL).parent, "DATA.csv") == tmp_path / "data.csv"


@pytest.mark.parametrize(
    "name",
    ["prothro (1).csv", "prothro.tsv", "Prothro.csv.txt", "prothro - Copy.csv", "prothro(2).TXT"],
)
def test_the_only_copy_of_a_file_is_read_and_announced(tmp_path, name):
    for each in (name, "._prothro.csv", "prothro.R", "prothro.xlsx", "prothrombin.csv"):
        (tmp_path / each).touch()
    assert locate(tmp_path, "prothro.csv") == (
        tmp_path / name,
        [f"'{name}' is read in place of prothro.csv."],
    )


@pytest.mark.parametrize(
    "names",
    [["prothro.xlsx"], ["prothro.csv.gz"], ["old_prothro.csv"], ["prothro (1).csv", "prothro.tsv"]],
)
def test_a_file_that_may_be_meant_is_named_beside_the_one_expected(tmp_path, names):
    for name in names:
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=r"there is no prothro\.csv") as refusal:
        joint.plan(Settings(data=tmp_path))
    assert all(name in str(refusal.value) for name in names)


@pytest.mark.parametrize(("suite", "name"), [(joint, "prothro.csv"), (mixed, "dataEx.csv")])
def test_a_twin_is_announced(tmp_path, suite, name):
    facts = suite.plan(Settings(quick=True, data=tmp_path)).facts
    assert facts["notes"] == [f"The data folder has no {name}, so the data are simulated."]


@given(
    markers=st.lists(st.floats(-1e30, 1e30), min_size=5, max_size=5, unique=True),
    rows=st.permutations(range(5)),
    columns=st.permutations(range(6)),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_survive_any_layout(markers, rows, columns, marks, encoding):
    cells = [row.split(",") for row in ROWS]
    for row, marker in zip(cells, markers, strict=True):
        row[2] = repr(marker)
    table = [HEADER.split(","), *(cells[i] for i in rows)]
    content = "\n".join(marks[0].join(row[j] for j in columns) for row in table)
    with tempfile.TemporaryDirectory() as folder:
        trial = read_trial(saved(folder, content.replace(".", marks[1]).encode(encoding)))
    assert trial.marker.tolist() == markers


@given(st.integers(0, len(TRIAL)), st.integers(0, 8), st.binary(max_size=4))
def test_damage_is_read_or_refused_but_never_a_crash(at, cut, noise):
    with tempfile.TemporaryDirectory() as folder:
        path = saved(folder, TRIAL[:at].encode() + noise + TRIAL[at + cut :].encode())
        try:
            trial = read_trial(path)
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert np.all(trial.time <= trial.follow_up[trial.subject])


def test_panel(tmp_path):
    header, *rows = (PANEL + "4,0,1,1,NA").splitlines()
    panel = read_panel(saved(tmp_path, join(header.lower(), rows[::-1])))
    assert panel.subject.tolist() == [0, 0, 0, 1, 1, 2, 2]
    assert panel.design[2].tolist() == [1, 4, 1, 5.5, 4]
    assert panel.y.tolist() == [10.25, 12, 11, 3, 4.5, 7, 6]
    assert (panel.dropped, panel.dropped_subjects) == (1, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PANEL.replace(",1,5.5", ",0,5.5"), "column X1: X1 is constant"),
        (join("i,t,X1,X3,Y", [f"{i},{i},{i % 2},{i * i},{i % 3}" for i in range(9)]), "column i"),
        (PANEL + "Total,12,3,18.5,53.75", "line 9, column i: 'Total' marks a summary"),
        (PANEL.replace("10.25", "13").replace("4.5", "2.5"), "column Y: .* exactly"),
    ],
)
def test_a_panel_that_cannot_be_fitted_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_panel(saved(tmp_path, content))


def test_the_real_trial(real_data):
    trial = read_trial(real_data / "prothro.csv")
    assert (len(trial.time), len(trial.death), trial.arms) == (2968, 488, ("placebo", "prednisone"))
    assert np.median(trial.follow_up) == pytest.approx(2.616088, abs=1e-6)
