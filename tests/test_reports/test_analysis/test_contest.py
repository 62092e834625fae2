from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.analysis import profiles
from reports.analysis.contest import Contest
from reports.analysis.ranking import attempts, summary
from reports.analysis.solvers import best_of_each_family, chosen_focus
from reports.analysis.timing import impossible_speed_ups
from reports.study import OUTCOMES

RUNS = {
    "marqlev": [("solved", 10), ("solved", 40), ("failed", 99), ("failed", 99)],
    "strong": [("solved", 20), ("solved", 320), ("solved", 6), ("false", 4)],
    "picky": [("solved", 6), *[("skipped", 0)] * 3],
    "absent": [("skipped", 0)] * 4,
}


def test_solvers_are_ranked_and_compared_on_the_same_cases_only(study_of):
    contest = Contest.of(study_of(RUNS, focus="marqlev"))
    assert contest.scores["group"].to_dict() == {"strong": 0, "marqlev": 0, "picky": 1}
    assert contest.shown == ["strong", "marqlev"]
    strong, picky = contest.rivals
    assert (strong.lead, picky.lead) == (-0.25, 0)
    assert strong.cost().value == pytest.approx(4)  # The geometric mean of 20/10 and 320/40.


@pytest.mark.parametrize(("sample", "strongest"), [(399, "weak"), (400, "sampled")])
def test_a_rival_on_an_ample_sample_can_be_the_strongest(study_of, sample, strongest):
    runs = {
        "marqlev": [("solved", 10)] * 900,
        "weak": [("solved", 10), ("false", 10)] * 450,
        "sampled": [("solved", 10)] * sample,
    }
    assert Contest.of(study_of(runs, focus="marqlev")).rivals[0].other == strongest


def test_a_refusal_is_right_only_where_there_is_no_optimum(study_of):
    study = study_of(RUNS)
    study.rows["attained"] = study.rows["problem"] != "3"
    scores = summary([study])
    assert scores.loc["marqlev", ["refused", "failed", "right_rate"]].tolist() == [1, 1, 0.75]
    assert scores.loc["strong", ["false", "gross", "right_rate"]].tolist() == [1, 1, 0.75]


@pytest.mark.parametrize(
    ("minimum", "value", "gross"),
    [(1, 1.005, False), (1, 1.02, True), (0, 1e-4, False), (0, 0.01, True), (1e4, 1e4 + 2, True)],
)
def test_a_false_claim_is_gross_by_its_miss(study_of, minimum, value, gross):
    rows = study_of({"a": [("false", 9), ("near", 9)]}).rows.assign(minimum=minimum, fun=value)
    assert attempts(rows)["gross"].tolist() == [gross, False]


def test_reaching_is_counted_apart_from_confirming(study_of):
    ran = Contest.of(study_of(RUNS)).ran
    own = ran[ran["solver"] == "marqlev"]
    hits = profiles.first_hits(profiles.traced(ran), (0.1, 0.01)).loc[own.index]
    assert hits.to_numpy().tolist() == [[2, 5], [2, 20], [2, np.inf], [2, np.inf]]
    np.testing.assert_array_equal(own["confirm"], [5, 20, np.nan, np.nan])


def test_a_lead_is_real_only_if_it_survives_the_number_of_rivals(study_of):
    runs = {"mine": [("solved", 8)] * 6, "weak": [("failed", 8)] * 6}
    (duel,) = Contest.of(study_of(runs)).duels
    assert (duel.right.p, duel.real) == (pytest.approx(2 / 64), True)
    crowded = Contest.of(study_of({**runs, "weaker": runs["weak"]}))
    assert [duel.real for duel in crowded.duels] == [False, False]


def test_r_is_compared_by_calls_alone(study_of):
    runs = {name: [("solved", 8)] for name in ("marqlev", "r-nlminb", "r-mine")}
    duels = Contest.of(study_of(runs, focus="marqlev", own=("r-mine",))).duels
    np.testing.assert_array_equal([duel.cost("seconds").value for duel in duels], [np.nan, 1])


@pytest.mark.parametrize(
    ("solvers", "own", "asked", "focus"),
    [
        ("marqlev bfgs", "", None, "marqlev"),
        ("marqlev mine", "mine", None, "mine"),
        ("marqlev mine", "mine", "marqlev", "marqlev"),
        ("marqlev mine yours", "mine yours", None, None),
        ("bfgs cg", "", None, None),
    ],
)
def test_the_focus(study_of, solvers, own, asked, focus):
    study = study_of({name: [("solved", 8)] for name in solvers.split()}, own=tuple(own.split()))
    assert chosen_focus([study], asked) == focus


def test_a_crowded_figure_keeps_the_focus_and_the_best_of_each_family(study_of):
    ranking = """marqlev-restarts bfgs-central r-bfgs r-nlminb nlminb-like l-bfgs-b minuit trf
        minpack cg powell slsqp marqlev""".split()  # noqa: SIM905
    study = study_of({name: [("solved", 8)] for name in ranking}, focus="marqlev")
    shown = "bfgs-central r-nlminb l-bfgs-b minuit trf cg powell marqlev"
    assert " ".join(best_of_each_family(study, ranking)) == shown
    theirs = replace(study, focus=None, own=("slsqp", "marqlev"))
    assert {"slsqp", "marqlev"} < set(best_of_each_family(theirs, ranking))


def test_only_a_speed_up_above_the_workers_is_impossible(study_of):
    study = study_of({"a": [("solved", 8)] * 3})
    rows = study.rows.assign(problem="p", workers=[1, 2, 4], seconds=[2.81, 1.0, 0.8])
    faults = impossible_speed_ups(replace(study, rows=rows))
    assert faults[["workers", "speed_up"]].to_numpy().tolist() == [[2, 2.81]]


runs = st.lists(st.tuples(st.sampled_from(OUTCOMES), st.integers(6, 50)), max_size=5)


@settings(max_examples=20)
@given(runs, runs, runs)
def test_any_mix_of_runs_is_ranked_fairly(study_of, first, second, third):
    study = study_of({"a": [("failed", 6), *first], "b": second, "marqlev": third}, focus="marqlev")
    contest = Contest.of(study)
    ground, scores = contest.ground, contest.scores
    assert 0 < len(ground) == ground["solver"].nunique() * ground["problem"].nunique()
    assert contest.name in contest.shown
    assert scores["solved"].sum() == (study.rows["outcome"] == "solved").sum()
    for _, group in scores.groupby("group"):
        assert group["solved"].is_monotonic_decreasing
        assert group["cases"].nunique() == 1
