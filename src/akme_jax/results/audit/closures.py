"""The audit of income, final demand and the closure, in each economy."""

from collections.abc import Iterator

import numpy as np

from ...inputs import accounts
from ...inputs.blocs import membership
from ...inputs.quantities import INDUSTRY
from .algebra import Books, Check, gap, nest, power_mean, root
from .industries import Composites, basic_prices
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


def papers(books: Books, takings: Takings, bought: Composites) -> Iterator[Check]:
    (structure, tables), policy, now = books.problem[:2], books.policy, books.now
    earnings = (now["factor_price"] * policy.endowment).sum(axis=0)
    taxes = (policy.output_tax / (1 + policy.output_tax) * now["wholesale_price"] * now["output"]).sum(axis=0)
    price = bought.price if structure.nested else now["composite_price"]
    spending = (price[:, -1] * now["final_use"]).sum(axis=0)
    income, member = earnings + taxes + takings.income, membership(structure)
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
    if structure.economy == "gtap":
        prices = bought.price[:, -3]
        spent = values * prices * np.nan_to_num(bought.quantity[:, -3])  # type: ignore[index]
        living = np.prod(prices ** ((values / values.sum(axis=0) + spent / spent.sum(axis=0)) / 2), axis=0)
    elif is_ces:
        living = power_mean(values, bought.price[:, -1], 1 - given.sigma_c)
    else:
        living = now["spending"] / (values.sum(axis=0) + now["ev"])
    supplied = books.policy.endowment * (now["factor_price"] / living) ** given.supply_elasticity
    return books._replace(policy=books.policy._replace(endowment=supplied))


def ces_household(books: Books, bought: Composites) -> Iterator[Check]:
    tables, sigma = books.problem.tables, books.problem.parameters.sigma_c
    demand = nest(tables.use[:, -1], books.relative("final_use"), bought.price[:, -1], sigma)
    yield Check("final_demand", "DP 525 (15), (16)", INDUSTRY, demand.optimality)


def _cde(books: Books, region: int, prices: np.ndarray, spending: float) -> tuple[float, np.ndarray]:
    """Private utility and budget shares, with prices and spending relative to the benchmark."""
    given, values = books.problem.parameters, accounts.final_demand(books.problem.tables)[:, 0, region]
    b, g = (each[:, region] * (values > 0) for each in (given.cde_substitution, given.cde_expansion))

    def logs(utility: float) -> np.ndarray:
        return g * utility + np.log(prices * books.policy.population[region] / spending)

    def excess(utility: float) -> float:
        return values @ np.where(b == 0, logs(utility), np.expm1(b * logs(utility)) / b)

    utility = root(excess)
    terms = values * np.exp(b * logs(utility))
    return utility, terms / terms.sum()


def gtap(books: Books, takings: Takings, bought: Composites) -> Iterator[Check]:
    (structure, tables, given), before, policy, now = books.problem[:3], books.before, books.policy, books.now
    values, prices = accounts.final_demand(tables), bought.price[:, -3:]
    quantities = np.nan_to_num(bought.quantity[:, -3:])  # type: ignore[index]
    spent, then = values * prices * quantities, values.sum(axis=0)
    private, government, investment = spent.sum(axis=0)
    saving, regions = now["net_saving"], range(structure.regions)

    utility, shares = map(
        np.array,
        zip(*(_cde(books, r, prices[:, 0, r], private[r] / then[0, r]) for r in regions), strict=True),
    )
    yield Check("private_demand", "GTAP: CDE", INDUSTRY, gap(spent[:, 0], shares.T * private))
    public = nest(values[:, 1], quantities[:, 1], prices[:, 1], given.sigma_g)
    yield Check("government_demand", "GTAP: ESBG nest", INDUSTRY, public.optimality)
    capital_goods = nest(values[:, 2], quantities[:, 2], prices[:, 2], np.zeros(1))
    yield Check("investment_demand", "GTAP: Leontief", INDUSTRY, capital_goods.optimality)

    capital, wages = structure.capital, basic_prices(books)
    growth, price = (
        policy.endowment[capital] / before.endowment[capital],
        np.nan_to_num(capital_goods.price, nan=1.0),
    )
    depreciation = tables.depreciation * growth * price
    paid = (now["factor_use"] * wages * (1 + policy.factor_tax)).sum(axis=(0, 1))
    output_tax = (policy.output_tax / (1 + policy.output_tax) * now["make"] * now["make_price"]).sum(
        axis=(0, 1)
    )
    income = paid + output_tax + bought.taxes + takings.income - depreciation
    yield Check(
        "income_balance", "GTAP: regional income", _REGION, gap(private + government + saving, income)
    )
    weights = np.stack([(values[:, 0] * given.cde_expansion).sum(axis=0), then[1], tables.saving])
    weights *= np.stack([policy.private_weight, policy.government_weight, policy.saving])

    def split(budget: np.ndarray, region: int) -> np.ndarray:
        wanted = weights[:, region] / np.array([budget @ given.cde_expansion[:, region], 1, 1])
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
        "trade_balance", "GTAP: saving less investment", _REGION, (saving - net - takings.balance) / income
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
            takings.balance - (tables.saving - net_then) * income.sum() / accounts.income(tables).sum()
        ) / income
    yield Check("investment_rule", "GTAP: global bank", _REGION, rule)

    lending = ((net_then - tables.saving) / net_then.sum() + (net - saving) / net.sum()) / 2
    deflators = np.stack([np.nan_to_num(public.price, nan=1.0), price * np.prod(price**lending)])

    def shortfall(region: int) -> float:
        """In utility, of the income that EV stands for, at benchmark prices."""
        equivalent, ones = accounts.income(tables)[region] + now["ev"][region], np.ones(len(values))

        def overspent(spending: float) -> float:
            budget = _cde(books, region, ones, np.exp(spending))[1]
            return then[0, region] * np.exp(spending) - equivalent * split(budget, region)[0]

        level, budget = _cde(books, region, ones, np.exp(root(overspent)))
        scale = equivalent * split(budget, region)[0] * (budget @ given.cde_expansion[:, region])
        others = np.log(
            private[region] * (shares[region] @ given.cde_expansion[:, region]) / scale / deflators[:, region]
        )
        return weights[:, region] @ np.array([utility[region] - level, *others]) / income[region]

    yield Check("equivalent_variation", "GTAP: EV", _REGION, np.array([shortfall(r) for r in regions]))
    index = (
        sum((each * np.log(wages)).sum() / each.sum() for each in (tables.factors, now["factor_use"] * wages))
        / 2
    )
    yield _numeraire(books, np.exp([index]))
