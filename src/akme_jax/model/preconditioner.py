"""An approximate inverse Jacobian for large models: each region alone, the rest of the world held fixed.

A region's block holds its input-output loops, its factor markets and the feedback from entry to prices,
which is what slows an unpreconditioned solve. It is a linearisation written out by hand with all agents
buying as one and `sigma` constant. It need only be close: it changes the speed and never the answer.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..inputs.arrays import ratio
from ..solver.inversion import invert_blocks
from ..solver.system import AbstractPreconditioner, Determinant, Vector
from .economy import Economy, State
from .layout import CORE, Layout
from .links import BySeller, by_buyer, by_seller
from .market import AbstractMarket, MarketState
from .monopolistic import Monopolistic

_CORE_ROWS = ("wholesale_price", "firm_sales", "factor_price")


class RegionBlocks(AbstractPreconditioner):
    layout: Layout = eqx.field(static=True)
    inverses: Float[Array, "region row row"]
    determinants: Determinant
    agent_weights: dict[str, Float[Array, "good agent region"]]

    def __call__(self, vector: Vector) -> Vector:
        blocks = self.layout.unpack(vector)
        core = blocks[CORE]
        means = {
            name: (w * blocks[name]["price_index"]).sum(axis=1) for name, w in self.agent_weights.items()
        }
        rows = [*(core[name] for name in _CORE_ROWS), core["spending"][None]]
        rows += [blocks[name]["entry"] for name in means] + list(means.values())
        solved = jnp.einsum("rij,jr->ir", self.inverses, jnp.concatenate(rows))
        pieces = iter(jnp.split(solved, np.cumsum([len(row) for row in rows])[:-1]))
        core.update({name: next(pieces) for name in _CORE_ROWS}, spending=next(pieces)[0])
        for name in means:
            blocks[name]["entry"] = next(pieces)
        for name, mean in means.items():
            blocks[name]["price_index"] += (next(pieces) - mean)[:, None]
        return self.layout.pack(blocks)


def _trade_slopes(
    market: AbstractMarket, state: MarketState, unknowns: dict[str, Array]
) -> dict[str, BySeller]:
    """Trade shares, and elasticities of a source's market share, by (good, region)."""
    pairs = list(zip(market.links, (link.value for link in state.links), strict=True))
    bought = by_buyer(value for _, value in pairs)
    spending = bought.sum(axis=(1, 2))
    own = [
        value.sum(axis=(1, 2)) if links.home else jnp.diagonal(value.sum(axis=2), axis1=1, axis2=2)
        for links, value in pairs
    ]
    sold = by_seller(market.links, (value for _, value in pairs))
    presence = by_seller(market.links, (value * ratio(value, bought) for _, value in pairs))
    ones = jnp.ones_like(spending)
    sigma = ones * state.sigma.mean(axis=(1, 2))
    slopes = {
        "home_purchases": ratio(sum(own), spending),
        "home_sales": ratio(sum(own), sold),
        "rivals": 1 - ratio(presence, sold),
        "to_price": 1 - sigma,
    }
    if not isinstance(market, Monopolistic):
        return slopes | dict.fromkeys(("to_firms", "to_index", "to_spending", "firms", "loss"), 0 * ones)
    beta = ones * market.beta.mean(axis=(1, 2))
    k = beta if market.gamma is None else (sigma - 1) / market.gamma[:, 0, 0]
    gain = 1 / (1 - beta + k)
    _, (firms, loss) = jax.jvp(lambda x: market.entry({"entry": x}), (unknowns["entry"],), (ones,))
    return slopes | {
        "to_price": -(sigma - 1 + beta - k) * gain,
        "to_firms": k * gain,
        "to_index": (sigma - 1) * gain,
        "to_spending": (beta - k) * gain,
        "firms": firms,
        "loss": loss,
    }


@jax.jit
def region_blocks(economy: Economy, x: Vector) -> RegionBlocks:
    state, unknowns = economy.evaluate(x), economy.layout.unpack(x)
    by_market = {n: _trade_slopes(m, state.markets[n], unknowns[n]) for n, m in economy.markets.items()}
    slopes = {
        key: economy.merged({n: s[key] for n, s in by_market.items()})
        for key in next(iter(by_market.values()))
    }
    firms = {name: market for name, market in economy.markets.items() if name != "armington"}
    jacobians = _local_jacobians(economy, state, slopes, [good for m in firms.values() for good in m.goods])
    spending = {name: by_buyer(link.value for link in state.markets[name].links)[:, 0] for name in firms}
    weights = {name: ratio(v, v.sum(axis=1, keepdims=True), 1 / v.shape[1]) for name, v in spending.items()}
    inverses, determinants = invert_blocks(jacobians)
    return RegionBlocks(
        layout=economy.layout, inverses=inverses, determinants=determinants, agent_weights=weights
    )


