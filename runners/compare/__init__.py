"""What changed between two runs, and whether it is a regression.

`baseline` reads a `runs.csv`, `pairing` finds the jobs that both runs have, `rules` judges the
pairs, and `comparison` puts the result in words.
It may import `publish` and `store`.
"""

from runners.compare.comparison import Comparison, compare
from runners.compare.rules import Ratio

__all__ = ["Comparison", "Ratio", "compare"]
