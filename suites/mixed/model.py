"""The linear mixed model with a random intercept (Laird and Ware 1982).

    y_ij = x_ij' beta + u_i + e_ij,    u_i ~ N(0, tau^2),    e_ij ~ N(0, sigma^2)

The parameters are beta, tau and sigma; the signs of the last two are immaterial. A subject's n_i
residuals split into their mean, of variance v_i / n_i with v_i = sigma^2 + n_i tau^2, and the
deviations from it, which involve sigma alone. So no matrix is inverted.
"""

from copy import copy

import numpy as np
import scipy

from suites.case import COMPLEX_STEP, Array, runs
from suites.data.panel import Panel

LOG_RATIOS = np.linspace(-30, 30, 61)
"""Where log(tau^2 / sigma^2) is sought. At either end, one variance is lost beside the other."""


class RandomIntercept:
    def __init__(self, panel: Panel) -> None:
        columns = np.column_stack([panel.design, panel.y])
        self.visits = np.bincount(panel.subject).astype(float)
        self.contrasts = len(panel.y) - len(self.visits)
        self.means = np.array([np.bincount(panel.subject, c) / self.visits for c in columns.T]).T
        self.deviations = columns - self.means[panel.subject]
        self.subject = panel.subject

    def split(self, parts: int) -> list["RandomIntercept"]:
        """Models of runs of the subjects, each with their data alone. They sum to this one."""
        return [self._take(run) for run in runs(len(self.visits), parts)]

    def _take(self, run: slice) -> "RandomIntercept":
        part, rows = copy(self), (run.start <= self.subject) & (self.subject < run.stop)
        part.visits, part.means = self.visits[run].copy(), self.means[run].copy()
        part.deviations, part.subject = self.deviations[rows], self.subject[rows] - run.start
        part.contrasts = len(part.subject) - len(part.visits)
        return part

    def _residuals(self, theta: Array) -> tuple[Array, Array, Array]:
        """The residuals' means and deviations, and v."""
        weights = np.append(-theta[:-2], 1)
        variances = theta[-1] ** 2 + self.visits * theta[-2] ** 2
        return self.means @ weights, self.deviations @ weights, variances

    @np.errstate(all="ignore")
    def objective(self, theta: Array) -> float:
        """Minus the log-likelihood."""
        between, within, v = self._residuals(theta)
        error = theta[-1] ** 2
        determinants = self.contrasts * np.log(error) + np.log(v).sum()
        squares = within @ within / error + self.visits @ (between**2 / v)
        value = (within.size * np.log(2 * np.pi) + determinants + squares) / 2
        return float(value) if np.isfinite(value) else np.inf

    @np.errstate(all="ignore")
    def terms(self, theta: Array) -> Array:
        """Each subject's share of `objective`."""
        between, within, v = self._residuals(theta)
        error = theta[-1] ** 2
        determinants = (self.visits - 1) * np.log(error) + np.log(v)
        squares = np.bincount(self.subject, within**2) / error + self.visits * between**2 / v
        terms = (self.visits * np.log(2 * np.pi) + determinants + squares) / 2
        return np.where(np.isfinite(terms), terms, np.inf)

    @np.errstate(all="ignore")
    def gradient(self, theta: Array) -> Array:
        between, within, v = self._residuals(theta)
        tau, sigma = theta[-2:]
        by_beta = -(self.visits * between / v) @ self.means - within @ self.deviations / sigma**2
        by_v = (1 - self.visits * between**2 / v) / v
        by_sigma = sigma * by_v.sum() + (self.contrasts - within @ within / sigma**2) / sigma
        return np.append(by_beta[:-1], [tau * (self.visits @ by_v), by_sigma])

    def _profile(self, log_ratio: float) -> Array:
        """The best parameters at this log(tau^2 / sigma^2), by generalised least squares."""
        ratio = np.exp(log_ratio)
        weights = np.sqrt(self.visits / (1 + self.visits * ratio))
        whitened = np.vstack([self.deviations, weights[:, None] * self.means])
        design, y = whitened[:, :-1], whitened[:, -1]
        sizes = np.linalg.norm(design, axis=0)
        beta = np.linalg.lstsq(design / sizes, y)[0] / sizes
        error = np.sum((y - design @ beta) ** 2) / len(self.deviations)
        return np.append(beta, np.sqrt([ratio * error, error]))

    def optimum(self) -> Array:
        """The reference: all but one parameter in closed form, and a scan along the last."""

        def profiled(log_ratio: float) -> float:
            return self.objective(self._profile(log_ratio))

        best = min(LOG_RATIOS, key=profiled)
        fit = scipy.optimize.minimize_scalar(
            profiled, bounds=(best - 1, best + 1), options={"xatol": 1e-10}
        )
        return self._profile(fit.x)

    @np.errstate(all="ignore")
    def stderr(self, theta: Array) -> Array:
        """From the exact Hessian, by complex step."""
        points = theta + 1j * COMPLEX_STEP * np.eye(theta.size)
        hessian = np.array([self.gradient(point).imag for point in points]) / COMPLEX_STEP
        return np.sqrt(np.diag(np.linalg.inv(hessian)))
