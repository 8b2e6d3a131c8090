"""The audit of emissions, and what their price collects."""

from typing import Any

import numpy as np

from ...blocks.carbon.declared import is_priced
from ...core import accounts
from ...core.blocs import membership
from .algebra import Books, Check, gap


def factor_price_index(books: Books, wages: np.ndarray) -> np.ndarray:
    """The Tornqvist index over each trading bloc."""
    member = membership(books.problem.structure)
    values = (books.problem.tables.factors, books.now["factor_use"] * wages)
    logs = [
        member @ (each * np.log(wages)).sum(axis=(0, 1)) / (member @ each.sum(axis=(0, 1))) for each in values
    ]
    return np.exp(sum(logs) / 2)


def with_carbon(books: Books, wages: np.ndarray) -> Books:
    """The books with carbon prices in money, and with any border price in the tariff."""
    (structure, tables), policy = books.problem[:2], books.policy
    if not structure.emits:
        return books
    flows = accounts.trade_by_buyer(tables, structure.sourcing)[0]
    unit = factor_price_index(books, wages) @ membership(structure)
    tonnes = np.asarray(books.problem.emitters.per_unit)[:, :, None, None] * flows.producer
    tariff = policy.tariff + policy.border_carbon_price * np.nan_to_num(tonnes / flows.cif)
    permits = books.permits and books.permits._replace(price=books.permits.price[:, None] * unit)
    return books._replace(
        policy=policy._replace(tariff=tariff, carbon_price=policy.carbon_price * unit), permits=permits
    )


def on_fuel(books: Books, values: np.ndarray) -> Any:
    """The price on a benchmark unit, over its `values` by (origin, good, agent, region)."""
    if not is_priced(books.problem.structure):
        return 0.0
    tonnes = np.moveaxis(books.problem.emitters.fuel, 2, 0)
    return np.where(tonnes > 0, books.policy.carbon_price * tonnes / values, 0.0)


def on_output(books: Books) -> np.ndarray | float:
    """The same by sector, over benchmark cost with the present output tax."""
    structure = books.problem.structure
    if not is_priced(structure):
        return 0.0
    taxed = accounts.output_taxed(books.problem.tables)[0] * (1 + books.policy.output_tax)
    tonnes = books.problem.emitters.output
    taxed = taxed.reshape(-1, structure.sectors, structure.regions).sum(axis=0)
    return np.where(tonnes > 0, books.policy.carbon_price[: structure.sectors] * tonnes / taxed, 0.0)


def emissions(books: Books, activity: np.ndarray) -> tuple[Any, Any, list[Check]]:
    """Revenue and sales of permits, by region. Part of the levy on output is collected as the output tax."""
    (structure, tables), emitters = books.problem[:2], books.problem.emitters
    if not structure.emits:
        return 0.0, 0.0, []
    if structure.has("purchase_tax"):
        bought = np.stack([books.relative(name) for name in ("home_use", "import_use")], axis=2)
    else:
        bought = np.concatenate(
            [books.relative("intermediate_use"), books.relative("final_use")[:, None]], axis=1
        )[:, :, None]
    burned, activity = (emitters.fuel * np.nan_to_num(bought)).sum(axis=(0, 2)), np.nan_to_num(activity)
    total = burned.sum(axis=0) + (emitters.output * activity).sum(axis=0)
    income = (books.policy.carbon_price * burned).sum(axis=0) + (
        on_output(books) * accounts.costs(tables) * activity
    ).sum(axis=0)
    markets = zip(*books.permits, strict=True) if books.permits else ()
    sales = sum(price * (share * (member @ total) - member * total) for price, member, share in markets)
    return (
        income,
        sales,
        [Check("emissions", "GTAP-E: by fuel and output", ("region",), gap(books.now["emissions"], total))],
    )
