"""The optimiser in an interpreter that sees only the packages that docs/clusters.md names."""

import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import marqlev

PAGE = Path(__file__).parents[2] / "docs" / "clusters.md"
SCRIPT = """
from importlib.util import find_spec
import numpy as np
import marqlev

assert not any(map(find_spec, ["ray", "pandas", "matplotlib", "rich", "runners", "suites"]))
t = np.arange(8.0)
y = 1 + 2 * t + 0.1 * (-1) ** t
line = np.polyfit(t, y, 1)

def residuals(p):
    return p[0] * t + p[1] - y

for fit in (
    marqlev.minimize(lambda p: residuals(p) @ residuals(p) / 2, [0, 0]),
    marqlev.minimize(lambda p: residuals(p) @ residuals(p) / 2, [0, 0], workers=2),
    marqlev.least_squares(residuals, [0, 0]),
):
    assert fit.success and np.allclose(fit.x, line, atol=1e-4)
    assert "converged" in fit.summary()
    assert np.all(fit.confint()[:, 0] < line) and np.all(line < fit.confint()[:, 1])
assert np.allclose(fit.confint(method="profile"), fit.confint(), rtol=1e-2)
"""


def test_the_optimiser_needs_only_the_documented_packages(tmp_path):
    (listed,) = re.findall(r"pip install (numpy.*)", PAGE.read_text(encoding="utf-8"))
    (tmp_path / "marqlev").symlink_to(Path(marqlev.__file__).parent)
    for package in map(metadata.distribution, listed.split()):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (tmp_path / top).symlink_to(package.locate_file(top))
    # -S hides the installed packages.
    done = subprocess.run(
        [sys.executable, "-S", "-c", SCRIPT],
        cwd=tmp_path,
        env={"PYTHONPATH": str(tmp_path), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stderr) == (0, "")
