"""The reference of each problem, and the outcomes that follow from it, once all rows are known."""

import numpy as np
import pandas as pd

from runners.scoring.outcomes import read_rule

INSTANCE = ["suite", "problem", "variant", "instance"]
"""The rows that agree in these share a reference, whatever their solver, start and workers."""


def settle(rows: pd.DataFrame) -> None:
    """Give stored rows their final `minimum` and `outcome`, and the columns that explain them."""
    group = rows.groupby(INSTANCE, sort=False).ngroup().to_numpy()
    count = group.max(initial=-1) + 1

    def shared(values: object, pick: np.ufunc = np.fmin) -> np.ndarray:
        """The least or greatest in each row's group. A job that hung or crashed has only NaN."""
        picked = np.full(count, np.nan)
        pick.at(picked, group, np.asarray(values, dtype=float))
        return picked[group]

    codes, texts = pd.factorize(rows["pending"])
    rules = list(map(read_rule, texts))
    judged = codes >= 0
    value = rows["fun"].to_numpy()
    value = np.where(np.isfinite(value) & judged, value, np.nan)

    def of_rule(name: str) -> np.ndarray:
        flags = np.array([*(getattr(rule, name) for rule in rules), False])
        return np.asarray(shared(flags[codes], np.fmax) == 1)

    stated, checked = shared(rows["minimum"]), shared(rows["optimum"])
    lowest = np.fmin(shared(value), checked)
    exists, beaten = shared(rows["attained"]) == 1, of_rule("beats")
    stands = ~np.isnan(stated) & ~beaten
    best = np.where(of_rule("constrained") & ~np.isnan(checked), checked, lowest)
    minimum = np.where(stands, stated, best)

    # An optimum is the reference only if no answer, converged or not, lies well below it.
    doubtful = np.flatnonzero(~stands & judged)
    confirms = np.zeros(len(rows))
    confirms[doubtful] = [rules[codes[k]].near.admits(checked[k], lowest[k]) for k in doubtful]
    attained = exists & (stands | (shared(confirms, np.fmax) == 1))
    minimum = np.where(attained | stands, minimum, np.where(beaten, lowest, np.nan))

    outcome, target = rows["outcome"].to_numpy(dtype=object, copy=True), np.full(len(rows), np.nan)
    for k in np.flatnonzero(judged).tolist():
        rule, reference = rules[codes[k]], float(minimum[k]) if attained[k] else np.nan
        target[k] = reference + rule.solved.gap(reference)
        if not stands[k]:
            outcome[k] = rule.outcome(value[k], reference)

    kinds = np.array(["none", "stated", "beaten", "found", "unknown"], dtype=object)
    rows["reference"] = kinds[np.select([~exists, stands, beaten, attained], range(4), 4)]
    rows["outcome"], rows["minimum"], rows["stated"] = outcome, minimum, stated
    rows["attained"], rows["target"] = attained, np.where(judged, target, shared(target))
    rows["parameters"] = shared(rows["parameters"], np.fmax).astype(int)
