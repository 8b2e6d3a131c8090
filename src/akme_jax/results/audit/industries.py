"""The audit of what goes on inside a region's industries: purchases, production and factor markets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...inputs import accounts
from ...inputs.quantities import ACTIVITY, EMPLOYMENT, INDUSTRY
from ..declaring import DOMESTIC
from .algebra import Books, Check, gap, nest, power_mean

_BY_AGENT, _BY_PRODUCT = ("good", "agent", "region"), ("good", "sector", "region")


class Composites(NamedTuple):
    """The services of each agent's composite goods, relative to the benchmark, by (good, agent, region)."""

    price: np.ndarray
    quantity: np.ndarray | None  # only where each agent has a nest of its own
    taxes: np.ndarray  # on purchases, by region
    checks: list[Check]


def composites(books: Books) -> Composites:
    (structure, _, given), now, then = books.problem[:3], books.now, books.then
    if not structure.nested:
        return Composites(books.relative("composite_price"), None, np.zeros(structure.regions), [])
    names, prices = ("home_use", "import_use"), (DOMESTIC + "composite_price", "composite_price")
    before, after = (
        np.stack([at[name] * at[price] for name, price in zip(names, prices, strict=True)])
        for at in (then, now)
    )
    rate, then_rate = (
        0.0 if each.purchase_tax is None else np.moveaxis(each.purchase_tax, 2, 0)
        for each in (books.policy, books.before)
    )
    paid = np.stack([books.relative(price) for price in prices]) * (1 + rate) / (1 + then_rate)
    both = nest(
        before * (1 + then_rate),
        np.stack([books.relative(name) for name in names]),
        paid,
        given.sigma_d[:, None],
    )
    bought = np.concatenate([now["intermediate_use"], now["final_use"][:, None]], axis=1)
    made = np.nan_to_num(both.quantity) * (before * (1 + then_rate)).sum(axis=0)
    if structure.economy == "gtap":
        made = np.concatenate(
            [made[:, : structure.sectors], made[:, structure.sectors :].sum(axis=1, keepdims=True)], axis=1
        )
    else:
        bought = bought.sum(axis=1, keepdims=True)
    checks = [
        Check("home_or_imported", "GTAP: ESBD nest", _BY_AGENT, abs(both.optimality).max(axis=0)),
        Check("composite_supply", "GTAP: ESBD nest", _BY_AGENT, gap(bought, made)),
    ]
    services = 1.0 if books.policy.input_productivity is None else books.policy.input_productivity
    price, taxes = np.nan_to_num(both.price, nan=1.0), (rate * after).sum(axis=(0, 1, 2))
    return Composites(price / services, both.quantity * services, taxes, checks)


def owners_prices(books: Books) -> np.ndarray:
    return books.now.get("sector_factor_price", books.now["factor_price"][:, None])


def basic_prices(books: Books) -> np.ndarray:
    """Factor prices before the income tax."""
    return owners_prices(books) * books.power("income_tax")