def _local_jacobians(
    economy: Economy, state: State, slopes: dict[str, Array], with_firms: list[int]
) -> Array:
    """Each array below is the derivative of some log change, by (region, item, local unknown)."""
    goods, factors, listed = len(economy.sales), len(economy.endowment), np.array(with_firms, dtype=int)
    sizes = [goods, goods, factors, 1, len(listed), len(listed)]
    identity = np.eye(sum(sizes))[None]
    price, firm_sales, wage, spending, entry, own_index = np.split(identity, np.cumsum(sizes)[:-1], axis=1)
    spread = np.eye(goods)[:, listed]

    def column(by_item_and_region: Any) -> Array:
        return by_item_and_region.T[:, :, None]

    def mean(values: Array, changes: Any, over: int) -> Array:
        """Average `changes` with the weights in `values` (two item axes, then region) along one axis."""
        weights = ratio(values, values.sum(axis=over, keepdims=True))
        weights = weights.transpose(2, 1 - over, over)
        return weights @ jnp.broadcast_to(changes, (len(weights), *changes.shape[1:]))

    slope = {key: column(value) for key, value in slopes.items()}
    competitive = column(economy.layout.structure.uses("armington")[:, None])
    index = competitive * slope["home_purchases"] * price + spread @ own_index
    firms = slope["firms"] * (spread @ entry)
    supplied = firm_sales + firms + price
    output = column(1 - ratio(economy.shipping, economy.sales + economy.shipping)) * supplied

    nests = economy.industries
    sigma_x, sigma_y, sigma_z = column(nests.sigma_x), column(nests.sigma_y), column(nests.sigma_z)
    inputs_price, value_added_price = mean(state.purchases, index, 0), mean(state.factor_payments, wage, 0)
    inputs, value_added = state.purchases.sum(axis=0), state.factor_payments.sum(axis=0)
    input_share = column(ratio(inputs, inputs + value_added))
    unit_cost = input_share * inputs_price + (1 - input_share) * value_added_price
    scale = output - (1 - sigma_z) * unit_cost
    sigma_c = economy.sigma_c[:, None, None]
    final = spending - (1 - sigma_c) * mean(state.consumption[:, None], index, 0)
    users = jnp.concatenate([state.purchases, state.consumption[:, None]], axis=1)
    substitution = jnp.concatenate(
        [jnp.broadcast_to(1 - sigma_x, (len(sigma_c), goods, 1)), 1 - sigma_c], axis=1
    )
    demand = mean(users, jnp.concatenate([scale + (sigma_x - sigma_z) * inputs_price, final], axis=1), 1)
    demand += mean(users, substitution, 1) * index
    factor_demand = mean(state.factor_payments, scale + (sigma_y - sigma_z) * value_added_price, 1)
    factor_demand += mean(state.factor_payments, 1 - sigma_y, 1) * wage

    appeal = slope["to_price"] * price + slope["to_firms"] * firms
    sales = slope["rivals"] * appeal + slope["home_sales"] * demand
    shares = slope["home_purchases"] * appeal + slope["to_index"] * index + slope["to_spending"] * demand
    factor_income = state.factor_payments.sum(axis=1)
    earnings = (column(factor_income) * wage).sum(axis=1, keepdims=True)
    taxes = (column(state.output_value * (1 - economy.cost_share)) * output).sum(axis=1, keepdims=True)
    sells, buys = column(economy.sales > 0), column(users.sum(axis=1) > 0)
    sigma_t = column(economy.merged({name: m.sigma[:, 0, 0] for name, m in economy.markets.items()}))
    numeraire = earnings / factor_income.sum()
    rows: list[Any] = [
        price - unit_cost,
        jnp.where(sells, supplied - sales, firm_sales),
        wage - factor_demand + column(economy.endowment > 0) * numeraire,
        spending - (earnings + taxes) / state.spending[:, None, None],
        jnp.where(
            sells[:, listed], (firms + price - sales)[:, listed] + slope["loss"][:, listed] * entry, entry
        ),
        jnp.where(buys[:, listed], shares[:, listed] / (sigma_t[:, listed] - 1), own_index),
    ]
    return jnp.concatenate(rows, axis=1)
