from dataclasses import replace

import pytest

from reports.plots import KINDS, plot
from reports.study import History

RUNS = {
    "marqlev": [("solved", 10), ("solved", 40), ("failed", 99), ("failed", 99)],
    "strong": [("solved", 20), ("solved", 320), ("solved", 6), ("false", 4)],
}


def share_at(line, cost):
    costs, shares = line.get_data()
    return shares[costs <= cost][-1]


def test_profiles_count_the_calls_to_first_reach_each_accuracy(study_of):
    loose, _, solved = plot([study_of(RUNS)], "data").axes
    # Four parameters make five calls the unit. marqlev's runs reach the minimum at 5 and 20.
    assert [share_at(solved.lines[0], cost) for cost in (0.9, 1.1, 3.9, 4.1)] == [
        0,
        0.25,
        0.25,
        0.5,
    ]
    assert [share_at(line, 0.45) for line in loose.lines] == [1, 1]
    strong = plot([study_of(RUNS)], "performance").axes[-1].lines[1]
    assert [share_at(strong, ratio) for ratio in (1.05, 2.1, 8.2)] == [0.25, 0.5, 0.75]


def test_without_paths_a_profile_counts_whole_runs_and_no_curve_is_made_up(study_of):
    study = study_of(RUNS)
    study = replace(study, rows=study.rows.assign(history=None))
    (axes,) = plot([study], "data").axes
    assert [share_at(axes.lines[0], cost) for cost in (1.9, 2.1, 8.2)] == [0, 0.25, 0.5]
    with pytest.raises(ValueError, match="only the end of each run"):
        plot([study], "convergence")


def test_a_convergence_curve_goes_on_to_the_end_of_its_run(study_of):
    calls, gaps = plot([study_of(RUNS)], "convergence").axes[1].lines[0].get_data()
    assert calls.tolist() == [1, 2, 20, 40]
    assert gaps[:2].tolist() == [100, 5]
    assert gaps[2] == gaps[3] < 1e-6


@pytest.mark.filterwarnings("error")
def test_a_curve_far_above_the_minimum_is_still_in_view(study_of):
    study = study_of({"a": [("failed", 9)]})
    rows = study.rows.assign(history=[History.of([1, 2], [0, 0], [1e300, 1e90])])
    figure = plot([replace(study, rows=rows)], "convergence")
    figure.canvas.draw()
    assert figure.axes[0].get_ylim()[1] > 1e90


def test_the_outcomes_show_the_winner_first_whoever_it_is(study_of):
    right, false = plot([study_of(RUNS)], "outcomes").axes
    assert [label.get_text() for label in right.get_yticklabels()] == ["strong", "marqlev"]
    assert [bar.get_width() for bar in right.patches] == [0.75, 0.5]
    assert [text.get_text() for text in false.texts] == ["25%", "0%"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_has_at_most_eight_solvers(study_of, kind):
    runs = {f"mine({k})": [("solved", 10 + k)] for k in range(12)}
    figure = plot([study_of(runs, own=tuple(runs))], kind, focus="mine(11)")
    labels = figure.axes[0].get_yticklabels() if kind == "outcomes" else figure.legends[0].texts
    assert [label.get_text() for label in labels] == [*list(runs)[:7], "mine(11)"]


def test_an_unknown_kind_names_the_known(study_of):
    with pytest.raises(ValueError, match="data, performance, convergence, outcomes"):
        plot([study_of(RUNS)], "pie")
