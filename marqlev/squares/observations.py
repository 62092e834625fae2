"""From what the user's functions return to the real, weighted rows that are fitted.

The first call settles which observations count. NumPy also masks whatever is undefined, such as the
logarithm of a negative number, so a mask that grows later marks an undefined point: dropping those
residuals would reward a step for losing data.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from marqlev.objective import checks
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.parameters import listed

Numbers = NDArray[Any]
"""Real or complex, and perhaps masked."""
NOT_A_SPREAD = "sigma must be a vector of standard deviations or a positive definite matrix"


def numbers(name: str, value: Any) -> Numbers:
    """A new array of floats or of complex numbers, with its mask if it hides anything."""
    if type(value) is np.ndarray and value.dtype.char == "d":
        return value.copy()
    if np.ma.is_masked(value):
        return np.ma.array(numbers(name, value.data), mask=value.mask.copy())
    with suppress(TypeError, ValueError):
        if np.iscomplexobj(value):
            return np.array(value, dtype=complex)
    return checks.reals(name, value)


def read_sigma(sigma: Any) -> Array | None:
    """Standard deviations or a covariance matrix, with infinity for an observation to leave out."""
    if sigma is None:
        return None
    spread = checks.reals("sigma", sigma)
    if spread.ndim < 2 or spread.size == 1:
        spread = np.where(np.ma.getmask(sigma), np.inf, spread)
        for index in np.flatnonzero(~(spread > 0)):
            raise ValueError(f"sigma must be positive, but entry {index} is {spread.flat[index]}")
        return spread.reshape(()) if spread.shape == (1,) else spread
    if spread.shape != (len(spread),) * 2:
        raise ValueError(NOT_A_SPREAD)
    return spread


class Observations:
    """Masked ones, and those of infinite sigma, are left out. Imaginary parts follow real ones."""

    def __init__(self, first: Numbers, sigma: Array | None) -> None:
        self.length, self.complex = len(first), first.dtype.kind == "c"
        self._masked: Mask | None = np.ma.getmaskarray(first) if np.ma.isMA(first) else None
        self._kept: Mask | None = None if self._masked is None else ~self._masked
        self._spread = None if sigma is None else self._factor(sigma)
        if self._kept is not None and not self._kept.any():
            raise ValueError("every residual is masked, or has infinite sigma: nothing is left")
        self._plain = not self.complex and self._kept is None and sigma is None

    @property
    def log_sigma(self) -> float:
        """Half the log-determinant of the rows' covariance."""
        if self._spread is None:
            return 0.0
        logs = np.log(self._spread.diagonal() if self._spread.ndim == 2 else self._spread)
        count = self.length if self._kept is None else self._kept.sum()
        return float(logs.mean() * count * (1 + self.complex))

    def residuals(self, given: Numbers, x: Array) -> Array:
        if len(given) != self.length:
            raise ValueError(
                f"residuals changed length, from {self.length} at the start to {len(given)} at "
                f"{x}: return one for every observation, whatever the parameters"
            )
        if self._masked is not None and (shown := self._masked & ~np.ma.getmask(given)).any():
            raise ValueError(
                f"the residuals at index {listed(shown.nonzero()[0])} were masked at the start but "
                f"not at {x}. NumPy masks what is undefined: start where the model is defined, "
                "and mask only the data"
            )
        return self._rows(given)

    def jacobian(self, given: Numbers) -> Array:
        if len(given) != self.length:
            raise ValueError(f"jac returned {len(given)} rows for {self.length} residuals")
        if given.dtype.kind == "c" and not self.complex:
            raise TypeError("what jac returns must be real numbers, since the residuals are")
        return self._rows(given)

    def _rows(self, given: Numbers) -> Array:
        if self._plain and type(given) is np.ndarray and given.dtype.char == "d":
            return given
        rows = np.ma.filled(given, np.nan)
        if self._kept is not None:
            rows = rows[self._kept]
        if self.complex:
            return np.concatenate([self._weigh(rows.real), self._weigh(rows.imag)])
        if rows.dtype.kind == "c":
            # A real model that turns complex, as a square root can, has left its domain.
            rows = np.where(rows.imag == 0, rows.real, np.nan)
        return self._weigh(rows)

    def _weigh(self, rows: Array) -> Array:
        if self._spread is None:
            return rows
        if self._spread.ndim == 2:
            return np.asarray(
                scipy.linalg.solve_triangular(self._spread, rows, lower=True, check_finite=False)
            )
        return np.asarray((rows.T / self._spread).T)

    def _factor(self, sigma: Array) -> Array:
        """The standard deviations of those that count, or their covariance's Cholesky factor."""
        if sigma.ndim and len(sigma) != self.length:
            raise ValueError(
                f"sigma has {len(sigma)} entries, but there are {self.length} residuals"
            )
        finite = (sigma.diagonal() if sigma.ndim == 2 else sigma) != np.inf
        if not finite.all():
            self._kept = finite & (np.ones(self.length, bool) if self._kept is None else self._kept)
        if self._kept is not None and sigma.ndim:
            sigma = sigma[np.ix_(*[self._kept] * sigma.ndim)]
        if sigma.ndim < 2 or not sigma.size:
            return sigma
        try:
            if np.allclose(sigma, sigma.T, atol=1e-12 * np.abs(sigma).max()):
                return np.asarray(scipy.linalg.cholesky(sigma, lower=True))
        except ValueError:
            pass
        raise ValueError(NOT_A_SPREAD)

    def places(self, rows: Mask) -> NDArray[np.intp]:
        """Where these rows stand in what the user's function returns."""
        chosen = np.flatnonzero(rows.reshape(1 + self.complex, -1).any(axis=0))
        return chosen if self._kept is None else self._kept.nonzero()[0][chosen]
