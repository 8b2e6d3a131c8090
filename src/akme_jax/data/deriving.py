"""From activities to the plain tables, in which sector `j` makes good `j`."""

import numpy as np

from .accounts import Flows, Values, costs, ratio, sales
from .benchmark import Tables
from .detail import PARAMETER_AXES, PRIVATE, Detail
from .weighting import elasticity_weights, weighted_mean


def by_good(inputs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Send each activity's inputs to the goods that it makes, by their `shares` in its output."""
    return np.einsum("iar,jar->ijr", inputs, shares)


def sector_means(values: np.ndarray, member: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, bool]:
    """Means by good of `values` (row, region), and whether they hide differences.

    `member` (good, row, region) is each row's share in a good, and `weight` is by good and region.
    """
    values, member, weight = np.broadcast_arrays(values, member, weight[:, None])
    flat = (len(member), -1)
    among = member.reshape(flat) > 0
    means = weighted_mean(values.reshape(flat), (member * weight).reshape(flat), among)
    return means, bool(((values.reshape(flat) != means[:, None]) & among).any())


def plain_tables(a: Values) -> Flows:
    shares = ratio(a.make, a.make.sum(0))
    domestic, imported = (
        np.concatenate([by_good(bought[:, :PRIVATE], shares), bought[:, PRIVATE:].sum(1, keepdims=True)], 1)
        for bought in (a.home, a.imported)
    )
    factors, untaxed = by_good(a.factors, shares), np.zeros_like(a.shipping)
    tables: Flows = Tables._make([*a[:4], domestic + imported, domestic, factors, untaxed, a.shipping])
    return tables._replace(output_tax=sales(tables) - costs(tables))


def plain_elasticities(detail: Detail, tables: Flows) -> dict[str, np.ndarray]:
    make = detail.accounts.make
    members = {"sector": ratio(make, make.sum(1, keepdims=True)), "good": np.eye(len(make))[:, :, None]}
    return {
        key: sector_means(detail.parameters[key], members[PARAMETER_AXES[key][0]], weight)[0]
        for key, weight in elasticity_weights(tables).items()
        if key in detail.parameters
    }
