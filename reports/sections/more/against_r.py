"""Whether `marqlev-classic` behaves like the R package that it reproduces."""

from collections.abc import Iterator

import pandas as pd

from reports.blocks import Block, Table, Text
from reports.numbers import count, listed, plural, significant
from reports.sections.fits import answered
from reports.sections.paper import CLASSIC
from suites.more.in_r import reached_in_r
from suites.more.published import CONVERGED


def blocks(rows: pd.DataFrame) -> Iterator[Block]:
    classic = answered(rows[rows["solver"] == CLASSIC]).set_index("problem")
    exact, numeric = (classic[classic["variant"] == name] for name in ("gradient", "values"))
    if exact.empty:
        return
    r = reached_in_r().loc[exact.index]
    differs = exact["success"] != r["mla_converged"]
    both = exact["success"] & r["mla_converged"]

    text = (
        f"With gradients, {CLASSIC} gives R's verdict on {count((~differs).sum())} of "
        f"{plural(len(exact), 'problem')}"
    )
    text += f"; they differ on {listed(list(exact.index[differs]))}." if differs.any() else "."
    text += (
        f" It converges on {count(exact['success'].sum())} and R on "
        f"{count(r['mla_converged'].sum())} (published: {CONVERGED} of 35)."
    )
    if both.any():
        text += (
            f" Where both converge, they take {count(exact['nit'][both].sum())} and "
            f"{count(r['mla_iterations'][both].sum())} iterations in all, and the same number on "
            f"{count((exact['nit'] == r['mla_iterations'])[both].sum())} of {count(both.sum())}."
        )
    if len(numeric):
        theirs = reached_in_r().loc[numeric.index]
        text += (
            " From values only, the verdicts agree on "
            f"{count((numeric['success'] == theirs['mla_numeric_converged']).sum())} of "
            f"{count(len(numeric))}, at {count(numeric['nfev'].sum())} evaluations here and "
            f"{count(theirs['mla_numeric_nfev'].sum())} in R."
        )
    yield Text(text, appendix=True)

    said = {True: "yes", False: "no"}
    cells = pd.DataFrame(
        {
            ("", "Problem"): exact.index.to_series(),
            ("Converged", "Here"): exact["success"].map(said),
            ("Converged", "R"): r["mla_converged"].map(said),
            ("Iterations", "Here"): exact["nit"].map(count),
            ("Iterations", "R"): r["mla_iterations"].map(count),
            ("Final value", "Here"): exact["fun"].map(lambda value: significant(value, 4)),
            ("Final value", "R"): r["mla_fun"].map(lambda value: significant(value, 4)),
            ("", "Status here"): exact["status"],
        }
    )
    tones = pd.DataFrame("", index=cells.index, columns=cells.columns)
    tones.loc[differs, "Converged"] = "bad"
    caption = f"{CLASSIC} beside R's marqLevAlg 2.0.8, with gradients."
    yield Table("classic-against-r", caption, cells, tones=tones, appendix=True)
