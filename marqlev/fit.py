"""What every fit shares: running with nothing lost to an exception, and the result's fields."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from marqlev.inference.recipe import Recipe
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.calls import Call
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import Journal, log
from marqlev.objective.parameters import Parameters, listed
from marqlev.result import Result
from marqlev.verdict.endings import Criterion, Ending, Thresholds, Verdict

G = TypeVar("G", bound=Gate)

MOST_SHOWN = 20
"""Parameters written out in the note on an exception."""


@contextmanager
def fitting(
    journal: Journal,
    functions: Mapping[str, Call],
    kind: type[G],
    best: Callable[[G], Point] = lambda gate: gate.lowest,
    **options: Any,
) -> Iterator[G]:
    """A gate of this kind, opened with these options, for the length of a fit.

    An exception that ends the fit leaves with the `best` point so far, and a note on what to do.
    """
    gate = None
    try:
        with kind.open(functions, journal.parameters, **options) as gate, journal.showing():
            yield gate
    except BaseException as error:
        if gate is not None:
            # Nothing that goes wrong here may hide the exception itself.
            with suppress(Exception):
                result = unfinished(error, best(gate), gate, journal)
                vars(error)["marqlev_result"] = result
                error.add_note(" ".join([*_fault(error, journal.parameters), kept(result)]))
        raise


def unfinished(error: BaseException, best: Point, gate: Gate, journal: Journal) -> Result:
    """The result of a fit that an exception cut short."""
    fields = result_fields(Verdict(Ending.CALLBACK, best), gate, journal, Thresholds(), cut(error))
    return Result(**fields)


def cut(error: BaseException) -> str:
    return (
        f"{type(error).__name__} stopped the fit before an optimum was confirmed: "
        "go on from this point."
    )


def kept(result: Result) -> str:
    """Where the best point is to be found."""
    if not np.isfinite(result.fun):
        return "The fit had not yet found a finite value."
    return (
        f"The best point so far, with objective {result.fun:.10g}, is in this exception's "
        f"marqlev_result: start again from its x, {_shown(result.names, result.x)}."
    )


def _fault(error: BaseException, parameters: Parameters) -> Iterator[str]:
    """Where the user's function raised the exception, if it did, and what to try."""
    if not hasattr(error, "marqlev_point"):
        return
    points = np.atleast_2d(error.marqlev_point)
    if points.shape[1] != len(parameters.names):
        return
    where = _shown(parameters.names, points[0])
    if len(points) > 1:
        yield f"marqlev called the function with {len(points)} points as columns, first {where}."
        yield "Check that it can take several at once."
    elif (points[0] == parameters.start).all():
        yield f"marqlev called the function at the start, {where}, where catch does not apply."
        yield "Check the function and its data, or start elsewhere."
        return
    else:
        yield f"marqlev called the function at {where}."
    yield (
        f"If it is undefined there, give bounds, return NaN, or pass catch={type(error).__name__}."
    )


def _shown(names: tuple[str, ...], x: Array) -> str:
    pairs = [f"{name}={value!r}" for name, value in zip(names, x.tolist(), strict=True)]
    return f"({', '.join(pairs[:MOST_SHOWN])}{', ...' * (len(pairs) > MOST_SHOWN)})"


def result_fields(
    verdict: Verdict, gate: Gate, journal: Journal, thresholds: Thresholds, sentence: str = ""
) -> dict[str, Any]:
    """The fields of a `Result`, back in the user's terms."""
    parameters, sign = journal.parameters, journal.sign
    x, value = verdict.point
    on_bound = (x == gate.lower) | (x == gate.upper)
    suspects = parameters.named(verdict.suspects)
    grad = np.full(len(parameters.names), np.nan)
    if verdict.gradient is not None:
        grad[parameters.free] = sign * verdict.gradient
    message = (sentence or verdict.ending.sentence).replace("{suspects}", listed(suspects))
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
