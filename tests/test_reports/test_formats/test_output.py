"""The report as its reader meets it: the folder, the page in a browser, the tables in LaTeX."""

import csv
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from reports import overview
from reports.blocks import Figure, Table
from reports.formats import latex, output, text_tables
from reports.formats.folder import LEDGER
from reports.study import History, Study
from reports.style import canvas

HOSTILE = [
    "<script>alert(1)</script><img src=http://localhost:9/x>",
    r"\input{x} $\frac{ 50% & #1 ~^_",
    "=1+1",
    "[3pt]*|a`b",
    "../../Moré 中文 😀\nα≤β\udcff",
    "_" + "long" * 60,
]
RUN = {"settings": {"seed": 7, "quick": False}, "machine": {"cores": 2}, "commit": None}


def study_of(problems, solvers, old=False, **fields):
    outcomes = ["solved", "false", "solved", "error", "near", "skipped", "failed"]
    rows = pd.MultiIndex.from_product([problems, solvers], names=["problem", "solver"])
    rows = rows.to_frame(index=False).assign(
        suite="custom", variant="", replicate=0, workers=1, parameters=2, njev=0, nit=3.0
    )
    rows["outcome"] = np.resize(outcomes, len(rows))
    rows["success"] = rows["outcome"].isin(["solved", "false"])
    rows = rows.assign(fun=1.0, minimum=1.0, nfev=rows.index + 10, seconds=0.01)
    rows = rows.assign(status="done", reason=rows["problem"])
    rows = rows.assign(fun0=9.0, target=1.0 + 1e-6, budget=1e4)
    rows["history"] = [None if old else History.of([1, 5], [0, 0], [9.0, 1.0])] * len(rows)
    return Study("custom", "Your problems", rows, solvers={s: s for s in solvers}, **fields)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    study = study_of(HOSTILE, ["marqlev", *HOSTILE[:-1]], facts={"unreferenced": HOSTILE[:1]})
    skipped = Study("nist", "NIST", study.rows[:0], skipped="there is no data", quick=True)
    study = replace(study, own=(HOSTILE[1],), title=HOSTILE[1] + HOSTILE[4])
    folder, pdf = tmp_path_factory.mktemp("report"), bool(shutil.which("pdflatex"))
    return output.write([study, skipped], RUN, folder, pdf=pdf)


def test_every_table_and_figure_comes_in_every_format(hostile):
    for folder, suffixes in ("tables", {".csv", ".md", ".tex"}), ("figures", {".pdf", ".png"}):
        files = list((hostile.parent / folder).iterdir())
        stems = {file.stem for file in files}
        assert {file.name for file in files} == {a + b for a in stems for b in suffixes}
    assert (hostile.parent / "figures/custom-profiles.pdf").read_bytes().startswith(b"%PDF")
    released = """about-outcomes about-run about-solvers summary-leaders summary-standings-custom
        custom-claims custom-no-answer custom-problems custom-runs"""
    assert set(released.split()) <= {file.stem for file in hostile.parent.glob("tables/*")}
    assert (hostile.parent / "figures/outcomes.png").exists()


def test_the_page_gives_its_cautions(hostile):
    page = hostile.read_text()
    for caution in "--quick run", "Skipped: there is no data", "best value that any solver reached":
        assert caution in page
    assert "seed: 7" in page
    assert "could not be made" not in page


