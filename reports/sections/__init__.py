"""A module for each suite, whose `blocks(study)` makes its section. None imports a format.

A module may also export `contenders(study)`: a study of only the rows that belong in the standings.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from reports.marks import slug
from reports.study import Study


def section(study: Study) -> ModuleType | None:
    """The suite's module, if it has one."""
    name = f"{__name__}.{slug(study.suite).replace('-', '_')}"
    return import_module(name) if find_spec(name) else None


def contenders(study: Study) -> Study:
    narrow = getattr(section(study), "contenders", None)
    return narrow(study) if narrow and len(study.rows) else study