def production(books: Books, prices: np.ndarray) -> Iterator[Check]:
    """The built-in technology. `prices` are of the agents' composites."""
    (structure, tables, given), policy, now = books.problem[:3], books.policy, books.now
    sigma_x, sigma_y, sigma_z = (
        x.reshape(structure.sectors, -1) for x in (given.sigma_x, given.sigma_y, given.sigma_z)
    )
    bought, hired = accounts.intermediates(tables), accounts.factor_costs(tables)
    wages, services = owners_prices(books), now["factor_use"] / tables.factors
    used = books.relative("intermediate_use")
    if structure.economy == "gtap":
        wages = basic_prices(books) * books.power("factor_tax") / policy.factor_productivity
        services = services * policy.factor_productivity
        used = used * policy.input_productivity[:, : structure.sectors]
    goods = nest(bought, used, prices[:, : structure.sectors], sigma_x)
    factors = nest(hired, services, wages, sigma_y)
    values = np.stack([bought.sum(axis=0), hired.sum(axis=0)])
    top = nest(
        values, np.stack([goods.quantity, factors.quantity]), np.stack([goods.price, factors.price]), sigma_z
    )
    yield Check("intermediate_demand", "DP 525 (1), (2)", _BY_PRODUCT, goods.optimality)
    yield Check("factor_demand", "DP 525 (3), (4)", EMPLOYMENT, factors.optimality)
    if structure.economy == "gtap":
        supply_price = now["make_price"] / books.power("output_tax")
        price = power_mean(tables.make_cost, supply_price, 1 + given.sigma_make)
        # Activity is revenue over its price, which stays exact when proportions are nearly fixed.
        revenue = np.nansum(tables.make_cost / tables.make * now["make"] * supply_price, axis=0)
        level = revenue / tables.make_cost.sum(axis=0) / price
        offered = level * (supply_price / price) ** given.sigma_make
        yield Check(
            "product_mix",
            "GTAP: ETRQ nest",
            _BY_PRODUCT,
            gap(now["make"] / tables.make, offered, now["make"] > 1e-30 * tables.make),
        )
        active = now["make"].sum(axis=0) > 1e-30 * tables.make.sum(axis=0)
    else:
        level, price = (
            now["output"] / (values.sum(axis=0) + tables.output_tax),
            now["wholesale_price"] / books.power("output_tax"),
        )
        active = now["output"] > 0
    yield Check("production", "DP 525 (5)", ACTIVITY, gap(level, policy.productivity * top.quantity, active))
    yield Check("input_mix", "DP 525 (6), (7)", ACTIVITY, abs(top.optimality).max(axis=0))
    yield Check(
        "zero_profit",
        "DP 525 (20)",
        ACTIVITY,
        gap(price, top.price / policy.productivity, values.sum(axis=0) > 0),
    )


def makers(books: Books) -> Iterator[Check]:
    """A good is a CES over the activities that make it; at zero differentiation, their plain sum."""
    tables, now, taste = books.problem.tables, books.now, books.problem.parameters.make_differentiation
    output, made = now["output"] / tables.make.sum(axis=1), now["make"] / tables.make
    supplied = power_mean(np.moveaxis(tables.make, 1, 0), np.moveaxis(made, 1, 0), 1 - taste)
    wanted = now["wholesale_price"][:, None] * (output[:, None] / made) ** taste[:, None]
    yield Check("supply", "GTAP: ESBQ nest", INDUSTRY, gap(output, supplied, now["output"] > 0))
    yield Check(
        "maker_demand",
        "GTAP: ESBQ nest",
        _BY_PRODUCT,
        gap(now["make_price"], wanted, (tables.make > 0) & (output[:, None] > 0)),
    )


def factor_markets(books: Books) -> Iterator[Check]:
    tables, now, endowment = books.problem.tables, books.now, books.policy.endowment
    mobility, kept = books.problem.parameters.mobility, accounts.factor_earnings(tables)
    hired, wages = now["factor_use"] / tables.factors, owners_prices(books)
    earned = np.where(kept > 0, kept * hired * wages, 0.0).sum(axis=1)
    own = 1.0 if books.policy.sector_endowment is None else books.policy.sector_endowment
    stocks = np.nan_to_num((endowment / kept.sum(axis=1))[:, None]) * own
    yield Check(
        "factor_market_clearance",
        "DP 525 (19)",
        ("factor", "region"),
        gap(earned, (kept * stocks).sum(axis=1) * now["factor_price"]),
    )
    if mobility is not None:
        premium, mobility = wages / now["factor_price"][:, None], mobility[:, None]
        offered = stocks * premium**mobility
        supply = np.where(np.isinf(mobility), gap(premium, 1.0, kept > 0), gap(hired, offered, kept > 0))
        yield Check("factor_mobility", "GTAP: ETRE nest", EMPLOYMENT, supply)
