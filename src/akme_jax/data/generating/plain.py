"""A made-up world in the plain tables."""

import numpy as np

from .. import accounts
from ..benchmark import Benchmark, Labels, Tables
from ..settling import settle
from .drawing import shares, sourcing, wedges


def plain_world(
    rng: np.random.Generator, labels: Labels, name: str, *, sparse: bool, domestic: bool, by_agent: bool
) -> Benchmark:
    regions, sectors, factors = map(len, labels)
    size = shares(rng.lognormal(0, 1.2 if regions > 5 else 0.6, regions), 0)
    weight = rng.lognormal(0, 0.8, (sectors, 1))
    grid = (sectors, regions)

    active, bought = np.ones(grid, bool), np.ones(grid, bool)
    input_share = rng.uniform(0.35, 0.65, (sectors, 1)) * rng.uniform(0.9, 1.1, grid)
    intensity = rng.lognormal(0, 0.7, (factors, sectors, 1)) * rng.lognormal(0, 0.3, (factors, *grid))
    if sparse:
        if sectors > 1 and regions > 1:
            active[:-1, 1:] = rng.uniform(size=(sectors - 1, regions - 1)) > 0.08
            active[0, -1] = bought[0, -1] = False
        if factors > 1 and regions > 1:
            intensity[-1, :, -1] = 0
        input_share[0] = 0
    recipe = weight[:, None] * rng.lognormal(0, 1, (sectors, sectors, 1))
    recipe = shares(recipe * rng.lognormal(0, 0.3, (sectors, *grid)) * bought[:, None], 0)
    own = rng.uniform(0.15, 0.45, grid)
    recipe = shares((recipe * (1 - own) + np.eye(sectors)[:, :, None] * own) * bought[:, None], 0)
    tax_rate = rng.uniform(-0.01, 0.05, grid)
    inputs = recipe * input_share * (1 - tax_rate)  # per unit of sales
    basket = shares(weight * rng.lognormal(0, 0.3, grid) * bought, 0)

    sources = sourcing(rng, size, active, sectors + 1 if by_agent else 1)
    export_tax, margin, tariff = wedges(rng, sources.shape, 1 - np.eye(regions)[:, None])
    received = sources / (export_tax * margin * tariff)  # by the producer, per unit spent
    freight = (received * export_tax * (margin - 1)).sum(1)
    fleet = np.zeros(grid)
    fleet[-1] = shares(size * rng.lognormal(0, 0.3, regions), 0)

    def demand(output: np.ndarray, spending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        use = np.concatenate([inputs * output, (basket * spending)[:, None]], 1)
        return use, use if by_agent else use.sum(1, keepdims=True)

    # Output follows demand. For the first rounds spending follows income, which keeps deficits moderate.
    world = 50_000.0
    output, spending = np.zeros(grid), world * size
    deficit = rng.uniform(0.94, 1.06, regions)
    for step in range(500):
        _, purchases = demand(output, spending)
        previous = output
        output = np.einsum("iras,ias->ir", received, purchases) + fleet * (freight * purchases).sum()
        if step < 40:
            income = (output * (1 - inputs.sum(0))).sum(0)
            spending = world * shares(income * deficit, 0)
        elif (np.abs(output - previous) <= 1e-15 * output).all():
            break

    use, purchases = demand(output, spending)
    producer = received * purchases[:, None]
    fob = producer * export_tax
    cif = fob * margin
    levels = [producer, fob, cif, cif * tariff]
    at_home = None
    if domestic:
        at_home = np.einsum("irar->iar", sources) * use
        levels = [level * (1 - np.eye(regions)[:, None]) for level in levels]
    payments = shares(intensity, 0) * output * (1 - tax_rate - inputs.sum(0))
    tables: accounts.Flows = Tables._make([*levels, use, at_home, payments, tax_rate * output, fleet])
    tables = tables._replace(shipping=fleet * accounts.margins(tables))
    elasticities = {
        name: rng.uniform(low, high, sectors).round(2)
        for name, low, high in (
            ("sigma_z", 0.1, 0.9),
            ("sigma_y", 0.3, 1.6),
            ("sigma_x", 0.1, 0.9),
            ("sigma_t", 2.0, 8.0),
        )
    }
    return settle(Benchmark(labels, tables, elasticities, name), name)
