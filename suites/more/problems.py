"""The 35 problems, in the order of their source.

J. J. Moré, B. S. Garbow and K. E. Hillstrom (1981), "Testing unconstrained optimization software",
ACM Transactions on Mathematical Software 7(1), 17-41.
"""

from suites.more import any_size, fixed_size
from suites.more.sum_of_squares import SumOfSquares

PROBLEMS: tuple[SumOfSquares, ...] = (
    fixed_size.Rosenbrock(),
    fixed_size.FreudensteinRoth(),
    fixed_size.PowellBadlyScaled(),
    fixed_size.BrownBadlyScaled(),
    fixed_size.Beale(),
    fixed_size.JennrichSampson(),
    fixed_size.HelicalValley(),
    fixed_size.Bard(),
    fixed_size.Gaussian(),
    fixed_size.Meyer(),
    fixed_size.Gulf(),
    fixed_size.Box(),
    fixed_size.PowellSingular(),
    fixed_size.Wood(),
    fixed_size.KowalikOsborne(),
    fixed_size.BrownDennis(),
    fixed_size.Osborne1(),
    fixed_size.Biggs(),
    fixed_size.Osborne2(),
    any_size.Watson(),
    any_size.ExtendedRosenbrock(),
    any_size.ExtendedPowell(),
    any_size.Penalty1(),
    any_size.Penalty2(),
    any_size.VariablyDimensioned(),
    any_size.Trigonometric(),
    any_size.BrownAlmostLinear(),
    any_size.DiscreteBoundaryValue(),
    any_size.DiscreteIntegralEquation(),
    any_size.BroydenTridiagonal(),
    any_size.BroydenBanded(),
    any_size.LinearFullRank(),
    any_size.LinearRankOne(),
    any_size.LinearRankOneWithZeros(),
    any_size.Chebyquad(),
)
