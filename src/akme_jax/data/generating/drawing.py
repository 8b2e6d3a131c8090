"""Random patterns of trade for synthetic economies."""

import numpy as np

from ..accounts import ratio


def shares(weights: np.ndarray, axis: int) -> np.ndarray:
    return ratio(weights, weights.sum(axis, keepdims=True))


def sourcing(rng: np.random.Generator, size: np.ndarray, active: np.ndarray, agents: int) -> np.ndarray:
    """Gravity shares of sources in purchases: (good, source, agent, destination)."""
    sectors, regions = active.shape
    home = np.eye(regions)
    place = rng.uniform(size=(regions, 2))
    distance = 0.1 + np.linalg.norm(place[:, None] - place, axis=-1)
    supply = size * rng.lognormal(0, 0.6, active.shape) * active
    pull = supply[:, :, None] / distance * rng.lognormal(0, 0.6, (sectors, regions, regions)) * (1 - home)
    # Only weak links vanish, and none between the first three regions, which examples shock.
    closed = (rng.uniform(size=pull.shape) < 0.2) & (pull < np.median(pull, 1, keepdims=True))
    closed[:, :3, :3] = False
    openness = rng.uniform(0.08, 0.45, (sectors, 1)) * (1 - 0.5 * size) * rng.uniform(0.8, 1.2, active.shape)
    weights = shares(pull * ~closed, 1) * openness[:, None] + home * ((1 - openness) * active)[:, None]
    weights = weights[:, :, None]
    if agents > 1:
        weights = weights * rng.lognormal(0, 0.4, (sectors, regions, agents, regions))
    return shares(weights, 1)


def wedges(rng: np.random.Generator, shape: tuple[int, ...], abroad: np.ndarray) -> list[np.ndarray]:
    """The powers of export taxes, margins and tariffs. The last sector is a service, which needs no ships."""
    sectors, regions = shape[:2]
    shipped = (np.arange(sectors) < max(sectors - 1, 1))[:, None, None, None]
    levels = (
        rng.uniform(-0.005, 0.02, (sectors, regions, 1, 1)),
        rng.uniform(0.02, 0.08, (sectors, 1, 1, 1)) * shipped,
        np.minimum(rng.lognormal(-3.2, 0.7, (sectors, 1, 1, regions)), 0.5),
    )
    return [1 + level * abroad * rng.uniform(0.5, 1.5, shape) for level in levels]
