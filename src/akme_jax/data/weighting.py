"""Value-weighted means of elasticities."""

import numpy as np

from .accounts import Flows, costs
from .settling import ratio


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
