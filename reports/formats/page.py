"""The document as one page of HTML, which needs no other file and fetches nothing."""

import base64
from hashlib import sha256
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from reports.document import Document
from reports.formats.grid import Grid, true_minus
from reports.marks import Span, spans, unmarked
from reports.numbers import plural

TEMPLATES = Path(__file__).with_name("templates")

PIXELS_PER_INCH = 118
"""It makes a figure's lettering about as large as a table's."""

MOST_ROWS = 500
"""Of one table on the page. Its files have the rest."""

FEWEST_SORTED = 9
"""The rows of a table in the appendix that can be sorted."""

PRINTED_WIDTH = 160
"""In characters. A wider table is printed in pieces."""


def to_html(document: Document) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        true_minus=true_minus, plural=plural, linked=_linked, unmarked=unmarked, base64=_base64
    )
    script = (TEMPLATES / "report.js").read_text("utf-8")
    return environment.get_template("report.html").render(
        document=document,
        grid_of=Grid.of,
        script=Markup(script),
        script_digest=_base64(sha256(script.encode()).digest()),
        pixels=PIXELS_PER_INCH,
        most_rows=MOST_ROWS,
        fewest_sorted=FEWEST_SORTED,
        printed_width=PRINTED_WIDTH,
    )


def _linked(text: str) -> Markup:
    return Markup().join(map(_span, spans(text)))


def _span(span: Span) -> Markup:
    if span.kind == "text":
        return escape(span.words)
    anchor = span.target if span.kind == "link" else f"source-{span.target.partition(',')[0]}"
    return Markup('<a href="#{}">{}</a>').format(anchor, span.words)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
