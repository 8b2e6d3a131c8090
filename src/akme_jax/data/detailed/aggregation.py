"""Merging the detail: accounts are summed, and parameters weighted by value."""

import numpy as np

from ..benchmark import Benchmark
from ..detail import ACCOUNT_AXES, FINAL_AGENTS, GOVERNMENT, PARAMETER_AXES, PRIVATE, Accounts, Detail
from ..mapping import Group, Merging, merge
from ..weighting import weighted_mean
from .identities import Values, costs, spending


def activity_group(data: Benchmark, detail: Detail, merging: Merging) -> Group:
    """Unless activities are mapped, each joins the new good that it makes. One that makes several stays."""
    if "activity" in merging.mapped or "sector" not in merging.mapped:
        return merging.groups["activity"]
    goods, member = merging.groups["sector"]
    made = member @ detail.accounts.make.sum(2) > 0
    namesakes = {good.casefold(): k for k, good in enumerate(data.sectors)}
    targets = []  # for each activity, where its new label sorts, and that label
    for name, outputs in zip(detail.activities, made.T, strict=True):
        if not outputs.any() and name.casefold() in namesakes:
            outputs = member[:, namesakes[name.casefold()]] > 0
        first = int(outputs.argmax())
        targets.append((first, goods[first] if outputs.sum() == 1 else name))
    spelled: dict[str, str] = {}
    for _, name in sorted(targets, key=lambda target: target[0]):
        spelled.setdefault(name.casefold(), name)
    joined = [[name.casefold() == key for _, name in targets] for key in spelled]
    return Group(tuple(spelled.values()), np.array(joined, float))


def _weights(a: Values) -> dict[str, np.ndarray]:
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


def _parameter(name: str, values: np.ndarray, weights: np.ndarray, members: list[np.ndarray]) -> np.ndarray:
    if len(members) == 1:
        return _mean(values, weights, members[0])
    # World weights keep an elasticity that all regions share the same in all, as Krugman goods need.
    # Demand parameters are each region's own, and so are their weights.
    across = weights.T if name.startswith("cde_") else weights.sum(1)
    return _mean(_mean(values.T, across, members[0]).T, members[0] @ weights, members[1])


def aggregate_detail(detail: Detail, merging: Merging, activities: Group) -> Detail:
    region, good, factor = (merging.groups[name].member for name in ("region", "sector", "factor"))
    carriers = good[:, list(detail.modes)]
    modes, finals = np.flatnonzero(carriers.any(1)), len(FINAL_AGENTS)
    agent = np.pad(activities.member, (0, finals))
    agent[-finals:, -finals:] = np.eye(finals)
    members = dict.fromkeys(("region", "source", "destination"), region) | {"": np.ones((1, 1))}
    members |= {
        "good": good,
        "factor": factor,
        "sector": activities.member,
        "agent": agent,
        "mode": carriers[modes],
    }
    accounts: Values = Accounts._make(
        merge(values, [members[axis] for axis in ACCOUNT_AXES[name]])
        for name, values in detail.accounts._asdict().items()
    )
    weights = _weights(detail.accounts)
    parameters = {
        name: _parameter(name, values, weights[name], [members[axis] for axis in PARAMETER_AXES[name]])
        for name, values in detail.parameters.items()
    }
    if merging.mobility:
        stated = [merging.mobility[label] for label in merging.groups["factor"].labels]
        parameters["mobility"] = np.outer(stated, np.ones(len(region)))
    capital = int(factor[:, detail.capital_factor].argmax())
    return Detail(activities.labels, tuple(modes.tolist()), capital, accounts, parameters, detail.investment)
