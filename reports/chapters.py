"""What goes into a report, and in which order."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from reports import overview, summary
from reports.blocks import Block, Text
from reports.folder import slug
from reports.study import Study

log = logging.getLogger("marqlev.report")


@dataclass(frozen=True)
class Chapter:
    name: str
    """Its anchor, and the start of its files' names."""
    title: str
    blocks: Iterator[Block]
    """Made as they are read, so that one figure at a time is in memory."""


def section(study: Study) -> ModuleType | None:
    """The suite's module in `reports.sections`, if it has one.

    It exports `blocks(study)`. It may also export `contenders(study)`, a study of only the rows
    that belong in the standings.
    """
    name = f"reports.sections.{slug(study.suite).replace('-', '_')}"
    return import_module(name) if find_spec(name) else None


def contenders(study: Study) -> Study:
    narrow = getattr(section(study), "contenders", None)
    return narrow(study) if narrow and len(study.rows) else study


def chapters(studies: Sequence[Study], run: Mapping[str, Any]) -> list[Chapter]:
    return [
        Chapter("summary", "Summary", _opening([contenders(study) for study in studies])),
        *(Chapter(study.suite, study.title, _body(study)) for study in studies),
        Chapter("about", "Solvers, outcomes and settings", summary.appendix(studies, run)),
    ]


def _opening(studies: Sequence[Study]) -> Iterator[Block]:
    yield from summary.leaders(studies)
    several = sum(len(study.rows) > 0 for study in studies) > 1
    for study in studies:
        for table in overview.standings(study.rows, f"standings-{study.suite}", study.title):
            yield replace(table, folded=several)


def _body(study: Study) -> Iterator[Block]:
    if study.rows.empty:
        yield Text(
            f"Skipped: {study.skipped}" if study.skipped else "No job has run.", warning=True
        )
        return
    if (study.rows["outcome"] != "skipped").any():
        try:
            yield from getattr(section(study), "blocks", overview.general)(study)
        except Exception as error:
            # A night's results must not go unseen because one table cannot be made.
            log.exception("Part of the report on %s could not be made", study.suite)
            cause = f"{type(error).__name__}: {error}"
            yield Text(f"The rest of this section could not be made ({cause}).", warning=True)
    yield from overview.mishaps(study.rows)
