"""What every fit shares: running with nothing lost to an exception, and the result's fields."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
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
from marqlev.verdict.endings import Criterion, Ending, Status, Thresholds, Verdict
from marqlev.workers import Evaluator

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
                result = _unfinished(best(gate), gate, journal)
                _attach(error, result, *_fault(error, journal.parameters))
        raise


def salvage_runs(
    error: BaseException, runs: Sequence[Result], first: Parameters, sign: float
) -> None:
    """Give an exception the runs that had ended, and the best point of those and of its own."""
    if isinstance(error, Exception) and not (runs or hasattr(error, "marqlev_result")):
        return
    with suppress(Exception):
        vars(error)["marqlev_runs"] = tuple(runs)
        gate = Gate(Evaluator({}), (), first, None)
        own = getattr(error, "marqlev_result", None) or _unfinished(
            gate.best, gate, Journal(first, sign=sign)
        )
        best = min([own, *runs], key=lambda run: sign * run.fun)
        ended = f"The {len(runs)} run(s) that had ended are in this exception's marqlev_runs."
        _attach(error, best, ended)


def _unfinished(best: Point, gate: Gate, journal: Journal) -> Result:
    return Result(**_fields(Verdict(Ending.CALLBACK, best), gate, journal, Thresholds()))


def _attach(error: BaseException, best: Result, *sentences: str) -> None:
    if hasattr(error, "marqlev_result"):
        # That of an inner fit is about to be replaced, so no note may still describe it.
        notes = (note.removesuffix(_kept(error.marqlev_result)) for note in error.__notes__)
        error.__notes__ = [note.rstrip() for note in notes if note]
    message = f"{type(error).__name__} stopped the fit before it had ended: go on from this point."
    vars(error)["marqlev_result"] = replace(best, status=Status.STOPPED, message=message, cov=None)
    error.add_note(" ".join([*sentences, _kept(best)]))


def _kept(best: Result) -> str:
    if not np.isfinite(best.fun):
        return "The fit had not yet found a finite value."
    return (
        f"The best point so far, with objective {best.fun:.10g}, is in this exception's "
        f"marqlev_result: start again from its x, {_shown(best.names, best.x)}."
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
    verdict: Verdict, gate: Gate, journal: Journal, thresholds: Thresholds
) -> dict[str, Any]:
    """The fields of a `Result`, back in the user's terms."""
    fields = _fields(verdict, gate, journal, thresholds)
    log.info("%s: %s", fields["status"], fields["message"])
    return fields


def _fields(
    verdict: Verdict, gate: Gate, journal: Journal, thresholds: Thresholds
) -> dict[str, Any]:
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