def test_the_page_in_a_browser(hostile):
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no chromium on PATH")
    offline = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    offline += ["--disable-sync", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", *offline])
        page, complaints, requests = browser.new_page(), [], []
        for event in "console", "pageerror", "dialog":
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(hostile.as_uri())

        assert complaints == []
        assert [url for url in requests if not url.startswith("data:")] == [hostile.as_uri()]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("script").count() == 1
        assert HOSTILE[0] in page.inner_text("main")
        for link in page.evaluate("[...document.links].map(link => link.getAttribute('href'))"):
            assert (
                page.locator(link).count() == 1
                if link[0] == "#"
                else (hostile.parent / link).exists()
            )
        assert not page.is_visible("#table-custom-runs")
        page.evaluate("location.hash = 'table-custom-runs'")
        for expected in "10", "45":
            page.click("#table-custom-runs button:text-is('Calls')")
            column = page.evaluate("document.querySelector('[aria-sort]').cellIndex + 1")
            assert page.inner_text(f"#table-custom-runs td:nth-child({column})") == expected
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        browser.close()


def test_latex_compiles_and_fits_the_page(hostile, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("there is no pdflatex on PATH")
    columns = pd.MultiIndex.from_product(
        [["Peers & co", "Ours"], [f"solver-{i}" for i in range(12)]]
    )
    large = pd.DataFrame("-1.234e-5", index=range(130), columns=columns)
    letters = "".join(map(chr, [*range(0x180), *range(0x390, 0x3D0), *range(0x2010, 0x2090)]))
    alphabet = pd.DataFrame({"Text": [letters[i : i + 4] for i in range(0, len(letters), 4)]})
    sources = [file.read_text("ascii") for file in (hostile.parent / "tables").glob("*.tex")]
    for cells in large, alphabet, alphabet[:0]:
        sources.append(latex.to_latex(Table("t", HOSTILE[1], cells, note=HOSTILE[4])))
    body = "\\clearpage\n".join(sources)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Float too large" not in done.stdout
    assert body.count("$-$1.234e$-$5") >= large.size


def test_the_pdf_has_every_name_and_reference_inside_its_margins(hostile):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("there is no pdflatex or no pdftotext on PATH")
    pdf = hostile.with_suffix(".pdf")
    text = " ".join(subprocess.check_output(["pdftotext", pdf, "-"], text=True).split())
    for words in r"\input{x}", "[U+4E2D][U+6587]", "(Holm, 1979)", "Survey Sampling", "Table C.1":
        assert words in text
    assert "??" not in text
    boxes = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"], text=True)
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', boxes))) < 552  # Of 595 points.
    assert max(map(float, re.findall(r'yMax="([\d.]+)"', boxes))) < 820  # Of 842.


def test_without_tex_all_else_is_written_and_no_stale_pdf_stays(hostile, tmp_path, monkeypatch):
    folder = shutil.copytree(hostile.parent, tmp_path / "out")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(output.NoPdf, match="pdflatex was not found"):
        output.write([], RUN, folder, pdf=True)
    assert not (folder / "report.pdf").exists()
    for name in "report.html", "report.tex":
        assert "No solver has run" in (folder / name).read_text()


def test_latex_sets_text_as_it_reads():
    assert latex.escape("Moré: 5% of a_b ≤ --λ 中") == (
        r"Mor\'{e}: 5\% of a\_b $\leq$ -{}-$\lambda$ {[}U+4E2D{]}"
    )


@given(st.lists(st.text("=+-@\t\r\n ,\"'a1(", min_size=1), min_size=1, max_size=4))
def test_csv_holds_no_live_formula(texts):
    written = text_tables.frame_to_csv(pd.DataFrame({texts[0]: texts, "value": -1.5}))
    rows = list(csv.reader(io.StringIO(written, newline="")))
    assert [row[1] for row in rows[1:]] == ["-1.5"] * len(texts)
    for (cell, _), text in zip(rows, [texts[0], *texts], strict=True):
        assert "".join(cell.split()).lstrip("'") == "".join(text.split()).lstrip("'")
        if cell.lstrip().startswith(tuple("=+-@")):
            assert np.isfinite(float(cell.replace(",", "")))


def test_a_program_can_read_the_figures_in_csv():
    cells = pd.DataFrame({("", "Name"): list("abc"), ("Fit", "Value"): ["-1,234.5", "–", "∞"]})
    read = pd.read_csv(io.StringIO(text_tables.to_csv(Table("t", "", cells))))
    np.testing.assert_array_equal(read["Fit: Value"], [-1234.5, np.nan, np.inf])


@given(st.text("\\`*_[]()<>|&~#!a;", min_size=1))
def test_markdown_shows_text_as_it_is(text):
    source = text_tables.to_markdown(Table("t", text, pd.DataFrame({text: [text]})))
    parsed = MarkdownIt().enable(["table", "strikethrough"]).parse(source)
    shown = [[(part.type, part.content) for part in t.children] for t in parsed if t.children]
    assert shown == [[("text", f"Table: {text}")], [("text", text)], [("text", text)]]


def test_stale_files_go_and_the_users_stay(hostile, tmp_path):
    folder = shutil.copytree(hostile.parent, tmp_path / "out")
    theirs = [folder / "tables/notes.csv", folder / "tables/custom-runs.tex", tmp_path / "thesis"]
    for file in theirs:
        file.write_text("mine")
    ledger = json.loads((folder / LEDGER).read_text())
    (folder / LEDGER).write_text(json.dumps({**ledger, "../thesis": sha256(b"mine").hexdigest()}))
    output.write([], RUN, folder)
    assert [file.read_text() for file in theirs] == ["mine"] * 3
    assert [file.name for file in folder.glob("*/custom-*")] == ["custom-runs.tex"]


@pytest.mark.parametrize("outcome", ["error", "timeout", "skipped", "failed"])
def test_a_run_without_one_success_still_has_a_report(outcome, tmp_path, undrawn):
    study = study_of(["a", "b"], ["bfgs"])
    rows = study.rows.assign(outcome=outcome, success=False, fun=np.nan, seconds=np.nan, nfev=0)
    page = output.write([replace(study, rows=rows)], {"unfinished jobs": 3}, tmp_path).read_text()
    assert "could not be made" not in page
    assert "3 jobs to go" in page
    assert "--quick" not in page


def undrawable(contest, about):
    figure, axes = canvas()
    axes.set_title(r"$\nonsense$")
    return [Figure("profiles", "", figure)]


@pytest.mark.parametrize("broken", [lambda *_, **__: float("x"), undrawable])
def test_a_broken_section_costs_only_itself(broken, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(overview, "profiles", broken)
    page = output.write([study_of(list("abcd"), ["bfgs"], old=True)], RUN, tmp_path).read_text()
    assert "could not be made (ValueError" in page
    assert "ValueError" in caplog.text
    assert (tmp_path / "tables/custom-costs.csv").exists()
    assert (tmp_path / "tables/custom-no-answer.csv").exists()


def test_a_huge_run_gives_a_page_of_modest_size(tmp_path, undrawn):
    study = study_of([f"p{index}" for index in range(50_000)], ["marqlev", "bfgs"])
    page = output.write([study], RUN, tmp_path)
    assert page.stat().st_size < 2e6
    assert "The first 2,000 of 100,000" in page.read_text()
