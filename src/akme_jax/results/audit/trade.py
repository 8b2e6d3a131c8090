"""The audit of trade and firms. Weights, scale factors and fixed costs are the benchmark's."""

from typing import Any, NamedTuple

import numpy as np

from ...blocks.economies import RESULTS
from ...core.accounts import trade_by_buyer
from ...core.declaring import DOMESTIC
from ...core.quantities import BUYER, INDUSTRY, LINK
from ...core.structure import Structure
from .algebra import Books, Check, Levels, gap, nest, power_mean


class Takings(NamedTuple):
    """What trade leaves for the rest of the audit."""

    output_used: np.ndarray  # by (good, region), shipping included
    income: np.ndarray  # by region: trade taxes and pure profit
    balance: np.ndarray  # by region
    checks: list[Check]


class _Links:
    """Levels by (good, origin, buyer, destination), home sales being the last origin if listed apart.

    With a nest of home goods and imports there are two buyers: of imports, and of home goods.
    """

    def __init__(self, structure: Structure, levels: Levels) -> None:
        self.structure, self.levels = structure, levels

    def join(self, abroad: Any, home: Any) -> np.ndarray:
        regions, nested = self.structure.regions, self.structure.nested
        at_home = np.eye(regions)[None, :, None, :]
        if self.structure.domestic:
            abroad = np.concatenate([abroad, np.broadcast_to(home, abroad[:, :1].shape)], axis=1)
            at_home = (np.arange(regions + 1) == regions)[None, :, None, None]
        return np.concatenate([abroad * (1 - at_home), abroad * at_home], axis=2) if nested else abroad

    def buyers(self, name: str) -> np.ndarray:
        twins = [name, DOMESTIC + name] if self.structure.nested else [name]
        return np.concatenate([self.levels[each] for each in twins], axis=1)

    def __getitem__(self, name: str) -> np.ndarray:
        if RESULTS[name].axes == LINK:
            return self.join(
                self.levels[name], self.levels[DOMESTIC + name][:, None] if self.structure.domestic else None
            )
        if RESULTS[name].axes == BUYER:
            return self.buyers(name)[:, None]
        abroad = np.broadcast_to(self.levels[name][:, :, None, None], self.levels["weight"].shape)
        return self.join(abroad, self.levels[name][:, None, None, :])

    def by_seller(self, values: np.ndarray) -> np.ndarray:
        if self.structure.domestic:
            return values[:, :-1].sum(axis=(2, 3)) + values[:, -1].sum(axis=1)
        return values.sum(axis=(2, 3))

    def demand(self) -> np.ndarray:
        levels = self.levels
        if self.structure.nested:
            return np.stack([levels[name].sum(axis=1) for name in ("import_use", "home_use")], axis=1)
        use = np.concatenate([levels["intermediate_use"], levels["final_use"][:, None]], axis=1)
        return use.sum(axis=1, keepdims=True) if self.structure.sourcing == "border" else use


def _freight(books: Books) -> tuple[np.ndarray, np.ndarray]:
    """Per-unit margins: each mode's price, and its rate on the FOB value of each link."""
    tables, modes = books.problem.tables, list(books.problem.structure.modes)
    sigma, price = books.problem.parameters.sigma_shipping[modes], books.now["wholesale_price"]
    freight = np.nan_to_num(power_mean(tables.shipping[modes].T, price[modes].T, 1 - sigma), nan=1.0)
    world = tables.shipping[modes].sum(axis=1).reshape(-1, 1, 1, 1)
    mix = np.where(
        tables.margins.sum(axis=0) > 0, tables.margins / tables.margins.sum(axis=0), world / world.sum()
    )
    units = np.nan_to_num(mix)[:, :, :, None] * books.policy.margin * (1 + books.before.export_tax)
    units = units / books.policy.transport_productivity
    return freight, units * freight.reshape(-1, 1, 1, 1, 1) / (
        price[:, :, None, None] * (1 + books.policy.export_tax)
    )


