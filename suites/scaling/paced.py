"""An objective whose cost is known, on any machine: a small logistic regression, drawn out."""

import time
from copy import copy

import numpy as np

from suites.case import Array, runs

PARAMETERS, OBSERVATIONS = 17, 400


class Paced:
    """Each call takes `seconds`: of its thread's processor time, or asleep if it `waits`."""

    def __init__(self, rng: np.random.Generator, seconds: float = 0.0, waits: bool = False) -> None:
        self.seconds, self.waits = seconds, waits
        design = rng.normal(size=(OBSERVATIONS, PARAMETERS))
        coefficients = 0.5 * (-1.0) ** np.arange(PARAMETERS)
        outcomes = np.sign(design @ coefficients + rng.logistic(size=OBSERVATIONS))
        self.signed = design * outcomes[:, None]

    def start(self) -> Array:
        """Least squares on outcomes of -1 and 1, doubled for the logistic's slope at zero."""
        return 2 * np.linalg.lstsq(self.signed, np.ones(OBSERVATIONS))[0]

    def at_once(self, x: Array) -> float:
        return float(np.logaddexp(0, -self.signed @ x).sum())

    def split(self, parts: int) -> list["Paced"]:
        """Runs of the observations, each of which takes its share of the time."""
        models = [copy(self) for _ in range(parts)]
        for model, run in zip(models, runs(OBSERVATIONS, parts), strict=True):
            model.signed, model.seconds = self.signed[run].copy(), self.seconds / parts
        return models

    def terms(self, x: Array) -> Array:
        """Their sum alone, as one term."""
        return np.array([self(x)])

    def __call__(self, x: Array) -> float:
        if self.waits:
            time.sleep(self.seconds)
            return self.at_once(x)
        end = time.thread_time() + self.seconds
        value = self.at_once(x)
        while time.thread_time() < end:
            self.at_once(x)
        return value
