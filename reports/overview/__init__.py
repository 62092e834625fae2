"""Blocks that suit any suite: its finding, standings, differences, costs, profiles and runs."""

from reports.overview.details import claims, mishaps, problems, runs
from reports.overview.findings import finding, warnings
from reports.overview.standings import TONES, costs, differences, pairs, standings
from reports.plots import convergence, profiles

__all__ = [
    "TONES",
    "claims",
    "convergence",
    "costs",
    "differences",
    "finding",
    "mishaps",
    "pairs",
    "problems",
    "profiles",
    "runs",
    "standings",
    "warnings",
]