def trade(books: Books) -> Takings:
    problem, before, policy, now, then = books[:5]
    structure, tables, given = problem[:3]
    new, old, checks = _Links(structure, now), _Links(structure, then), []
    flows, home = trade_by_buyer(tables, structure.sourcing)
    data = new.join(flows.market, home)
    closed = new.join(np.isinf(policy.iceberg), False) > 0
    exists, buys = (data > 0) & ~closed, data.sum(axis=1) > 0
    firms, melitz = (
        structure.uses(*names)[:, None, None, None] for names in (("krugman", "melitz"), ("melitz",))
    )
    sigma, beta, gamma = new["sigma"], given.beta[:, None], given.gamma[:, None, None, None]
    sigma_t = given.sigma_t.reshape(len(data), 1, -1)
    freight, by_mode = _freight(books) if structure.modes else (None, policy.margin[None])
    tariff, margin, export_tax = (
        new.join(rate, 0.0) for rate in (policy.tariff, by_mode.sum(axis=0), policy.export_tax)
    )
    iceberg = new.join(np.nan_to_num(policy.iceberg, posinf=1.0), 1.0)
    wedge = (1 + tariff) * (1 + margin) * (1 + export_tax)
    count, price, quantity = new["active_firms"], new["firm_price"], new["firm_quantity"]
    cost, average, cutoff = new["wholesale_price"], new["average_productivity"], new["cutoff_productivity"]
    revenue, alive = count * price * quantity, exists & (count > 0)

    def check(*entry: Any) -> None:
        checks.append(Check(*entry))

    old_price = old["firm_price"] * old.join(
        (1 + before.tariff) * (1 + before.margin) * (1 + before.export_tax), 1.0
    )
    check(
        "benchmark_trade",
        "DP 465 (26)",
        LINK,
        gap(old_price * old["active_firms"] * old["firm_quantity"], data),
    )
    if problem.closed is not None:
        check("closed_links", "No flow", LINK, gap(count * quantity, 0.0, closed))
    check("weights_sum_to_one", "DP 465 (39)", BUYER, gap(old["weight"].sum(axis=1), 1.0, buys))

    # Armington goods, whose elasticity may be 0 or 1, are checked relative to the benchmark.
    demand, rho = new.demand(), (sigma - 1) / sigma
    relative = (
        np.moveaxis(x, 1, 0)
        for x in (data, quantity / old["firm_quantity"], np.where(closed, np.inf, wedge * price / old_price))
    )
    armington = nest(*relative, sigma_t)  # type: ignore[call-arg]
    terms = np.where(alive, old["weight"] * count ** ((beta + sigma - 1) / sigma) * quantity**rho, 0.0)
    supplied = (old["scale_factor"] * terms.sum(axis=1, keepdims=True) ** (1 / rho))[:, 0]
    supplied = np.where(firms[:, 0], supplied, armington.quantity * old.demand())
    served: Any = alive.any(axis=1)
    check(
        "aggregator",
        "DP 525 (22)-(24), DP 881 (5), (6)",
        BUYER,
        gap(demand, supplied, buys & served & (demand > 0)),
    )
    worth = (
        old["weight"] * old["scale_factor"] ** rho * count ** ((beta - 1) / sigma) * new["composite_price"]
    )
    worth = worth * (demand[:, None] / quantity) ** (1 / sigma)
    wanted = gap(
        wedge * price, worth, exists & (alive | (beta == 1) & served[:, None]) & (demand[:, None] > 0)
    )
    check(
        "firm_demand",
        "DP 525 (9), DP 881 (7)-(10)",
        LINK,
        np.where(firms, wanted, np.moveaxis(armington.optimality, 0, 1)),
    )
    paid = (wedge * revenue).sum(axis=1)
    check(
        "composite_cost",
        "DP 465 (3)",
        BUYER,
        gap(new.buyers("composite_price") * demand, paid, served & (demand > 0)),
    )
    markup = np.where(firms, sigma / (sigma - 1), 1.0)
    check("markup_pricing", "DP 525 (10)", LINK, gap(price, markup * iceberg * cost / average, exists))
    nu = 0.0 if given.nu is None else given.nu
    varieties = (count.sum(axis=1) / old["active_firms"].sum(axis=1)) ** (nu * firms[:, 0])
    check("variable_elasticity", "DP 881 (1), (2)", BUYER, gap(sigma[:, 0], sigma_t * varieties, buys))

    # With `agent` sourcing a link's agents share one set of firms, whose fixed cost is paid once.
    pooled = structure.sourcing == "agent"
    sharers = np.maximum(exists.sum(axis=2, keepdims=True), 1) if pooled else 1
    sold = (price * quantity).sum(axis=2, keepdims=True) if pooled else price * quantity
    selects, share = melitz & exists, np.where(melitz, cutoff**-gamma, 1.0)
    premium = (gamma / (gamma - sigma + 1)) ** (1 / (sigma - 1))
    check(
        "average_productivity",
        "DP 465 (13)",
        LINK,
        gap(average, np.where(melitz, premium * cutoff, 1.0), exists),
    )
    check("active_firms", "DP 525 (12)", LINK, gap(count, share * new["entered_firms"], exists))
    breakeven = sold * (cutoff / average) ** (sigma - 1) / sigma
    check(
        "zero_cutoff_profit",
        "DP 525 (13), (28)",
        LINK,
        gap(cost * old["fixed_cost"] + new["rent"], breakeven, selects),
    )
    rent = np.where(selects, new["rent"] / breakeven, 0.0)
    bound = np.where(selects, np.minimum(1 - share, rent), 0.0) if structure.firm_cap else rent
    check("capacity", "Mix and match, Capacity", LINK, bound)

    surplus = new.by_seller(
        np.where(exists, share * (price * quantity / sigma - cost * old["fixed_cost"] / sharers), 0.0)
    )
    entered = now["entered_firms"]
    outlay = now["wholesale_price"] * then["entry_cost"]
    response = given.entry_response
    loss = gap(
        outlay**response * books.relative("entered_firms") ** (1 - response), surplus**response, outlay > 0
    )
    check("free_entry", "DP 525 (14), (29)", INDUSTRY, np.where(entered > 0, loss, np.minimum(loss, 0)))
    pure_profit = np.where(outlay > 0, entered * (surplus - outlay), 0.0)

    fob = (1 + export_tax) * revenue
    if freight is None:
        shipping = (
            tables.shipping / (tables.shipping.sum() or 1.0) * (margin * fob).sum() / now["wholesale_price"]
        )
    else:
        modes, shipping = list(structure.modes), np.zeros_like(tables.shipping)
        carried = np.array([(new.join(rate, 0.0) * fob).sum() for rate in by_mode]) / freight
        dearness = (now["wholesale_price"][modes] / freight[:, None]) ** -given.sigma_shipping[modes, None]
        shares = np.nan_to_num(tables.shipping[modes] / tables.shipping[modes].sum(axis=1, keepdims=True))
        shipping[modes] = shares * carried[:, None] * dearness
    used = new.by_seller(
        np.where(exists, count * (iceberg * quantity / average + old["fixed_cost"] / sharers), 0.0)
    )
    taxes = new.by_seller(export_tax * revenue).sum(axis=0) + (tariff * (1 + margin) * fob).sum(
        axis=(0, 1, 2)
    )
    earned = (new.by_seller(fob) + shipping * now["wholesale_price"]).sum(axis=0)
    balance = earned - ((1 + margin) * fob).sum(axis=(0, 1, 2))
    return Takings(
        used + entered * then["entry_cost"] + shipping, taxes + pure_profit.sum(axis=0), balance, checks
    )
