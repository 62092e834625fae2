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


@dataclass(frozen=True)
class StoppingTest:
    thresholds: Thresholds
    ftol: float = FTOL
    """On the predicted decrease, relative to F."""

    def negligible(self, model: Model) -> float:
        """A decrease that is not worth having."""
        return max(self.ftol * abs(model.point.value), NOISE_MARGIN * model.scales.noise)

    def near(self, model: Model, path: Path) -> bool:
        """Whether the model puts the minimum here. The RDM applies unless the noise forbids it."""
        newton = path.newton
        if newton.decrease <= NOISE_MARGIN * model.scales.noise:
            return True
        small = newton.decrease <= self.negligible(model) or newton.length <= AT_ZERO
        return (small or at_flat_zero(model, path)) and rdm(path) < self.thresholds.epsd


def at_flat_zero(model: Model, path: Path) -> bool:
    """Like x^p with p > 2, the model promises p / (2p - 2) of F, in a step that has died away."""
    newton, value = path.newton, model.point.value
    return newton.length <= AT_FLAT_ZERO and 0.51 * value < newton.decrease < 0.95 * value


def rdm(path: Path) -> float:
    """g' H^-1 g / m, over the parameters that no bound holds."""
    return max(0.0, 2 * path.newton.decrease / max(len(path.slopes), 1))
