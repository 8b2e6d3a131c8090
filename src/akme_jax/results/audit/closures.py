"""The audit of income, final demand and the closure, in each economy."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from ...core import accounts
from ...core.blocs import membership
from ...core.quantities import INDUSTRY
from ...data.detail import GOVERNMENT, INVESTMENT, PRIVATE
from .algebra import Books, Check, gap, power_mean, root
from .carbon import factor_price_index
from .industries import Composites, basic_prices, factor_income
from .nesting import Inputs, at_the_top, of_final
from .trade import Takings

_REGION = ("region",)


def _numeraire(books: Books, by_bloc: np.ndarray) -> Check:
    """`by_bloc` is the default numeraire of each trading bloc."""
    structure = books.problem.structure
    if structure.numeraire is not None:
        bloc = structure.blocs[structure.numeraire[1]] if structure.blocs else 0
        by_bloc[bloc] = books.now["wholesale_price"][structure.numeraire]
    level = 1.0 if books.policy.price_level is None else books.policy.price_level
    return Check("numeraire", "DP 525 section 2.4", (), np.asarray(abs(by_bloc / level - 1).max()))


def papers(books: Books, takings: Takings, bought: Composites, from_abroad: np.ndarray) -> Iterator[Check]:
    (structure, tables), policy, now = books.problem[:2], books.policy, books.now
    earnings = factor_income(books).sum(axis=0)
    taxes = (policy.output_tax / (1 + policy.output_tax) * now["wholesale_price"] * now["output"]).sum(axis=0)
    price = np.nan_to_num(bought.price[:, -1]) * (
        1.0 if structure.nested else books.then["composite_price"][:, -1]
    )
    spending = (price * now["final_use"]).sum(axis=0)
    income, member = earnings + taxes + bought.taxes + takings.income + from_abroad, membership(structure)
    wanted = income + policy.foreign_savings
    if structure.deficits == "share":
        earned = tables.use[:, -1].sum(axis=0) - books.before.foreign_savings
        wanted = income * (1 + policy.foreign_savings / earned)
        wanted *= (member @ income / (member @ wanted)) @ member
    yield Check("income_balance", "DP 525 (17)", _REGION, gap(spending, wanted))
    yield _numeraire(books, member @ earnings / (member @ tables.factors.sum(axis=(0, 1))))


def with_supply(books: Books, bought: Composites, is_ces: bool) -> Books:
    """The books with each endowment as it has responded to its real price."""
    (structure, tables, given), now = books.problem[:3], books.now
    if not structure.elastic_supply:
        return books
    values = accounts.final_demand(tables)[:, 0]
    if structure.has("cde_expansion"):
        prices = bought.price[:, -3]
        spent = values * prices * np.nan_to_num(bought.quantity[:, -3])  # type: ignore[index]
        living = np.prod(prices ** ((values / values.sum(axis=0) + spent / spent.sum(axis=0)) / 2), axis=0)
    elif is_ces:
        top = _final_inputs(books, bought)[0]
        living = power_mean(top.values, top.prices, 1 - given.sigma_c)
    else:
        living = now["spending"] / (values.sum(axis=0) + now["ev"])
    supplied = books.policy.endowment * (now["factor_price"] / living) ** given.supply_elasticity
    return books._replace(policy=books.policy._replace(endowment=supplied))


def _final_inputs(books: Books, bought: Composites) -> tuple[Inputs, list[Check]]:
    return of_final(
        books, -1, Inputs(books.problem.tables.use[:, -1], books.relative("final_use"), bought.price[:, -1])
    )


def _by_good(equation: str, source: str, books: Books, agent: int, by_member: np.ndarray) -> Check:
    """A nest's residual is shown at the goods that it holds."""
    return Check(equation, source, INDUSTRY, at_the_top(books, agent).T @ by_member)


def ces_household(books: Books, bought: Composites) -> Iterator[Check]:
    top, checks = _final_inputs(books, bought)
    demand = top.under(books.problem.parameters.sigma_c)
    yield _by_good("final_demand", "DP 525 (15), (16)", books, -1, demand.optimality)
    yield from checks


