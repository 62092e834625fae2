import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.cbook import is_math_text

import suites
from reports.style import canvas, colour, pens, plain


@given(st.text())
def test_any_solver_has_a_colour_and_its_tight_twin_another(name):
    assert re.fullmatch("#[0-9a-f]{6}", colour(name))
    assert colour(name + "-tight") != colour(name)


@pytest.mark.parametrize("suite", suites.NAMES)
def test_the_solvers_of_a_figure_differ_in_colour_and_in_grey(suite):
    solvers = suites.load(suite).solvers
    for first in range(len(solvers)):
        drawn = pens(solvers[first : first + 8], "marqlev").values()
        assert len({pen["color"] for pen in drawn}) == len(drawn)
        assert len({pen["marker"] for pen in drawn}) == len(drawn)


def test_a_solver_keeps_its_colour_in_other_company():
    for company in ["marqlev"], ["r-nlminb", "minuit", "mine"]:
        assert pens(["bfgs", *company])["bfgs"]["color"] == colour("bfgs")


@given(st.text(alphabet="$\\_^{}a\n"), st.none() | st.integers(3, 10))
def test_plain_text_is_never_a_formula(text, longest):
    assert not is_math_text(plain(text, longest))


@pytest.mark.filterwarnings("error")
def test_hostile_names_reach_the_legend():
    figure, axes = canvas(width=3, height=2)
    for name in "_private", r"$\frac{$":
        axes.plot([0, 1], label=plain(name))
    legend = axes.legend()
    figure.canvas.draw()
    assert len(legend.get_texts()) == 2


def test_long_names_keep_both_ends():
    assert plain("abcdefghijklmnop", longest=9) == "abcde…nop"
