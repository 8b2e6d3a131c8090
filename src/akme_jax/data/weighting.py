"""Value-weighted means of elasticities."""

import numpy as np

from .accounts import Flows, Values, costs, ratio, spending
from .detail import FINAL_AGENTS, GOVERNMENT, PRIVATE, Detail
from .energy import CAPITAL, NESTS, OWN_DEMAND, PRIVATE_ENERGY, SECTORS, roles_in


def elasticity_weights(tables: Flows) -> dict[str, np.ndarray]:
    """For each elasticity, the value of the nest that it governs: (sector, region)."""
    return {
        "sigma_z": costs(tables),
        "sigma_y": tables.factors.sum(0),
        "sigma_x": tables.use[:, :-1].sum(0),
        "sigma_t": tables.market.sum((1, 2)),
    }


def weighted_mean(values: np.ndarray, weights: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Means along the last axis over the entries `among`; plain ones where all weights are zero.

    A mean is NaN if it has no entries, or if one that carries weight is NaN.
    """
    weights = weights * among
    weights = np.where(weights.sum(-1, keepdims=True) > 0, weights, among)
    # Measured from the smallest value, equal values give exactly that value: Cobb-Douglas stays 1.
    least = np.where(weights > 0, values, np.inf).min(-1, keepdims=True)
    least[np.isinf(least)] = np.nan
    above = np.where(weights > 0, values - least, 0.0)
    return least[..., 0] + ratio((weights * above).sum(-1), weights.sum(-1))


def nest_weights(detail: Detail) -> dict[str, np.ndarray]:
    """The value of each nest of energy."""
    a, weights = detail.accounts, {}
    for name, nest in NESTS.items() if detail.energy else ():
        bought = (a.home_paid + a.imported_paid)[np.isin(detail.energy, list(roles_in(name)))].sum(0)
        capital = a.factors_paid[detail.capital_factor] * (CAPITAL in nest.roles)
        weights[f"sigma_{name}"] = (
            bought[:PRIVATE] + capital
            if SECTORS in nest.buyers
            else bought[PRIVATE + FINAL_AGENTS.index(nest.buyers[0])]
        )
    return weights and weights | dict.fromkeys(OWN_DEMAND, weights[f"sigma_{PRIVATE_ENERGY}"])


def parameter_weights(a: Values) -> dict[str, np.ndarray]:
    """For each parameter, the value of what it governs."""
    bought, spent = a.home_paid + a.imported_paid, spending(a)
    return {
        "sigma_z": costs(a),
        "sigma_x": spent[:PRIVATE],
        "sigma_y": a.factors_paid.sum(0),
        "sigma_make": a.make_cost.sum(0),
        "sigma_t": a.market.sum((1, 2)),
        "sigma_d": bought.sum(1),
        "esbq": a.make.sum(1),
        "cde_substitution": bought[:, PRIVATE],
        "cde_expansion": bought[:, PRIVATE],
        "sigma_shipping": a.shipping.sum(1),
        "sigma_g": spent[GOVERNMENT],
        "return_flexibility": a.capital,
        "mobility": a.factors_kept.sum(1),
    }


def _mean(values: np.ndarray, weights: np.ndarray, member: np.ndarray) -> np.ndarray:
    """Means along the last axis. One is infinite if infinite values have most of its weight."""
    values, weights, among = np.broadcast_arrays(values[..., None, :], weights[..., None, :], member > 0)
    infinite = np.isinf(values)
    finite = weighted_mean(np.where(infinite, 0.0, values), weights, among & ~infinite)
    return np.where(weighted_mean(infinite.astype(float), weights, among) > 0.5, np.inf, finite)


def merged_parameter(
    name: str, values: np.ndarray, weights: np.ndarray, members: list[np.ndarray]
) -> np.ndarray:
    if len(members) == 1:
        return _mean(values, weights, members[0])
    # World weights keep an elasticity that all regions share the same in all, as Krugman goods need.
    # Demand parameters are each region's own, and so are their weights.
    across = weights.T if name.startswith("cde_") else weights.sum(1)
    return _mean(_mean(values.T, across, members[0]).T, members[0] @ weights, members[1])
