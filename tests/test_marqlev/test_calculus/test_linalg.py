import subprocess
import sys


def test_the_svd_of_an_infinite_entry_is_nan_and_does_not_hang():
    script = (
        "import numpy as np; from marqlev.calculus.linalg import svd\n"
        "matrix = np.ones((4, 3)); matrix[0, 0] = np.inf\n"
        "left, values, right = svd(matrix)\n"
        "assert np.isnan(values).all() and (left.shape, right.shape) == ((4, 3), (3, 3))"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
