"""What R reached on the 35 problems, from the standard starts, within 500 iterations.

These figures were measured with marqLevAlg 2.0.8 and `nlminb`. They are not the paper's own.
"""

from pathlib import Path

import pandas as pd


def reached_in_r() -> pd.DataFrame:
    """A row for each problem. `mla_*` and `nlminb_*` had the gradient; `mla_numeric_*` did not."""
    return pd.read_csv(Path(__file__).with_name("reached_in_r.csv"), index_col="problem")
