"""Problems, simulated data, data readers and published figures."""

from importlib import import_module

from suites.case import Suite

NAMES = (
    "more",
    "least-squares",
    "sensitivity",
    "nist",
    "mixed",
    "joint",
    "scaling",
    "distributions",
    "wild",
    "likelihoods",
    "constrained",
    "cutest",
)
DEFAULT = tuple(name for name in NAMES if name != "cutest")
"""Those that run when none is named. `cutest` needs an extra, and is long."""


def load(name: str) -> Suite:
    """The `SUITE` of the module or package called `name`, imported only when it is wanted."""
    suite: Suite = import_module(f"suites.{name.replace('-', '_')}").SUITE
    return suite
