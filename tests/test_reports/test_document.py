"""What the report says, and how its parts are numbered and tied together."""

from dataclasses import replace

import pytest

import suites
from reports import bibliography, chapters
from reports.blocks import Claim, Text, table, verdict
from reports.chapters import compose
from reports.document import bind, read
from reports.marks import cite, spans, table_ref, unmarked
from runners.solvers import listed

pytestmark = pytest.mark.usefixtures("undrawn")

WON, LOST = [("solved", 10)] * 8, [("solved", 40), *[("false", 10)] * 7]


def prose(document):
    texts = [item.block.text for item in document.floats("text")]
    return unmarked(" ".join([document.title, document.abstract, *document.cautions, *texts]))


def cells(document, stem):
    return next(item.block.cells for item in document.floats("table") if item.stem == stem)


def test_the_abstract_says_so_when_marqlev_loses(study_of):
    runs = {"marqlev": LOST, "marqlev-restarts": WON, "r-nlminb": WON, "cg": LOST}
    document = compose([study_of(runs)], {})
    assert document.title == "marqlev against 2 other solvers on 8 problems"
    for words in (
        "marqlev was right in 12% (2–48), with 7 false claims in 8 runs (7 gross)",
        "Its strongest rival, r-nlminb, was right in 100% (67–100), with no false claim",
        "is more than chance: marqlev did better on 0 problems and worse on 7 (adjusted p = 0.047)",
        "marqlev took 4.00 times that rival's calls",
    ):
        assert words in document.abstract


def test_over_several_suites_the_abstract_names_who_wins_where(study_of):
    studies = [
        study_of({"marqlev": WON, "bfgs": LOST}, suite="first"),
        study_of({"marqlev": LOST, "minuit": WON}, suite="second"),
    ]
    document = compose(studies, {})
    assert "ahead in 1 and behind in 1 (behind minuit in “second”)" in document.abstract
    assert "more than chance in “first” (ahead) and “second” (behind)" in document.abstract
    assert cells(document, "summary-leaders")["Strongest rival", "Right"].tolist() == [
        "12.5%",
        "100.0%*",
    ]


def test_a_loss_by_another_of_marqlevs_methods_reaches_the_abstract(study_of):
    studies = [
        study_of({"marqlev": WON, "bfgs": WON}, suite="first"),
        study_of({"marqlev-nelder-mead": LOST, "slsqp": WON}, suite="second"),
    ]
    abstract = compose(studies, {}).abstract
    assert "(behind slsqp in “second”). In “second”, the best of its" in abstract


def test_a_study_of_two_users_solvers_is_about_them(study_of):
    document = compose([study_of({"hare": LOST, "tortoise": WON}, own=("hare", "tortoise"))], {})
    assert document.title == "A comparison of hare and tortoise on 8 problems"
    assert "tortoise, which ranks first, was right in 100%" in document.abstract
    notes = " ".join(item.block.note + item.block.caption for item in document.floats("table"))
    assert "marqlev" not in prose(document) + notes
    assert "philipps2021" not in [source.key for source in document.references]

    mentioned = {s.target for item in document.floats("text") for s in spans(item.block.text)}
    exhibits = [i for part in document.body for i in part.items if i.kind in ("table", "figure")]
    assert len(exhibits) == 6
    assert {item.anchor for item in exhibits} <= mentioned


def test_marqlev_takes_no_headline_from_the_users_solvers(study_of):
    runs = {"marqlev": WON, "hare": LOST, "snail": [("failed", 9)] * 8}
    abstract = compose([study_of(runs, own=("hare", "snail"))], {}).abstract
    assert "hare, the best of the user's solvers, was right in 12%" in abstract
    assert "Its strongest rival, marqlev, was right in 100%" in abstract


def test_the_report_says_what_its_rows_cannot_show_or_be_trusted_for(study_of):
    study = study_of({"a": WON[:2]})
    rows = study.rows.assign(history=None, problem="p", workers=[1, 2], seconds=[2.81, 1.0])
    rows = rows.assign(reference="beaten", stated=5.0)
    document = compose([replace(study, rows=rows)], {}, focus="idle")
    for words in (
        "cannot show convergence curves",
        "stated minimum was beaten for p (stated 5, found 1)",
        "2.81 on 2 for a on p. That is a fault of measurement",
        "idle was to be the subject",
    ):
        assert words in prose(document)
    assert "To confirm" not in cells(document, "custom-costs")["Median calls"]


def test_the_claims_open_the_report_unless_it_is_about_the_users_solver(study_of, monkeypatch):
    def general(contest, alone):
        yield table("bias", "Bias.", ["a"], [["1"]], paper=4)
        for holds in True, False, None:
            yield Claim("It wins.", "34", "30", verdict(holds), table_ref("bias"))

    monkeypatch.setattr(chapters, "general", general)
    study = study_of({"marqlev": WON, "mine": WON})
    document = compose([study], {})
    assert document.body[0].name == "paper"
    assert "1 is reproduced, 1 is not and 1 cannot be tested" in document.abstract
    assert cells(document, "paper-claims")["Evidence"].tolist() == ["Table 4"] * 3
    theirs = compose([replace(study, own=("mine",))], {})
    assert (theirs.body[0].name, theirs.appendix[0].name) == ("about", "paper")
    assert "reproduced" not in theirs.abstract


def test_the_papers_numbers_are_kept_for_its_counterparts():
    def numbers(*papers):
        tables = [table(f"t{k}", "", ["a"], [], paper=paper) for k, paper in enumerate(papers)]
        rest = table("rest", "", ["a"], [], appendix=True)
        text = Text(f"{table_ref('t0')} {cite('holm1979')}.")
        document = bind("", "", "", [], [read("one", "One", [[text, *tables, rest]])])
        assert [source.key for source in document.references] == ["holm1979"]
        return [item.number for item in document.floats("table")], prose(document).strip()

    assert numbers(None, None) == (
        ["1", "2", "A.1"],
        "Table 1 (Holm, 1979). See also Table 2. More is in Table A.1.",
    )
    assert numbers(4, None, 4, 7)[0] == ["4a", "1.1", "4b", "7", "A.1"]


def test_every_built_in_solver_and_borrowed_suite_has_a_source():
    assert [name for name in listed() if not bibliography.of_solver(name)] == []
    assert [name for name in suites.NAMES if not bibliography.of_suite(name)] == ["likelihoods"]
