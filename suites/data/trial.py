"""A two-arm trial with a repeated marker and a time to death, as in `prothro.csv`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from suites.case import Array


@dataclass(frozen=True)
class Trial:
    """The first three arrays have an entry per visit, the next three an entry per subject."""

    subject: NDArray[np.intp]
    """0 to n - 1, each present. Visits are sorted by subject, then by time."""
    time: Array
    marker: Array
    treat: Array
    """0.0 in the reference arm, 1.0 in the other."""
    follow_up: Array
    death: Array
    """1.0 where follow-up ended in death, 0.0 where it was censored."""
    arms: tuple[str, str] = ("placebo", "treatment")
    """The labels of `treat` 0 and 1."""
    dropped: int = 0
    """Rows left out for want of a marker value."""
    digest: str = ""
    """Of the parsed content: the same however the file was saved."""
