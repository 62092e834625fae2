import numpy as np
import pytest

from marqlev import least_squares

X = np.arange(6.0)
Y = np.ma.masked_invalid([1, 3, np.nan, 7, 9.2, 10.8])


def line(p, x, y):
    return p[0] + p[1] * x - y


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        (Y, None),
        (Y.data, np.where(Y.mask, np.inf, 1)),
        (Y.filled(99), np.ma.array(X**0, mask=Y.mask)),
    ],
)
def test_a_missing_point_is_left_out(y, sigma):
    result = least_squares(line, [0, 1], (X, y), sigma=sigma)
    assert result.success
    assert result.x == pytest.approx([1.03023, 1.98837], abs=1e-5)
    assert result.dof == 3


@pytest.mark.parametrize("seed", range(12))
def test_masking_equals_deleting(seed):
    rng = np.random.default_rng(seed)
    x, y, spread = rng.normal(size=12), rng.normal(size=12), rng.uniform(1, 2, 12)
    kept = rng.permutation(12) > 3
    sigma = spread if seed % 2 else np.diag(spread) + 0.5
    jac = (lambda p, x, y: np.column_stack([x**0, x])) if seed % 3 else None
    masked = least_squares(line, [1, 1], (x, np.ma.array(y, mask=~kept)), sigma=sigma, jac=jac)
    less = sigma[np.ix_(*[kept] * sigma.ndim)]
    deleted = least_squares(line, [1, 1], (x[kept], y[kept]), sigma=less, jac=jac)
    assert masked.x == pytest.approx(deleted.x)
    assert masked.stderr == pytest.approx(deleted.stderr)
    assert masked.dof == 6


def test_a_step_cannot_gain_by_masking_residuals():
    x = np.ma.masked_equal(np.arange(1.0, 9), 4)
    y = np.log(x - 0.9) + np.array([-3, 0, 0, 0, 0, 0, 0, 0])
    result = least_squares(lambda p: np.ma.log(x - p[0]) - y, [-5.0])
    assert result.success
    assert 0.99 < result.x[0] < 1


def test_a_start_that_masks_part_of_the_model_is_refused():
    with pytest.raises(ValueError, match="index 0 were masked at the start"):
        least_squares(lambda p: np.ma.log(X - p[0]) - np.log(X + 2), [0.5])


def test_nothing_left_is_refused():
    with pytest.raises(ValueError, match="every residual is masked"):
        least_squares(line, [0, 1], (X, X), sigma=np.inf)


def test_nan_is_named_by_its_place_in_the_data():
    y = np.ma.array([1, 2, 3, 4, np.nan, 6], mask=X == 1)
    assert "at index 4:" in least_squares(line, [0, 1], (X, y)).message


def test_complex_residuals_count_twice():
    w = np.logspace(0, 4, 15)

    def impedance(p):
        return p[0] + p[1] / (1 + 1j * w * p[2])

    result = least_squares(lambda p: impedance(p) - impedance([10, 100, 0.01]), [1, 50, 0.1])
    assert result.success
    assert result.x == pytest.approx([10, 100, 0.01])
    assert result.dof == 27


@pytest.mark.parametrize("seed", range(6))
def test_complex_linear_fits_match_the_closed_form(seed):
    rng = np.random.default_rng(seed)
    both, sigma = rng.normal(size=(8, 4)) + 1j * rng.normal(size=(8, 4)), rng.uniform(1, 3, 8)
    design, y = both[:, :3], both[:, 3]
    jac = (lambda p: design) if seed % 2 else None
    result = least_squares(lambda p: design @ p - y, np.ones(3), sigma=sigma, jac=jac)
    weighted = design.conj().T / sigma**2
    assert result.x == pytest.approx(np.linalg.solve((weighted @ design).real, (weighted @ y).real))


def test_a_real_model_that_turns_complex_is_undefined_there():
    result = least_squares(lambda p: np.emath.sqrt(p[0]) * X - 0.01 * X, [4.0], initial_step=10)
    assert result.success
    assert result.x == pytest.approx([1e-4])


@pytest.mark.parametrize("seed", range(8))
def test_fewer_residuals_than_parameters(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(1 + seed % 3, 4))
    result = least_squares(lambda p: design @ p - 1, rng.normal(size=4))
    assert (result.status, result.dof) == ("singular", 0)
    assert f"fewer residuals ({len(design)}) than free parameters (4)" in result.message
