"""Nothing is swapped here: OpenDP draws the noise. Each assertion fails by chance less than once in 10^6."""

import pytest

import dpexp_spark as dx
from tests.tables import exponential


def test_two_releases_differ_and_are_close(spark):
    df = spark.range(200_000, numPartitions=2).select(exponential(3e7).alias("x"))
    first, second = (dx.fit_exponential(df, "x", epsilon=0.5).first() for _ in range(2))
    assert (first.rate, first.check_cdf) != (second.rate, second.check_cdf)
    assert (first.rate, second.rate) == pytest.approx((3e7, 3e7), rel=0.02)


@pytest.mark.parametrize(("epsilon", "status"), [(1e-9, "too_few_rows"), (1e300, "ok")])
def test_extreme_epsilon(spark, epsilon, status):
    df = spark.range(5000, numPartitions=2).select(exponential(1).alias("x"))
    assert dx.fit_exponential(df, "x", epsilon=epsilon).first().fit_status == status
