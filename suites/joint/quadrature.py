"""The survival part of a joint likelihood, integrated over standard normal effects e.

A subject's log hazard is linear in e. It arrives as `terms`, of shape (effects + 1, times,
subjects): the coefficient of each effect, then the constant. Time 0 is the end of follow-up. The
others are the points of the rule for the cumulative hazard, with their log weights in the constant.
With x = (e, 1), the integrand is

    exp(event * terms[:, 0] . x - sum over s > 0 of exp(terms[:, s] . x)).

The first effect's coefficient must be the same at all times. It then leaves the sum over s as a
factor, which divides the number of exponentials by the number of nodes.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from suites.case import Array

CACHED_NUMBERS = 60_000
"""Subjects go through in groups whose largest array is about this long, to stay in the cache."""


class Quadrature:
    """A product Gauss-Hermite rule. Subscript k runs over the first effect, j over the others."""

    def __init__(self, effects: int, nodes: int) -> None:
        self.line, weights = hermegauss(nodes)
        index = np.array(list(product(range(nodes), repeat=effects)))[:, ::-1]
        self.points = np.column_stack([self.line[index], np.ones(len(index))])
        """x at each node, with k varying fastest."""
        self.others = self.points[::nodes, 1:].copy()
        self.log_weights = np.log(weights / weights.sum())[index].sum(axis=1)

    def log_integral(self, terms: Array, event: Array) -> float:
        """The sum over subjects of the log of the integral."""
        return float(self.log_integrals(terms, event).sum())

    def log_integrals(self, terms: Array, event: Array) -> Array:
        total = np.empty(len(event))
        for group in self._groups(terms):
            part = terms[..., group]
            mass, log_scale = self._integrand(part, event[group], *self._hazards(part))
            total[group] = np.log(mass.sum(axis=0)) + log_scale
        return total

    def moments(
        self, terms: Array, event: Array, degree: int, proposal: Array | None = None
    ) -> tuple[Array, Array]:
        """Posterior means of x (degree 1) or x x' (degree 2), and of that times each hazard.

        The second result has an axis for the times after 0. Its hazards are those of `proposal`
        if one is given; the posterior is always that of `terms`.
        """
        x = self.points.T
        powers = x if degree == 1 else (x[:, None] * x).reshape(-1, x.shape[1])
        by_node = powers.reshape(len(powers), -1, len(self.line)).transpose(1, 0, 2).copy()
        plain = np.empty((len(powers), len(event)))
        weighted = np.empty((len(powers), terms.shape[1] - 1, len(event)))
        for group in self._groups(terms):
            part = terms[..., group]
            hazards, factor = self._hazards(part)
            mass, _ = self._integrand(part, event[group], hazards, factor)
            mass /= mass.sum(axis=0)
            if proposal is not None:
                hazards, factor = self._hazards(proposal[..., group])
            plain[:, group] = powers @ mass
            inner = by_node @ (mass.reshape(-1, *factor.shape) * factor)
            weighted[..., group] = np.einsum("jmn,jsn->msn", inner, hazards)
        shape = (len(x),) * degree
        return plain.reshape(*shape, -1), weighted.reshape(*shape, *weighted.shape[1:])

    def _groups(self, terms: Array) -> Iterator[slice]:
        _, times, subjects = terms.shape
        numbers = subjects * len(self.others) * max(times, len(self.line))
        size = -(-subjects // -(-numbers // CACHED_NUMBERS))
        return (slice(first, first + size) for first in range(0, subjects, size))

    def _hazards(self, terms: Array) -> tuple[Array, Array]:
        """Arrays (j, time, subject) and (k, subject), whose product is the weighted hazard."""
        rest = terms[1:, 1:]
        hazards = self.others @ rest.reshape(len(rest), -1)
        np.exp(hazards, out=hazards)
        return hazards.reshape(-1, *rest.shape[1:]), np.exp(np.outer(self.line, terms[0, 0]))

    def _integrand(
        self, terms: Array, event: Array, hazards: Array, factor: Array
    ) -> tuple[Array, Array]:
        """Each (node, subject)'s share of the integral, over the largest; and the log of that."""
        mass = self.points @ (terms[:, 0] * event)
        mass += self.log_weights[:, None]
        mass -= (hazards.sum(axis=1)[:, None] * factor).reshape(mass.shape)
        log_scale = mass.max(axis=0)
        mass -= log_scale
        # Far smaller than rounding error, yet clear of the slow arithmetic of subnormal numbers.
        np.maximum(mass, -200.0, out=mass)
        return np.exp(mass, out=mass), log_scale
