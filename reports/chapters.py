"""What goes into a report, and in which order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from reports import overview, summary
from reports.blocks import Block, Text
from reports.formats.folder import slug
from reports.study import Study


@dataclass(frozen=True)
class Chapter:
    name: str
    """Its anchor, and the start of its files' names."""
    title: str
    parts: Sequence[Iterable[Block]]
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
        Chapter("summary", "Summary", [_opening([contenders(study) for study in studies])]),
        *(Chapter(s.suite, s.title, [_body(s), overview.mishaps(s.rows)]) for s in studies),
        Chapter("about", "Solvers, outcomes and settings", [summary.appendix(studies, run)]),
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
    elif (study.rows["outcome"] != "skipped").any():
        yield from getattr(section(study), "blocks", overview.general)(study)
