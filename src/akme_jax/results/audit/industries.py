"""The audit of what goes on inside a region's industries: purchases, production and factor markets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...blocks.carbon.declared import is_priced
from ...core import accounts
from ...core.arrays import Numbers
from ...core.declaring import DOMESTIC
from ...core.quantities import ACTIVITY, EMPLOYMENT, INDUSTRY
from . import carbon
from .algebra import Books, Check, gap, nest, power_mean
from .nesting import Inputs, climb

_BY_AGENT, _BY_PRODUCT = ("good", "agent", "region"), ("good", "sector", "region")


class Composites(NamedTuple):
    """The services of each agent's composite goods, relative to the benchmark, by (good, agent, region)."""

    price: np.ndarray
    quantity: np.ndarray | None  # only where each agent has a nest of its own
    taxes: np.ndarray  # on purchases, by region
    checks: list[Check]


def composites(books: Books) -> Composites:
    (structure, _, given), now, then = books.problem[:3], books.now, books.then
    by_agent = structure.has("purchase_tax")  # each agent then has composites of its own
    on_top = (
        0.0
        if by_agent or not is_priced(structure)
        else carbon.on_fuel(books, books.problem.tables.use[None])[0]
    )
    if not structure.nested:
        return Composites(books.relative("composite_price") + on_top, None, np.zeros(structure.regions), [])
    names, prices = ("home_use", "import_use"), (DOMESTIC + "composite_price", "composite_price")
    before, after = (
        np.stack([at[name] * at[price] for name, price in zip(names, prices, strict=True)])
        for at in (then, now)
    )
    rate, then_rate = (
        0.0 if each.purchase_tax is None else np.moveaxis(each.purchase_tax, 2, 0)
        for each in (books.policy, books.before)
    )
    paid = np.stack([books.relative(price) for price in prices]) * (1 + rate)
    paid = (paid + (carbon.on_fuel(books, before) if by_agent else 0.0)) / (1 + then_rate)
    both = nest(
        before * (1 + then_rate),
        np.stack([books.relative(name) for name in names]),
        paid,
        given.sigma_d[:, None],
    )
    bought = np.concatenate([now["intermediate_use"], now["final_use"][:, None]], axis=1)
    made = np.nan_to_num(both.quantity) * (before * (1 + then_rate)).sum(axis=0)
    if by_agent:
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
    return Composites(price / services + on_top, both.quantity * services, taxes, checks)


def owners_prices(books: Books) -> np.ndarray:
    return books.now.get("sector_factor_price", books.now["factor_price"][:, None])


def basic_prices(books: Books) -> np.ndarray:
    """Factor prices before the income tax."""
    return owners_prices(books) * (1.0 if books.policy.income_tax is None else books.power("income_tax"))


def production(books: Books, prices: np.ndarray) -> Iterator[Check]:
    """The built-in technology. `prices` are of the agents' composites."""
    (structure, tables, given), policy, now = books.problem[:3], books.policy, books.now
    sigma_x, sigma_y, sigma_z = (
        x.reshape(structure.sectors, -1) for x in (given.sigma_x, given.sigma_y, given.sigma_z)
    )
    bought, hired = accounts.intermediates(tables), accounts.factor_costs(tables)
    wages, services = owners_prices(books), now["factor_use"] / tables.factors
    used = books.relative("intermediate_use")
    if structure.has("factor_tax"):
        wages = basic_prices(books) * books.power("factor_tax") / policy.factor_productivity
        services = services * policy.factor_productivity
        used = used * policy.input_productivity[:, : structure.sectors]
    inputs = Inputs(bought, used, prices[:, : structure.sectors]).joined(Inputs(hired, services, wages))
    members, optimality, checks = climb(books, slice(structure.sectors), inputs, (sigma_x, sigma_y))
    top, (level, price, active) = members.under(sigma_z), activities(books)
    yield Check("intermediate_demand", "DP 525 (1), (2)", _BY_PRODUCT, optimality[: len(bought)])
    yield Check("factor_demand", "DP 525 (3), (4)", EMPLOYMENT, optimality[len(bought) : len(inputs.values)])
    yield from checks
    if "make" in now:
        offered = level * (now["make_price"] / books.power("output_tax") / price) ** given.sigma_make
        mix = gap(now["make"] / tables.make, offered, now["make"] > 1e-30 * tables.make)
        yield Check("product_mix", "GTAP: ETRQ nest", _BY_PRODUCT, mix)
    yield Check("production", "DP 525 (5)", ACTIVITY, gap(level, policy.productivity * top.quantity, active))
    yield Check("input_mix", "DP 525 (6), (7)", ACTIVITY, abs(top.optimality).max(axis=0))
    unit_cost = top.price / policy.productivity + carbon.on_output(books)
    yield Check("zero_profit", "DP 525 (20)", ACTIVITY, gap(price, unit_cost, accounts.costs(tables) > 0))


def activities(books: Books) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sector's relative level, and its price before the output tax; and whether it is active."""
    tables, given, now = books.problem.tables, books.problem.parameters, books.now
    if "make" not in now:
        level = now["output"] / (accounts.costs(tables) + tables.output_tax)
        return level, now["wholesale_price"] / books.power("output_tax"), now["output"] > 0
    supply_price = now["make_price"] / books.power("output_tax")
    price = power_mean(tables.make_cost, supply_price, 1 + given.sigma_make)
    # Activity is revenue over its price, which stays exact when proportions are nearly fixed.
    revenue = np.nansum(tables.make_cost / tables.make * now["make"] * supply_price, axis=0)
    active = now["make"].sum(axis=0) > 1e-30 * tables.make.sum(axis=0)
    return revenue / tables.make_cost.sum(axis=0) / price, price, active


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


def _unless_idle(
    demand: np.ndarray, supply: np.ndarray, price: np.ndarray, exists: Numbers | bool
) -> np.ndarray:
    """The gap in a market, where supply may exceed demand if the price is zero."""
    return gap(demand, supply, exists & ~((price < 1e-30) & (demand < supply)))


def _stocks(books: Books) -> np.ndarray:
    """By (factor, sector, region), the supply at an unchanged premium, relative to the benchmark's."""
    growth = books.policy.endowment / accounts.factor_earnings(books.problem.tables).sum(axis=1)
    return np.nan_to_num(growth[:, None]) * books.policy.sector_endowment


def factor_income(books: Books) -> np.ndarray:
    """By (factor, region), what the whole supply earns, with each sector's own stock."""
    supply = (accounts.factor_earnings(books.problem.tables) * _stocks(books)).sum(axis=1)
    return np.asarray(supply * books.now["factor_price"])


def factor_markets(books: Books) -> Iterator[Check]:
    tables, now = books.problem.tables, books.now
    mobility, kept = books.problem.parameters.mobility, accounts.factor_earnings(tables)
    hired, wages = now["factor_use"] / tables.factors, owners_prices(books)
    earned = np.where(kept > 0, kept * hired * wages, 0.0).sum(axis=1)
    yield Check(
        "factor_market_clearance",
        "DP 525 (19)",
        ("factor", "region"),
        _unless_idle(earned, factor_income(books), now["factor_price"], True),
    )
    if mobility is not None:
        premium, mobility = wages / now["factor_price"][:, None], mobility[:, None]
        offered = _stocks(books) * premium**mobility
        supply = np.where(
            np.isinf(mobility), gap(premium, 1.0, kept > 0), _unless_idle(hired, offered, wages, kept > 0)
        )
        yield Check("factor_mobility", "GTAP: ETRE nest", EMPLOYMENT, supply)
