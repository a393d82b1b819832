"""The query behind both searches: how far the rows under a threshold are from a share of all rows."""

from dpexp_spark.base.arrays import Ints
from dpexp_spark.counting.grid import UNIT
from dpexp_spark.counting.sketch import Sketch


class Level:
    """UNIT * (rows below - share * rows), in integers.

    The row count is private, so the share multiplies the exact count inside the query. A row adds
    UNIT - weight if it is below the threshold, and -weight if not.
    """

    def __init__(self, sketch: Sketch, share: float, *, zeros: bool) -> None:
        self._sketch = sketch
        self._zeros = zeros
        self._weight = round(share * UNIT)
        self.sensitivity = max(self._weight, UNIT - self._weight)

    def excess(self, groups: Ints, edges: Ints) -> Ints:
        under = self._sketch.below(groups, edges, zeros=self._zeros)
        return UNIT * under - self._weight * self._sketch.below(groups, zeros=self._zeros)
