"""What one fit released. Everything here has passed through noise and may be stored or shown."""

from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True)
class Stage:
    """One use of the budget. Groups split their epsilon by their own noisy size, so two figures are kept."""

    name: str
    epsilon: float  # The mean over groups. These add up to no more than the fit's epsilon.
    epsilon_max: float  # The most that any one group spent here.
    delta: float


@dataclass(frozen=True)
class Outcome:
    table: pa.Table  # The result rows: group columns first, sorted by them.
    epsilon: float  # The whole cost, also where the table has no rows.
    delta: float
    stages: tuple[Stage, ...]
    warnings: tuple[str, ...]
