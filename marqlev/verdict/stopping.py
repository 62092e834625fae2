"""When a descent has gone far enough to look for evidence."""

from dataclasses import dataclass

from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.verdict.endings import Thresholds

FTOL = 1e-10
"""The relative gain that a converged run may leave unclaimed."""
NOISE_MARGIN = 30.0
"""A decrease under this many times the noise cannot be told from none."""
AT_ZERO = 1e-20
"""A relative step this small ends a descent to F = 0 at x = 0, where rounding never would."""
AT_FLAT_ZERO = 1e-10
"""The same where the curvature vanishes too, and each step gains only a fixed share."""
CLOSE_TO_EXACT, EXACT = 1e-4, 1e-8
"""Relative steps while F vanishes: H is all but final; one more step gives x every digit."""
MOST_OF_F = 0.5
"""A promise above this share of F says that F will vanish: a square gives all, a quartic 2/3."""
CONTRACTION = 1e-6
"""The fall in the promised decrease which shows that steps from a certified model converge."""


@dataclass(frozen=True)
class StoppingTest:
    thresholds: Thresholds
    ftol: float = FTOL
    """On the predicted decrease, relative to F."""

    def negligible(self, model: Model) -> float:
        """A decrease that is not worth having."""
        return max(self.ftol * abs(model.point.value), NOISE_MARGIN * model.scales.noise)

    def near(self, model: Model, path: Path, slack: float = 1.0) -> bool:
        """Whether the model puts the minimum here. The RDM applies unless the noise forbids it."""
        newton = path.newton
        if newton.decrease <= NOISE_MARGIN * model.scales.noise:
            return True
        small = (
            newton.decrease <= slack * self.ftol * abs(model.point.value)
            or newton.length <= AT_ZERO
        )
        return (small or at_flat_zero(model, path)) and rdm(path) < self.thresholds.epsd

    def contracted(self, model: Model, path: Path, certified: float) -> bool:
        """Whether an exact fit has arrived, since a certified model promised this decrease."""
        newton = path.newton
        exact = newton.decrease <= CONTRACTION * certified and newton.length <= EXACT
        return self.near(model, path) or (exact and rdm(path) < self.thresholds.epsd)


def nearly_exact(model: Model, path: Path) -> bool:
    """Whether a short step promises all of F, so that no relative gain would end the descent."""
    newton = path.newton
    return newton.length <= CLOSE_TO_EXACT and newton.decrease > MOST_OF_F * abs(model.point.value)


def at_flat_zero(model: Model, path: Path) -> bool:
    """Like x^p with p > 2, the model promises p / (2p - 2) of F, in a step that has died away."""
    newton, value = path.newton, model.point.value
    return newton.length <= AT_FLAT_ZERO and 0.51 * value < newton.decrease < 0.95 * value


def rdm(path: Path) -> float:
    """g' H^-1 g / m, over the parameters that no bound holds."""
    return max(0.0, 2 * path.newton.decrease / max(len(path.slopes), 1))
