"""Writing a report: one page, and each of its tables and figures as files."""

import base64
import io
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from reports import summary
from reports.blocks import Block, Figure, Heading, Table, Text
from reports.chapters import Chapter, chapters, contenders
from reports.formats import latex, text_tables
from reports.formats.folder import encode, put, replace_files, slug
from reports.formats.grid import Grid, true_minus
from reports.numbers import plural
from reports.study import Study
from reports.style import OUTCOME_COLOURS

log = logging.getLogger(__name__)

DOTS_PER_INCH = 200
PIXELS_PER_INCH = 112
"""On the page. It makes a figure's lettering about as large as a table's."""

MOST_ROWS_ON_PAGE = 500

_TABLE_FORMATS = {"csv": text_tables.to_csv, "md": text_tables.to_markdown, "tex": latex.to_latex}


def write(studies: Sequence[Study], run: Mapping[str, Any], folder: Path) -> Path:
    """Write `report.html`, `tables/` and `figures/` in `folder`, and return the page's path.

    `run` holds the settings, versions, commit and machine, as plain values.
    """
    press = _Press()
    parts = [
        {**vars(chapter), "anchor": press.claim(chapter.name), "blocks": [*press.chapter(chapter)]}
        for chapter in chapters(studies, run)
    ]
    page = _template().render(
        chapters=parts,
        scope=_scope(studies),
        cautions=list(summary.cautions(studies, run)),
        findings=summary.findings([contenders(study) for study in studies]),
        colours=OUTCOME_COLOURS,
        most_rows=MOST_ROWS_ON_PAGE,
    )
    replace_files(folder, press.files)
    put(folder / "report.html", encode(page))
    return folder / "report.html"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write CSV in which no text is a live formula."""
    put(path, encode(text_tables.frame_to_csv(frame)))


@dataclass
class _Press:
    """Turns blocks into what the template shows, and collects their files."""

    files: dict[str, bytes] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)

    def claim(self, name: str) -> str:
        """A stem or anchor like `name` that nothing else has."""
        stems = (slug(name) + (f"-{number}" if number > 1 else "") for number in count(1))
        stem = next(stem for stem in stems if stem not in self.taken)
        self.taken.add(stem)
        return stem

    def chapter(self, chapter: Chapter) -> Iterator[dict[str, Any]]:
        for part in chapter.parts:
            try:
                for block in part:
                    yield self._block(block, chapter.name)
            except Exception as error:
                # A night's results must not go unseen because one table cannot be made.
                log.exception("Part of the report on %s could not be made", chapter.name)
                cause = f"{type(error).__name__}: {error}"
                apology = Text(f"The rest of this part could not be made ({cause}).", warning=True)
                yield self._block(apology, chapter.name)

    def _block(self, block: Block, chapter: str) -> dict[str, Any]:
        match block:
            case Heading():
                shown = {"kind": "heading", "anchor": self.claim(f"{chapter} on {block.text}")}
            case Text():
                shown = {"kind": "text"}
            case Table():
                shown = self._table(block, f"{chapter} {block.name}")
            case Figure():
                return self._figure(block, f"{chapter} {block.name}")
        return {"block": block, **shown}

    def _stem(self, kind: str, name: str) -> str:
        """A table and a figure may share a stem, since they lie in different folders."""
        return self.claim(f"{kind} {name}").removeprefix(f"{kind}-")

    def _table(self, table: Table, name: str) -> dict[str, Any]:
        stem = self._stem("table", name)
        for suffix, format_ in _TABLE_FORMATS.items():
            self.files[f"tables/{stem}.{suffix}"] = encode(format_(table))
        tones = None if table.tones is None else table.tones.fillna("").to_numpy().tolist()
        return {"kind": "table", "stem": stem, "grid": Grid.of(table), "tones": tones}

    def _figure(self, block: Figure, name: str) -> dict[str, Any]:
        stem, figure = self._stem("figure", name), block.figure
        png, pdf = io.BytesIO(), io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A box stands in for it.
            if engine := figure.get_layout_engine():
                # Laying out is half the work, and would be done again for each format.
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(png, format="png", dpi=DOTS_PER_INCH)
            figure.savefig(pdf, format="pdf", dpi=DOTS_PER_INCH, metadata={"CreationDate": None})
        self.files[f"figures/{stem}.png"] = png.getvalue()
        self.files[f"figures/{stem}.pdf"] = pdf.getvalue()
        return {
            "kind": "figure",
            "stem": stem,
            "caption": block.caption,
            "png": base64.b64encode(png.getvalue()).decode(),
            "size": [round(PIXELS_PER_INCH * inches) for inches in figure.get_size_inches()],
        }


def _scope(studies: Sequence[Study]) -> str:
    ran = [study.rows for study in studies if len(study.rows)]
    runs, solvers = sum(map(len, ran)), len({name for rows in ran for name in rows["solver"]})
    return f"{plural(runs, 'run')} of {plural(solvers, 'solver')} in {plural(len(ran), 'suite')}"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(true_minus=true_minus, plural=plural)
    return environment.get_template("report.html")