def _cde_parameters(books: Books) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Benchmark spending, substitution and expansion, for each member of the top of private demand."""
    (structure, tables, given), holds = books.problem[:3], at_the_top(books, PRIVATE)
    values = accounts.final_demand(tables)[:, 0]
    is_energy = np.array([False] * len(values) + [each.own_demand for each in structure.nests])[:, None]
    b, g = (
        np.where(holds @ values > 0, mean if own is None else np.where(is_energy, own, mean), 0.0)
        for usual, own in (
            (given.cde_substitution, given.energy_substitution),
            (given.cde_expansion, given.energy_expansion),
        )
        for mean in [holds @ (values * usual) / (holds @ values)]
    )
    return holds @ values, b, g


def _cde(
    books: Books, parameters: Any, region: int, prices: Any, spending: float
) -> tuple[float, np.ndarray]:
    """Private utility and budget shares, with prices and spending relative to the benchmark."""
    values, b, g = (each[:, region] for each in parameters)

    def logs(utility: float) -> np.ndarray:
        return g * utility + np.log(prices * books.policy.population[region] / spending)

    def excess(utility: float) -> float:
        return values @ np.where(b == 0, logs(utility), np.expm1(b * logs(utility)) / b)

    utility = root(excess)
    terms = values * np.exp(b * logs(utility))
    return utility, terms / terms.sum()


def gtap(books: Books, takings: Takings, bought: Composites, from_abroad: np.ndarray) -> Iterator[Check]:
    (structure, tables, given), before, policy, now = books.problem[:3], books.before, books.policy, books.now
    values, prices = accounts.final_demand(tables), bought.price[:, -3:]
    quantities = np.nan_to_num(bought.quantity[:, -3:])  # type: ignore[index]
    spent, then = values * prices * quantities, values.sum(axis=0)
    private, government, investment = spent.sum(axis=0)
    saving, regions = now["net_saving"], range(structure.regions)

    tops, nested = zip(
        *(
            of_final(books, at, Inputs(values[:, at], quantities[:, at], prices[:, at]))
            for at in (PRIVATE, GOVERNMENT, INVESTMENT)
        ),
        strict=True,
    )
    yield from chain(*nested)
    cde = _cde_parameters(books)
    chosen = [_cde(books, cde, r, tops[PRIVATE].prices[:, r], private[r] / then[0, r]) for r in regions]
    (utility, shares), expansion = map(np.array, zip(*chosen, strict=True)), cde[2]
    yield _by_good(
        "private_demand", "GTAP: CDE", books, PRIVATE, gap(np.prod(tops[PRIVATE], axis=0), shares.T * private)
    )
    public, capital_goods = tops[GOVERNMENT].under(given.sigma_g), tops[INVESTMENT].under(np.zeros(1))
    yield _by_good("government_demand", "GTAP: ESBG nest", books, GOVERNMENT, public.optimality)
    yield _by_good("investment_demand", "GTAP: Leontief", books, INVESTMENT, capital_goods.optimality)

    capital, wages = structure.capital, basic_prices(books)
    growth = policy.endowment[capital] / before.endowment[capital]
    price = np.nan_to_num(capital_goods.price, nan=1.0)
    depreciation = tables.depreciation * growth * price
    paid = (now["factor_use"] * wages * (1 + policy.factor_tax)).sum(axis=(0, 1))
    output_tax = (policy.output_tax / (1 + policy.output_tax) * now["make"] * now["make_price"]).sum(
        axis=(0, 1)
    )
    income = paid + output_tax + bought.taxes + takings.income + from_abroad - depreciation
    yield Check(
        "income_balance", "GTAP: regional income", _REGION, gap(private + government + saving, income)
    )
    weights = np.stack([(cde[0] * expansion).sum(axis=0), then[1], tables.saving])
    weights *= np.stack([policy.private_weight, policy.government_weight, policy.saving])

    def split(budget: np.ndarray, region: int) -> np.ndarray:
        wanted = weights[:, region] / np.array([budget @ expansion[:, region], 1, 1])
        return wanted / wanted.sum()

    wanted = np.stack([split(shares[r], r) for r in regions], axis=1)
    yield Check(
        "spending_shares",
        "GTAP: regional household",
        _REGION,
        abs(np.stack([private, government, saving]) / income - wanted).max(axis=0),
    )

    net, net_then = investment - depreciation, then[2] - tables.depreciation
    yield Check("world_saving", "GTAP: global bank", (), np.asarray((saving - net).sum() / income.sum()))
    yield Check(
        "trade_balance",
        "GTAP: saving less investment",
        _REGION,
        (saving - net - takings.balance - from_abroad) / income,
    )
    if structure.investment == "rate-of-return":
        earnings, kept = before.endowment[capital], tables.capital - tables.depreciation
        current = (earnings * now["factor_price"][capital] / price - tables.depreciation) / (
            earnings - tables.depreciation
        )
        expected = (
            current
            * ((kept * growth + investment / price) / growth / (kept + then[2])) ** -given.return_flexibility
        )
        expected = expected / policy.investment_shift
        rule = gap(expected, np.median(expected[then[2] > 0]), then[2] > 0)
    elif structure.investment == "fixed-shares":
        allotted = net_then * policy.investment_shift
        rule = np.nan_to_num((net / price - allotted * (net / price).sum() / allotted.sum()) / then[2])
    else:
        rule = (
            takings.balance
            + from_abroad
            - (tables.saving - net_then) * income.sum() / accounts.income(tables).sum()
        ) / income
    yield Check("investment_rule", "GTAP: global bank", _REGION, rule)

    lending = ((net_then - tables.saving) / net_then.sum() + (net - saving) / net.sum()) / 2
    deflators = np.stack([np.nan_to_num(public.price, nan=1.0), price * np.prod(price**lending)])

    def shortfall(region: int) -> float:
        """In utility, of the income that EV stands for, at benchmark prices."""
        equivalent, ones = accounts.income(tables)[region] + now["ev"][region], 1.0

        def overspent(spending: float) -> float:
            budget = _cde(books, cde, region, ones, np.exp(spending))[1]
            return then[0, region] * np.exp(spending) - equivalent * split(budget, region)[0]

        level, budget = _cde(books, cde, region, ones, np.exp(root(overspent)))
        scale = equivalent * split(budget, region)[0] * (budget @ expansion[:, region])
        others = np.log(
            private[region] * (shares[region] @ expansion[:, region]) / scale / deflators[:, region]
        )
        return weights[:, region] @ np.array([utility[region] - level, *others]) / income[region]

    yield Check("equivalent_variation", "GTAP: EV", _REGION, np.array([shortfall(r) for r in regions]))
    yield _numeraire(books, factor_price_index(books, wages))
