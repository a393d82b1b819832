"""`fit_distribution` on public tables, beside lifelines' non-private answers."""

from functools import cache

import numpy as np
import pytest

from benchmarks import real_files
from benchmarks.lifetimes import fit

pytestmark = pytest.mark.usefixtures("data", "rng")
tables, pairs = cache(real_files.tables), cache(real_files.pairs)


@pytest.mark.parametrize(
    ("name", "gap"),
    [
        *(
            (name, 0.015)
            for name in ("net_assets", "outpatient_spend", "injury_claims", "large_medical_claims")
        ),
        *((name, 0.015) for name in ("life_policies, any end", "annuitants, men", "cd_purchases, gaps")),
        *((name, 0.03) for name in ("liability_losses", "hiv_trial", "wilms_relapse")),
        *(("gbsg", 0.009), ("metabric", 0.02), ("support", 0.015)),
    ],
)
def test_the_curve_is_near_kaplan_meier(name, gap):
    table, family = tables()[name]
    result = fit([table] * 21)
    assert np.median(real_files.KaplanMeier.of(table).gaps(result)) <= gap
    assert family is None or result["family"].to_pylist().count(family) >= 20


def test_a_plateau_has_no_median_and_late_entry_has_the_right_one():
    assert fit([tables()["wilms_relapse"][0]] * 20)["median"].null_count == 20
    assert np.median(fit([tables()["annuitants, men"][0]] * 21)["median"].to_numpy()) == pytest.approx(
        83.18, rel=0.02
    )


@pytest.mark.parametrize("name", ["hiv_trial", "wilms_relapse", "annuitants"])
def test_hazard_ratios_are_near_cox(name):
    group, reference, cox = pairs()[name]
    errors = np.abs(real_files.ratios(group, reference, 31) / cox - 1)
    assert np.median(np.nan_to_num(errors, nan=np.inf)) <= 0.1
