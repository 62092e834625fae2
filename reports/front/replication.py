"""The table of the paper's claims, which the sections supply."""

from collections import Counter
from collections.abc import Iterator, Sequence

from reports.blocks import Block, Cell, Claim, Text, Tone, Verdict, table
from reports.marks import cite_text, table_ref
from reports.numbers import DASH, listed, plural

PAPER = "philipps2021"

_TONES: dict[Verdict, Tone] = {
    "reproduced": "good",
    "not reproduced": "bad",
    "cannot be tested": "muted",
}


def tested(claims: Sequence[Claim]) -> bool:
    return any(claim.verdict != "cannot be tested" for claim in claims)


def verdicts(claims: Sequence[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    yes, no, untested = (counts[verdict] for verdict in _TONES)
    parts = [f"{yes} {'is' if yes == 1 else 'are'} reproduced"]
    parts += [f"{no} {'is' if no == 1 else 'are'} not"] if no else []
    parts += [f"{untested} cannot be tested here"] if untested else []
    return f"Of {plural(len(claims), 'claim')} by {cite_text(PAPER)}, {listed(parts)}."


def blocks(claims: Sequence[Claim], appendix: bool) -> Iterator[Block]:
    yield Text(
        f"{verdicts(claims)} {table_ref('claims')} has those that bear on the suites of this run. "
        "MLA is the paper's Marquardt-Levenberg algorithm, which runs here as marqlev-classic; "
        "marqlev itself is a different method. optim, optimParallel, nlmrt and nls.lm are R's, and "
        "RSS is a residual sum of squares. Each verdict is computed from the rows.",
        appendix=appendix,
    )
    lines: list[list[str | Cell]] = [
        [c.statement, c.published, c.measured, (c.verdict, _TONES[c.verdict]), c.where or DASH]
        for c in claims
    ]
    columns = ["Claim", "Published", "Measured here", "Verdict", "Evidence"]
    caption = f"The claims of {cite_text(PAPER)}, against our figures."
    yield table("claims", caption, columns, lines, appendix=appendix)
