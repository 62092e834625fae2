"""From a method's verdict to the fields of a `Result`."""

from time import perf_counter
from typing import Any

import numpy as np

from marqlev.inference.recipe import Recipe
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate
from marqlev.objective.journal import Journal, log
from marqlev.objective.parameters import Parameters, listed
from marqlev.verdict.endings import Criterion, Ending, Thresholds, Verdict


def result_fields(
    verdict: Verdict, gate: Gate, journal: Journal, thresholds: Thresholds
) -> dict[str, Any]:
    """The fields of a `Result`, back in the user's terms."""
    parameters, sign = journal.parameters, journal.sign
    x, value = verdict.point
    on_bound = (x == gate.lower) | (x == gate.upper)
    suspects = parameters.named(verdict.suspects)
    grad = np.full(len(parameters.names), np.nan)
    if verdict.gradient is not None:
        grad[parameters.free] = sign * verdict.gradient
    message = verdict.ending.sentence.replace("{suspects}", listed(suspects))
    if verdict.success and on_bound.any():
        message = f"{message[:-1]}, with {listed(parameters.named(on_bound))} on a bound."
    if verdict.ending is Ending.UNDEFINED_START and gate.has_terms:
        message = _undefined_terms(gate.first_terms)
    log.info("%s: %s", verdict.ending.status, message)
    return {
        "x": parameters.expand(x),
        "names": parameters.names,
        "fun": sign * value,
        "grad": grad,
        "status": verdict.ending.status,
        "message": message,
        "suspects": suspects,
        "at_bounds": parameters.named(on_bound),
        "nit": len(journal.history),
        "nfev": gate.nfev,
        "njev": gate.calls["jac"],
        "nhev": gate.calls["hess"],
        "seconds": perf_counter() - journal.began,
        "history": tuple(journal.history),
        "batches": tuple(gate.batches),
        "criteria": {
            "parameters": Criterion(verdict.change.step, thresholds.epsa),
            "objective": Criterion(verdict.change.gain, thresholds.epsb),
            "rdm": Criterion(verdict.rdm, thresholds.epsd),
        },
        "cov": _covariance(verdict, on_bound, parameters),
        "nobs": len(gate.first_terms) or None,
        "recipe": Recipe(parameters, sign, gate.reopen),
    }


def _undefined_terms(terms: Array) -> str:
    (bad,) = (~np.isfinite(terms)).nonzero()
    if not len(bad):
        return "The sum of the terms overflows at the start: rescale the data, or start elsewhere."
    return (
        f"{len(bad)} of {len(terms)} terms are NaN or infinite at the start, at index "
        f"{listed(bad)}: drop missing data, or start elsewhere."
    )


def _covariance(verdict: Verdict, on_bound: Mask, parameters: Parameters) -> Array | None:
    if not verdict.success or verdict.cov is None:
        return None
    cov = np.zeros((len(parameters.names),) * 2)
    unknown = on_bound[:, None] | on_bound
    cov[np.ix_(parameters.free, parameters.free)] = np.where(unknown, np.nan, verdict.cov)
    return cov
