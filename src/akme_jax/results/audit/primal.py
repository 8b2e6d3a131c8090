"""The papers' own equations, in levels and unreduced, for checking a solution.

Plain NumPy that shares no algebra with the solver. Each equation gives its relative residuals, which are
zero where it does not apply.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...inputs.accounts import benchmark_policy, trade_by_buyer
from ...inputs.fields import BUYER, LINK, Policy
from ...inputs.problem import Problem
from ..catalogue import DOMESTIC, LEVELS

Levels = Mapping[str, np.ndarray]
_INDUSTRY = ("good", "region")


class Check(NamedTuple):
    equation: str
    source: str
    axes: tuple[str, ...]  # along `source`, one position past the regions stands for home sales
    residual: np.ndarray


def _gap(left: Any, right: Any, applies: Any = True) -> np.ndarray:
    size = np.maximum(abs(left), abs(right))
    return np.where(applies & (size != 0), (left - right) / size, 0.0)


def _power_mean(weights: np.ndarray, values: np.ndarray, power: np.ndarray) -> np.ndarray:
    """(sum of weight * value ** power) ** (1 / power) over the first axis, with its limits."""
    weights = weights / weights.sum(axis=0)
    logs = np.where(weights > 0, np.log(values), 0.0)
    far = logsumexp(np.where(weights > 0, power * logs, -np.inf), b=weights, axis=0) / power
    near = np.log1p((weights * np.expm1(power * logs)).sum(axis=0)) / power
    geometric, least = (weights * logs).sum(axis=0), np.where(weights > 0, logs, np.inf).min(axis=0)
    return np.exp(np.select([power == 0, np.isinf(power), abs(power) < 0.01], [geometric, least, near], far))


class _Nest(NamedTuple):
    """A constant-elasticity aggregate, with every quantity and price relative to the benchmark."""

    quantity: np.ndarray
    price: np.ndarray
    optimality: np.ndarray  # residuals of the first-order conditions


def _nest(values: np.ndarray, quantities: np.ndarray, prices: np.ndarray, sigma: np.ndarray) -> _Nest:
    quantity, price = (
        _power_mean(values, quantities, (sigma - 1) / sigma),
        _power_mean(values, prices, 1 - sigma),
    )
    return _Nest(
        quantity,
        price,
        _gap(quantities, quantity * (price / prices) ** sigma, (values > 0) & (quantities > 0)),
    )


def production(problem: Problem, policy: Policy, now: Levels, then: Levels) -> Iterator[Check]:
    tables, given = problem.tables, problem.parameters
    prices = (now["composite_price"] / then["composite_price"])[:, : len(given.sigma_x)]
    bought, hired = tables.use[:, :-1], tables.factors
    goods = _nest(bought, now["intermediate_use"] / then["intermediate_use"], prices, given.sigma_x[:, None])
    factors = _nest(hired, now["factor_use"] / hired, now["factor_price"][:, None], given.sigma_y[:, None])
    values = np.stack([bought.sum(axis=0), hired.sum(axis=0)])
    top = _nest(
        values,
        np.stack([goods.quantity, factors.quantity]),
        np.stack([goods.price, factors.price]),
        given.sigma_z[:, None],
    )
    output, makes = values.sum(axis=0) + tables.output_tax, now["output"] > 0
    unit_cost = top.price * values.sum(axis=0) / output / policy.productivity
    yield Check("intermediate_demand", "DP 525 (1), (2)", ("good", "sector", "region"), goods.optimality)
    yield Check("factor_demand", "DP 525 (3), (4)", ("factor", "sector", "region"), factors.optimality)
    yield Check(
        "production",
        "DP 525 (5)",
        _INDUSTRY,
        _gap(now["output"], output * policy.productivity * top.quantity, makes),
    )
    yield Check("input_mix", "DP 525 (6), (7)", _INDUSTRY, abs(top.optimality).max(axis=0))
    yield Check(
        "zero_profit",
        "DP 525 (20)",
        _INDUSTRY,
        _gap(now["wholesale_price"], (1 + policy.output_tax) * unit_cost, output > 0),
    )


def household(problem: Problem, now: Levels, then: Levels) -> Iterator[Check]:
    prices = (now["composite_price"] / then["composite_price"])[:, -1]
    nest = _nest(
        problem.tables.use[:, -1], now["final_use"] / then["final_use"], prices, problem.parameters.sigma_c
    )
    yield Check("final_demand", "DP 525 (15), (16)", _INDUSTRY, nest.optimality)


class _Links:
    """Link levels by (good, origin, agent, destination), home sales being the last origin if listed apart."""

    def __init__(self, problem: Problem, levels: Levels) -> None:
        self.domestic, self.levels = problem.structure.domestic, levels

    def join(self, abroad: np.ndarray, home: Any) -> np.ndarray:
        return (
            np.concatenate([abroad, np.broadcast_to(home, abroad[:, :1].shape)], axis=1)
            if self.domestic
            else abroad
        )

    def __getitem__(self, name: str) -> np.ndarray:
        if LEVELS[name].axes == LINK:
            return self.join(
                self.levels[name], self.levels[DOMESTIC + name][:, None] if self.domestic else None
            )
        if LEVELS[name].axes == BUYER:
            return self.levels[name][:, None]
        abroad = np.broadcast_to(self.levels[name][:, :, None, None], self.levels["weight"].shape)
        return self.join(abroad, self.levels[name][:, None, None, :])

    def by_seller(self, values: np.ndarray) -> np.ndarray:
        if self.domestic:
            return values[:, :-1].sum(axis=(2, 3)) + values[:, -1].sum(axis=1)
        return values.sum(axis=(2, 3))


def markets(problem: Problem, policy: Policy, now: Levels, then: Levels) -> Iterator[Check]:
    """Trade, firms and the closure. Weights, scale factors and fixed costs are the benchmark's."""
    structure, tables, given = problem.structure, problem.tables, problem.parameters
    new, old = _Links(problem, now), _Links(problem, then)
    trade, home = trade_by_buyer(tables, structure)
    data = new.join(trade.market, home)
    exists, buys = data > 0, data.sum(axis=1) > 0
    firms, melitz = (
        structure.uses(*names)[:, None, None, None] for names in (("krugman", "melitz"), ("melitz",))
    )
    sigma, beta, gamma = now["sigma"][:, None], given.beta[:, None], given.gamma[:, None, None, None]
    tariff, margin, export_tax = (
        new.join(rate, 0.0) for rate in (policy.tariff, policy.margin, policy.export_tax)
    )
    iceberg, wedge = new.join(policy.iceberg, 1.0), (1 + tariff) * (1 + margin) * (1 + export_tax)
    count, price, quantity = new["active_firms"], new["firm_price"], new["firm_quantity"]
    cost, average, cutoff = new["wholesale_price"], new["average_productivity"], new["cutoff_productivity"]
    revenue, alive = count * price * quantity, exists & (count > 0)

    def composite(levels: Levels) -> np.ndarray:
        use = np.concatenate([levels["intermediate_use"], levels["final_use"][:, None]], axis=1)
        return use.sum(axis=1, keepdims=True) if structure.sourcing == "border" else use

    before = benchmark_policy(tables, structure)
    old_price = old["firm_price"] * old.join(
        (1 + before.tariff) * (1 + before.margin) * (1 + before.export_tax), 1.0
    )
    yield Check(
        "benchmark_trade",
        "DP 465 (26)",
        LINK,
        _gap(old_price * old["active_firms"] * old["firm_quantity"], data),
    )
    yield Check("weights_sum_to_one", "DP 465 (39)", BUYER, _gap(old["weight"].sum(axis=1), 1.0, buys))

    # Armington goods, whose elasticity may be 0 or 1, are checked relative to the benchmark.
    demand, rho = composite(now), (sigma - 1) / sigma
    relative = (
        np.moveaxis(x, 1, 0) for x in (data, quantity / old["firm_quantity"], wedge * price / old_price)
    )
    armington = _nest(*relative, given.sigma_t[:, None, None])  # type: ignore[call-arg]
    terms = np.where(alive, old["weight"] * count ** ((beta + sigma - 1) / sigma) * quantity**rho, 0.0)
    supplied = (old["scale_factor"] * terms.sum(axis=1, keepdims=True) ** (1 / rho))[:, 0]
    supplied = np.where(firms[:, 0], supplied, armington.quantity * composite(then))
    yield Check(
        "aggregator", "DP 525 (22)-(24), DP 881 (5), (6)", BUYER, _gap(demand, supplied, buys & (demand > 0))
    )
    worth = (
        old["weight"] * old["scale_factor"] ** rho * count ** ((beta - 1) / sigma) * new["composite_price"]
    )
    worth = worth * (demand[:, None] / quantity) ** (1 / sigma)
    wanted = _gap(wedge * price, worth, exists & (alive | (beta == 1)) & (demand[:, None] > 0))
    yield Check(
        "firm_demand",
        "DP 525 (9), DP 881 (7)-(10)",
        LINK,
        np.where(firms, wanted, np.moveaxis(armington.optimality, 0, 1)),
    )
    paid = (wedge * revenue).sum(axis=1)
    yield Check(
        "composite_cost", "DP 465 (3)", BUYER, _gap(now["composite_price"] * demand, paid, demand > 0)
    )
    markup = np.where(firms, sigma / (sigma - 1), 1.0)
    yield Check("markup_pricing", "DP 525 (10)", LINK, _gap(price, markup * iceberg * cost / average, exists))

    nu = 0.0 if given.nu is None else given.nu
    varieties = (count.sum(axis=1) / old["active_firms"].sum(axis=1)) ** (nu * firms[:, 0])
    yield Check(
        "variable_elasticity",
        "DP 881 (1), (2)",
        BUYER,
        _gap(sigma[:, 0], given.sigma_t[:, None, None] * varieties, buys),
    )

    # With `agent` sourcing a link's agents share one set of firms, whose fixed cost is paid once.
    pooled = structure.sourcing == "agent"
    sharers = np.maximum(exists.sum(axis=2, keepdims=True), 1) if pooled else 1
    sold = (price * quantity).sum(axis=2, keepdims=True) if pooled else price * quantity
    selects, share = melitz & exists, np.where(melitz, cutoff**-gamma, 1.0)
    premium = (gamma / (gamma - sigma + 1)) ** (1 / (sigma - 1))
    yield Check(
        "average_productivity",
        "DP 465 (13)",
        LINK,
        _gap(average, np.where(melitz, premium * cutoff, 1.0), exists),
    )
    yield Check("active_firms", "DP 525 (12)", LINK, _gap(count, share * new["entered_firms"], exists))
    breakeven = sold * (cutoff / average) ** (sigma - 1) / sigma
    yield Check(
        "zero_cutoff_profit",
        "DP 525 (13), (28)",
        LINK,
        _gap(cost * old["fixed_cost"] + new["rent"], breakeven, selects),
    )
    rent = np.where(selects, new["rent"] / breakeven, 0.0)
    yield Check(
        "capacity",
        "Mix and match, Capacity",
        LINK,
        np.where(selects, np.minimum(1 - share, rent), 0.0) if structure.firm_cap else rent,
    )
    surplus = new.by_seller(
        np.where(exists, share * (price * quantity / sigma - cost * old["fixed_cost"] / sharers), 0.0)
    )
    loss = _gap(now["wholesale_price"] * then["entry_cost"], surplus, then["entry_cost"] > 0)
    yield Check(
        "free_entry",
        "DP 525 (14), (29)",
        _INDUSTRY,
        np.where(now["entered_firms"] > 0, loss, np.minimum(loss, 0)),
    )

    margins = (margin * (1 + export_tax) * revenue).sum()
    shipping = tables.shipping / (tables.shipping.sum() or 1.0) * margins / now["wholesale_price"]
    used = new.by_seller(
        np.where(exists, count * (iceberg * quantity / average + old["fixed_cost"] / sharers), 0.0)
    )
    used += now["entered_firms"] * then["entry_cost"] + shipping
    yield Check("market_clearance", "DP 525 (11), (27)", _INDUSTRY, _gap(now["output"], used))
    yield Check(
        "factor_market_clearance",
        "DP 525 (19)",
        ("factor", "region"),
        _gap(now["factor_use"].sum(axis=1), policy.endowment),
    )
    earnings = (now["factor_price"] * policy.endowment).sum(axis=0)
    taxes = (policy.output_tax / (1 + policy.output_tax) * now["wholesale_price"] * now["output"]).sum(axis=0)
    taxes += new.by_seller(export_tax * revenue).sum(axis=0) + (tariff / (1 + tariff) * wedge * revenue).sum(
        axis=(0, 1, 2)
    )
    spending = (now["composite_price"][:, -1] * now["final_use"]).sum(axis=0)
    yield Check(
        "income_balance",
        "DP 525 (17)",
        ("region",),
        _gap(spending, earnings + taxes + policy.foreign_savings),
    )
    fixed = (
        earnings.sum() / tables.factors.sum()
        if structure.numeraire is None
        else now["wholesale_price"][structure.numeraire]
    )
    yield Check("numeraire", "DP 525 section 2.4", (), np.asarray(fixed - 1))
