"""Households against their formulas, worked out from the region's own results."""

import numpy as np
import pandas as pd
import pytest
from economies import bundled, detailed, notes, quietly, survey
from numpy.testing import assert_allclose

import akme_jax as akme

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
DATA, SHOCK = bundled("gtap8-3x3"), akme.Shock("tariff", destination="r01", add=0.4)
TABLE = survey(DATA)
GOODS, FACTORS = list(DATA.sectors), list(DATA.factors)
INCOME = TABLE[[*FACTORS, "transfers"]].sum(axis=1)


def solved(table=TABLE, **keys):
    households = {"file": table, "poverty_line": 2.5} | keys
    return quietly(detailed().replace(households=households), SHOCK).to_xarray()


def gini(income, people):
    each = np.repeat(np.asarray(income / people), people)
    return 100 * abs(each[:, None] - each).mean() / (2 * each.mean())


@pytest.mark.parametrize("rebate", ["income", "equal", "none"])
def test_real_incomes_follow_the_formulas(rebate):
    found = solved(rebate=rebate)
    at, earned = TABLE.index % 2, DATA.tables.factors.sum(axis=1)
    wages, prices = (1 + found[name].values / 100 for name in ("factor_price_pct", "price_index_pct"))
    consumer, spent = 1 + found.consumer_price_pct.values / 100, DATA.tables.use[:, -1].sum(axis=0)
    rest = found.spending.values - (earned * wages).sum(axis=0) - (spent - earned.sum(axis=0)) * consumer
    claim = {"income": INCOME, "equal": TABLE.people, "none": 0 * INCOME}[rebate]
    handed = (
        (rest / spent)[at]
        * INCOME.groupby(at).transform("sum")
        * (claim / claim.groupby(at).transform("sum")).fillna(0)
    )
    income = (TABLE[FACTORS] * wages.T[at]).sum(axis=1) + TABLE.transfers * consumer[at] + handed
    cost = np.exp((TABLE[GOODS] * np.log(prices.T[at])).sum(axis=1) / TABLE[GOODS].sum(axis=1))
    assert_allclose(found.household_welfare_pct, 100 * (income / cost / INCOME - 1), atol=1e-8)
    assert_allclose(found.household_rebate_effect, 100 * handed / consumer[at] / INCOME, atol=1e-8)
    parts = sum(found[f"group_{part}_effect"] for part in ("prices", "earnings", "rebate"))
    by_group = (income / cost).groupby([at, TABLE.quintile]).sum() / INCOME.groupby(
        [at, TABLE.quintile]
    ).sum()
    assert_allclose([found.group_welfare_pct, parts], [100 * (by_group - 1)] * 2, atol=1e-8)
    for region in (0, 1):
        people, before, after = (each[at == region] for each in (TABLE.people, INCOME, income / cost))
        assert_allclose(found.gini_change[region], gini(after, people) - gini(before, people), atol=1e-8)
        assert_allclose(found.poverty_rate[region], 100 * np.average(after / people < 2.5, weights=people))
    assert np.isnan([found.gini[2], found.poverty_change[2]]).all()
    assert found.household_group[0] == "r01, quintile 1" and "do not change it" in notes(found)


def test_a_weight_counts_as_repeated_rows():
    weights = 1 + TABLE.index % 3
    scaled = TABLE.assign(
        **{name: TABLE[name] * weights for name in (*GOODS, *FACTORS, "transfers", "people")}
    )
    weighted, repeated = solved(TABLE.assign(weight=weights), rebate="equal"), solved(scaled, rebate="equal")
    for name in ("household_welfare_pct", "group_welfare_pct", "gini_change", "poverty_rate"):
        assert_allclose(weighted[name], repeated[name], atol=1e-10)


def test_a_set_is_bought_as_the_region_buys_it():
    shares = DATA.tables.use[:2, -1] / DATA.tables.use[:2, -1].sum(axis=0)
    apart = TABLE.assign(
        i01=TABLE.i01 * shares[0, TABLE.index % 2], i02=TABLE.i01 * shares[1, TABLE.index % 2]
    )
    together = TABLE.drop(columns="i02").rename(columns={"i01": "goods"})
    assert_allclose(solved(together).household_welfare_pct, solved(apart).household_welfare_pct, atol=1e-10)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (TABLE.assign(people=-TABLE.people), "row 0: people is '-1'. Give the number of people"),
        (TABLE.assign(weight=-1), "weight is '-1'. A weight must be above 0"),
        (TABLE.assign(i01=-1), "i01 is '-1'. Spending cannot be negative"),
        (TABLE.assign(transfers=-99), "row 0: its income is not above 0"),
        (TABLE.assign(region="r09"), "region is 'r09'. That is no region"),
        (TABLE.assign(household="same"), "row 2: household is 'same'. An earlier row"),
        (TABLE.assign(food=1.5), "unknown column 'food'.*needs a set"),
        (
            TABLE.round().rename(columns={"transfers": "transfer"}),
            "unknown column 'transfer'. Did you mean 'transfers'",
        ),
        (TABLE.assign(goods=1.0), "i01 is in the columns i01 and goods"),
        (TABLE.drop(columns="people"), "the column 'people' is missing"),
        (TABLE.drop(columns=FACTORS), "has no column for any factor"),
        (pd.DataFrame(columns=TABLE.columns), "has only a header"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_survey_is_refused(table, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        detailed().replace(households=table)
