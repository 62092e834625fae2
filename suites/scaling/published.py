"""Table 3 of Philipps et al. (2021): R's marqLevAlg on 32-core machines, means of 100 runs."""

from typing import NamedTuple

WORKERS = (1, 2, 3, 4, 6, 8, 10, 15, 20, 25, 30)


class Published(NamedTuple):
    parameters: int
    iterations: int
    batch: int
    """The points that one iteration evaluates in parallel."""
    seconds: float
    """On one core."""
    speed_ups: tuple[float, ...]
    """For each of `WORKERS`."""

    @property
    def call_seconds(self) -> float:
        """The cost of one call. The paper does not count those of its line searches."""
        return self.seconds / (self.iterations * self.batch)


TABLE_3 = {
    "joint-analytic": Published(
        40, 16, 40, 4279, (1, 1.85, 2.40, 2.97, 3.66, 4.15, 4.23, 4.32, 4.28, 3.76, 3.41)
    ),
    "joint-numeric": Published(
        40, 16, 860, 14737, (1, 1.93, 2.80, 3.57, 4.90, 5.84, 6.69, 7.24, 7.61, 7.29, 6.82)
    ),
    "classes-1": Published(
        10, 30, 65, 680, (1, 1.78, 2.35, 2.90, 3.49, 3.71, 3.98, 3.59, 3.11, 2.60, 2.47)
    ),
    "classes-2": Published(
        18, 30, 189, 3703, (1, 1.93, 2.81, 3.58, 5.01, 5.84, 6.70, 7.29, 7.71, 7.37, 6.82)
    ),
    "classes-3": Published(
        26, 30, 377, 10402, (1, 1.94, 2.88, 3.80, 5.44, 6.90, 8.14, 10.78, 12.00, 12.30, 13.33)
    ),
    "classes-4": Published(
        34, 30, 629, 22421, (1, 1.96, 2.92, 3.87, 5.66, 7.26, 8.96, 12.25, 15.23, 16.84, 17.89)
    ),
    "processes": Published(
        27, 13, 405, 272, (1, 1.89, 2.75, 3.56, 4.95, 5.96, 6.89, 8.14, 8.36, 8.11, 7.83)
    ),
}
