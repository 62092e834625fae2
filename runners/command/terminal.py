"""What the command shows. Nothing is read as markup, so a user's names stay as they are."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from reports.study import Study
from runners.standings import LEGEND, standings
from runners.store.rows import Row

Advance = Callable[[Sequence[Row]], None]

LOG_SECONDS = 30.0
"""Between lines of progress where there is no terminal to draw a bar on."""


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(message: str) -> None:
    _console().print(_printable(message), soft_wrap=True)


def warn(message: str) -> None:
    _console(stderr=True).print(f"Note: {_printable(message)}", style="yellow", soft_wrap=True)


def table(
    title: str,
    text: Iterable[str],
    figures: Iterable[str],
    rows: Iterable[Sequence],
    remarks: Iterable[str] = (),
) -> None:
    """Columns of text on the left, then columns of figures, then of remarks."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in text:
        grid.add_column(name, overflow="fold")
    for name in figures:
        grid.add_column(name, justify="right", no_wrap=True)
    for name in remarks:
        grid.add_column(name, overflow="fold")
    for row in rows:
        grid.add_row(*(_printable(str(cell)) for cell in row))
    console = _console()
    console.print(_printable(title), style="bold", soft_wrap=True)
    console.print(grid, "")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def summary(studies: Sequence[Study]) -> None:
    for title, lines, remarks in map(standings, studies):
        if lines.empty:
            say(title)
        else:
            table(title, ["solver"], lines.columns[:-1], lines.itertuples(), lines.columns[-1:])
        for remark in remarks:
            say(remark)
    if any(len(study.rows) for study in studies):
        say(LEGEND)


@contextmanager
def progress(total: int, left: int) -> Iterator[Advance]:
    """Yields the function to call with each batch of finished rows."""
    console = _console(stderr=True)
    if left < total:
        console.print(f"Resuming: {total - left:,} of {total:,} jobs are done.")
    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    # Each redraw takes a little from the jobs that are being timed.
    with bars.Progress(*columns, console=console, refresh_per_second=2) as bar:
        task = bar.add_task("starting", total=total, completed=total - left)
        logged = time.monotonic()

        def advance(rows: Sequence[Row]) -> None:
            nonlocal logged
            if rows:
                bar.update(task, advance=len(rows), description=rows[-1].suite)
            if not console.is_terminal and time.monotonic() > logged + LOG_SECONDS:
                logged = time.monotonic()
                console.print(f"{bar.tasks[0].completed:,.0f} of {total:,} jobs are done.")

        yield advance


def progress_if_watched(total: int, left: int) -> AbstractContextManager[Advance]:
    """For a caller in Python, whose logs and pipes should hear nothing from us."""
    return (
        progress(total, left) if _console(stderr=True).is_terminal else nullcontext(lambda _: None)
    )
