import numpy as np
import pytest

from suites import nist
from suites.case import InputError, Settings
from suites.nist.models import FORMS

# DanWood's model, y = b1 x^b2, on invented data: the residuals at (2, 2) are 0.5, 0 and -1.
FILE = """\
NIST/ITL StRD
Dataset Name:  DanWood           (DanWood.dat)
Data:          1 Response Variable
               Lower Level of Difficulty
  b1 =   1     0.7    2.0000000000E+00  1.0E-01
  b2 =   5     4      2.0000000000E+00  2.0E-01
Residual Sum of Squares:     1.2500000000E+00
Number of Observations:      3
Data:  y        x
      1.5E0     1E0
      8.0E0     2E0
     19.0E0     3E0
"""


def plan(folder, content, encoding="ascii"):
    (folder / "nist").mkdir()
    (folder / "nist" / "DanWood.dat").write_bytes(content.encode(encoding))
    return nist.plan(Settings(data=folder))


@pytest.mark.parametrize(
    ("content", "encoding"), [(FILE, "ascii"), ("\n" + FILE.replace("\n", "\r\n\r\n"), "utf-16")]
)
def test_a_file_gives_two_starts(tmp_path, content, encoding):
    made = plan(tmp_path, content, encoding)
    (first, truth), (second, _) = (case.build() for case in made.cases)
    assert (first.x0.tolist(), second.x0.tolist()) == ([1, 5], [0.7, 4])
    assert first.residuals(np.array([2.0, 2])).tolist() == [0.5, 0, -1]
    assert first.jac is None
    assert truth.measure(np.array([2.002, 2.00002]), np.array([0.1, 0.202])) == pytest.approx(
        {"digits": 3, "stderr_digits": 2}
    )
    assert made.facts["difficulty"] == {"DanWood": "lower"}
    assert len(made.facts["missing"]) == 26


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8.0E0", "8,0E0", "line 11: '8,0E0' is not a number"),
        ("8.0E0", "", "line 11: found 1 numbers where 2"),
        ("8.0E0", "8.1E0", "line 7: .* a number has been changed"),
        ("     19.0E0     3E0\n", "", "line 8: 3 observations are declared, but 2"),
        (FILE[FILE.index("      1.5E0") :], "", "line 8: 3 observations are declared, but 0"),
        ("  b2 =", "  b1 =", "line 6: 'b1 =' was already given on line 5"),
        ("Residual Sum", "Sum", "line 12: .* no line 'Residual Sum of Squares:'"),
        ("Name:  DanWood", "Name:  Misra1a", "line 2: .* not DanWood"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"DanWood.dat, {message}"):
        plan(tmp_path, FILE.replace(old, new))


def test_without_files_it_is_skipped(tmp_path):
    assert "nist/" in nist.plan(Settings()).skipped
    assert "nist/" in nist.plan(Settings(data=tmp_path)).skipped
    (tmp_path / "nist").mkdir()
    assert "Misra1a.dat" in nist.plan(Settings(data=tmp_path)).skipped


@pytest.mark.parametrize(
    ("value", "digits"), [(1.0, 11), (1.0001, 4), (-1.0, 0), (np.nan, 0), (np.inf, 0)]
)
def test_correct_digits(value, digits):
    assert nist.correct_digits(np.array([value]), np.ones(1)) == pytest.approx(digits)


@pytest.mark.parametrize("name", FORMS)
def test_models_reproduce_the_certified_values(real_data, name):
    data = nist.read(real_data / "nist" / f"{name}.dat", name)
    _, truth = nist.build(name, data, 0)
    assert truth.solved.admits(truth.fun(data.estimates), data.rss)
    assert not truth.solved.admits(truth.fun(data.estimates * (1 + 3e-3)), data.rss)
    inverse = np.linalg.pinv(nist.curve_of(name, data).jacobian(data.estimates) * data.estimates)
    variances = (inverse**2).sum(axis=1) * data.rss / (data.y.size - data.estimates.size)
    np.testing.assert_allclose(np.sqrt(variances) * abs(data.estimates), data.stderr, rtol=1e-7)
