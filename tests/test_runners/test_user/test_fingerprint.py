"""What must change a fingerprint, and what must not."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runners.store import sources
from runners.user.fingerprint import Walk
from runners.user.problems import read_problems

SOURCE = '''
import dataclasses, functools, os
import numpy as np, pandas as pd
import helper

SCALE, UNUSED = 2.0, 1
table = pd.DataFrame({"y": [1.0, 2.5], "arm": ["a", "b"]})
rates = np.array([0.25, 0.5])

def square(x, power=2):
    """The docstring."""
    return sum(v**power for v in x)  # A comment.

def even(n): return n == 0 or odd(n - 1)
def odd(n): return n != 0 and even(n - 1)

@functools.cache
def cached(): return 11

@dataclasses.dataclass
class Model:
    centre: float
    @property
    def width(self): return 13
    def __call__(self, x): return (x[0] - self.centre) / self.width

def shifted(by): return lambda x: x[0] - by

def lazy(x):
    import late
    return late.value

functions = dict(
    plain=lambda x: SCALE * square(x), twin=lambda x: 17 * x[0],
    closure=shifted(3), partial=functools.partial(square, power=4),
    frame=lambda x: table["y"].sum(), array=lambda x: rates @ x,
    module=lambda x: helper.used(x), whole=lambda x: getattr(helper, x),
    even=even, odd=odd, cached=lambda x: cached(), model=Model(5.0), lazy=lazy,
    wrapped=np.vectorize(lambda v: v + 19), words=lambda x: x in {"a", "b", "c"},
    hdf=lambda x: np.size("big.h5"), environment=lambda x: os.environ["MARQLEV_TEST_SCALE"],
)
PROBLEMS = [dict(name=name, x0=[1, 2], fun=fun) for name, fun in functions.items()]
'''


def fingerprints():
    return read_problems(Path("mine.py")).fingerprints


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)
    Path("helper.py").write_text("def used(x): return 1\ndef spare(x): return 2\n")
    Path("late.py").write_text("from later import value\n")
    Path("later.py").write_text("value = 1\n")
    Path("big.h5").write_text("1")


def changed_by(file, old, new):
    before = fingerprints()
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new, 1))
    return {name for name, after in fingerprints().items() if before.get(name, after) != after}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("mine.py", "2.0, 1", "3.0, 1", {"plain"}),
        ("mine.py", "2.0, 1", "2.0, 9", set()),
        ("mine.py", "A comment", "Another\n\n\n    # on more lines", set()),
        ("mine.py", "The docstring", "Other words", set()),
        ("mine.py", "plain=", "added=lambda x: odd(3), plain=", set()),
        ("mine.py", "even=even, odd=odd", "odd=odd, even=even", set()),
        ("mine.py", "17 *", "18 *", {"twin"}),
        ("mine.py", "v**power", "v*power", {"plain", "partial"}),
        ("mine.py", "power=2", "power=3", {"plain", "partial"}),
        ("mine.py", "power=4", "power=6", {"partial"}),
        ("mine.py", "shifted(3)", "shifted(4)", {"closure"}),
        ("mine.py", "2.5]", "2.6]", {"frame"}),
        ("mine.py", "0.5])", "np.nextafter(0.5, 1)])", {"array"}),
        ("mine.py", "n != 0", "n > 0", {"even", "odd"}),
        ("mine.py", "return 11", "return 12", {"cached"}),
        ("mine.py", "return 13", "return 14", {"model"}),
        ("mine.py", "Model(5.0)", "Model(6.0)", {"model"}),
        ("mine.py", "+ 19", "+ 20", {"wrapped"}),
        ("helper.py", "return 1", "return 3", {"module", "whole"}),
        ("helper.py", "return 2", "return 3", {"whole"}),
        ("later.py", "1", "22", {"lazy"}),
        ("big.h5", "1", "22", {"hdf"}),
    ],
)
def test_an_edit_changes_exactly_the_problems_that_reach_it(project, file, old, new, expected):
    assert changed_by(file, old, new) == expected


def test_a_variable_of_the_environment_counts(project, monkeypatch):
    before = fingerprints()
    monkeypatch.setenv("MARQLEV_TEST_SCALE", "2")
    assert [name for name, now in fingerprints().items() if now != before[name]] == ["environment"]


def test_a_package_counts_only_for_those_that_use_it_and_not_as_their_definition(
    project, monkeypatch
):
    before, installed = fingerprints(), sources._installed
    monkeypatch.setattr(
        sources, "_installed", lambda name: {name: "99"} if name == "pandas" else installed(name)
    )
    after = fingerprints()
    assert [name for name in after if after[name] != before[name]] == ["frame"]
    assert after["frame"].split("-")[0] == before["frame"].split("-")[0]


def test_another_process_in_another_checkout_agrees(project, tmp_path_factory):
    expected, elsewhere = dict(fingerprints()), tmp_path_factory.mktemp("elsewhere")
    for file in Path().glob("*.*"):
        (elsewhere / file).write_bytes(file.read_bytes())
    script = (
        "from runners.user.problems import *; print(read_problems(Path('mine.py')).fingerprints)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=elsewhere, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert printed.decode().strip() == str(expected)


def test_a_function_counts_as_it_was_imported_and_not_as_its_file_now_reads(project):
    def fingerprint(imported, on_disk):
        Path("edited.py").write_text(on_disk)
        scope = {}
        exec(compile(imported, str(Path("edited.py").resolve()), "exec"), scope)
        return Walk().fingerprint(scope["f"])

    one, two = "def f(x): return 1\n", "def f(x): return 22\n"
    assert fingerprint(one, two) != fingerprint(two, two)
    assert fingerprint(one, "") == fingerprint("\n\n" + one, "") != fingerprint(two, "")


DATA = st.recursive(
    st.none()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text(max_size=3)
    | st.binary(max_size=3),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


@given(st.lists(DATA, min_size=2, max_size=12))
def test_data_has_one_fingerprint_exactly_when_it_is_the_same(values):
    prints = [Walk().fingerprint(value) for value in values]
    assert (
        len(set(prints))
        == len(set(map(repr, values)))
        == len(set(zip(prints, map(repr, values), strict=True)))
    )


def test_arrays_differ_by_shape_type_and_mask():
    zeros = np.zeros(4)
    arrays = [zeros, zeros.reshape(2, 2), zeros.view(int), np.ma.array(zeros, mask=[1, 0, 0, 0])]
    assert len({Walk().fingerprint(array) for array in [*arrays, np.ma.array(zeros)]}) == 5
