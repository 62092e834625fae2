"""Writing a report: the document in each form, and each of its tables and figures as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from reports.chapters import compose
from reports.document import Document
from reports.formats import article, latex, page, text_tables
from reports.formats.folder import encode, put, replace_files
from reports.formats.pdf import NoPdf, compiled
from reports.formats.text_tables import write_csv
from reports.study import Study

__all__ = ["NoPdf", "write", "write_csv"]

_TABLE_FORMATS = {"csv": text_tables.to_csv, "md": text_tables.to_markdown, "tex": latex.to_latex}


def write(
    studies: Sequence[Study],
    run: Mapping[str, Any],
    folder: Path,
    focus: str | None = None,
    pdf: bool = False,
) -> Path:
    """Write the report in `folder`, and return the path of `report.html`.

    `run` holds the settings, versions, commit and machine, as plain values.

    Raises:
        NoPdf: Everything is written but the PDF.
    """
    document = compose(studies, run, focus)
    files = _exhibits(document)
    sources = {
        "report.tex": encode(article.to_latex(document)),
        "references.bib": encode(article.to_bibtex(document.references)),
    }
    for name, content in {**sources, "report.html": encode(page.to_html(document))}.items():
        put(folder / name, content)
    replace_files(folder, files)
    if pdf:
        replace_files(folder, files | {"report.pdf": compiled(sources | files)})
    return folder / "report.html"


def _exhibits(document: Document) -> dict[str, bytes]:
    files = {
        f"tables/{item.stem}.{suffix}": encode(format_(item.block))
        for item in document.floats("table")
        for suffix, format_ in _TABLE_FORMATS.items()
    }
    for item in document.floats("figure"):
        if item.picture:
            files[f"figures/{item.stem}.png"] = item.picture.png
            files[f"figures/{item.stem}.pdf"] = item.picture.pdf
    return files
