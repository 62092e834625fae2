"""Times that cannot be right."""

import pandas as pd

from reports.study import UNANSWERED, Study

_JOB = ["problem", "variant", "replicate", "solver"]


def impossible_speed_ups(study: Study) -> pd.DataFrame:
    """The runs that beat their twin on one worker by more than their number of `workers`.

    The work is the same, so such a `speed_up` shows that the machine was disturbed.
    """
    rows = study.rows
    fits = rows["solver"].isin(study.solvers) & ~rows["outcome"].isin(UNANSWERED)
    times = rows.loc[fits, [*_JOB, "workers", "seconds"]]
    alone = times[times["workers"] == 1].drop(columns="workers")
    twins = times[times["workers"] > 1].merge(alone, on=_JOB, suffixes=("", "_alone"))
    twins["speed_up"] = (twins["seconds_alone"] / twins["seconds"]).astype(float)
    return twins[twins["speed_up"].round(2) > twins["workers"]]
