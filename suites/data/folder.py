"""Which file of the data folder is meant, and what the user must be told of that choice."""

import re
from pathlib import Path
from typing import NamedTuple

from suites.data.text import complaint, quoted

TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat")
OTHER_DATA = (
    *(".xlsx", ".xls", ".xlsm", ".ods", ".numbers", ".rda", ".rdata", ".rds", ".sav", ".dta"),
    *(".sas7bdat", ".parquet", ".feather", ".json", ".zip", ".gz", ".bz2", ".xz"),
)
_COPY_MARKS = re.compile(r"^copy of |(\.(csv|dat)| ?\(\d+\)|( -)? copy( \d+)?)+$")
"""What browsers, file managers and Notepad add to a name."""


class Source(NamedTuple):
    path: Path | None
    notes: list[str]
    """To be announced before the run."""


def real_or_twin(folder: Path | None, name: str) -> Source:
    """The file `name`, or no path where a simulated twin must stand in for it."""
    if folder and (source := locate(folder, name)).path:
        return source
    cause = f"The data folder has no {name}" if folder else f"No folder with {name} was given"
    return Source(None, [f"{cause}, so the data are simulated."])


def locate(folder: Path, name: str) -> Source:
    """The file `name`, or its only copy. Any other file that may be meant is refused by name."""
    if path := find(folder, name):
        return Source(path, [])
    stem = Path(name).stem.casefold()
    alike = [
        entry
        for entry in _entries(folder)
        if entry.suffix.casefold() in TEXT + OTHER_DATA
        and not entry.name.startswith((".", "~$"))  # Left by macOS and by Excel.
        and stem in re.split(r"[\W_]+", entry.stem.casefold())
    ]
    readable = [entry for entry in alike if entry.suffix.casefold() in TEXT]
    if len(readable) == 1 and _COPY_MARKS.sub("", readable[0].stem.casefold()) == stem:
        return Source(readable[0], [f"{quoted(readable[0].name)} is read in place of {name}."])
    if alike:
        names = " and ".join(quoted(entry.name) for entry in alike[:5])
        advice = f"Save the data as plain text, under the name {name}."
        raise complaint(folder, f"there is no {name}, but there is {names}. {advice}")
    return Source(None, [])


def find(folder: Path, name: str) -> Path | None:
    """The entry of `folder` with this name, in whatever case it was saved."""
    matches = [entry for entry in _entries(folder) if entry.name.casefold() == name.casefold()]
    if folder / name in matches:
        return folder / name
    if len(matches) > 1:
        raise complaint(folder, f"both {matches[0].name} and {matches[1].name} could be {name}.")
    return matches[0] if matches else None


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise complaint(folder, f"cannot be read as a folder ({error.strerror}).") from None
