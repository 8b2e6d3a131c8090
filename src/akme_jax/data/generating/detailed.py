"""A made-up world with the detail of a GTAP database."""

from typing import NamedTuple

import numpy as np

from ..absorbing import close_budgets
from ..benchmark import Benchmark, Labels
from ..detail import GOVERNMENT, INVESTMENT, PRIVATE, Accounts, Detail
from ..settling import with_detail
from .drawing import shares, sourcing, wedges
from .energy import energy_needs, energy_sizes

JOINT_GOODS = 5  # the fewest that leave i02 and i03 an activity each
Random = np.random.Generator


class _Technology(NamedTuple):
    """Axes are (good or factor, activity, region)."""

    makers: np.ndarray  # each activity's share of a good's sales
    output_tax: np.ndarray  # as a share of sales
    inputs: np.ndarray  # per unit of cost
    factors: np.ndarray


def _makers(rng: Random, labels: Labels, joint: bool) -> tuple[tuple[str, ...], np.ndarray]:
    goods, regions = labels.sectors, len(labels.regions)
    makers = np.eye(len(goods))[:, :, None] * np.ones(regions)
    if not joint:
        return goods, makers
    makers[3, 0], makers[4, 0] = 1, rng.uniform(0.2, 0.5, regions)
    makers[4, 4] -= makers[4, 0]
    return ("j01", *goods[1:3], *goods[4:]), np.delete(makers, 3, 1)


def _technology(
    rng: Random, makers: np.ndarray, factors: int, wanted: np.ndarray, sparse: bool, needs: object
) -> _Technology:
    grid = makers.shape[1:]
    input_share = rng.uniform(0.35, 0.65, (grid[0], 1)) * rng.uniform(0.9, 1.1, grid)
    intensity = rng.lognormal(0, 0.5, (factors, grid[0], 1)) * rng.lognormal(0, 0.3, (factors, *grid))
    position = np.arange(grid[0])[:, None]
    intensity[2:3] *= 0.4 * (position < max(2, grid[0] // 4))  # land
    intensity[3:4] *= 0.3 * np.isin(position % 12, (0, 2))  # natural resources
    if sparse:
        input_share[0] = 0
        if factors > 2 and grid[1] > 1:
            intensity[-1, :, -1] = 0
    recipe = rng.lognormal(0, 1, (*makers.shape[:2], 1)) * rng.lognormal(0, 0.3, makers.shape)
    own = rng.uniform(0.15, 0.45, grid) * shares(makers, 0) * (wanted > 0)[:, None]
    recipe = shares(0.7 * shares(recipe * wanted[:, None] * needs, 0) + own, 0)
    output_tax = rng.uniform(-0.01, 0.05, makers.shape)
    return _Technology(makers, output_tax, recipe * input_share, shares(intensity, 0) * (1 - input_share))


def _modes(goods: int) -> tuple[int, ...]:
    """The last goods, but never i02, which examples make Krugman or Melitz."""
    return {1: (0,), 2: (0,), 3: (0, 2), 4: (0, 3), 5: (3, 4)}.get(goods, tuple(range(goods - 3, goods)))


def _parameters(rng: Random, a: Accounts[np.ndarray], modes: list[int]) -> dict[str, np.ndarray]:
    goods, activities, regions = a.make.shape

    def draw(rows: int, low: float, high: float, spread: float = 0.1) -> np.ndarray:
        return (
            rng.uniform(low, high, (rows, 1)) * rng.uniform(1 - spread, 1 + spread, (rows, regions))
        ).round(3)

    sigma_t, sigma_shipping = draw(goods, 3.0, 8.0, 0), np.ones(goods)
    sigma_shipping[modes[1:]] = rng.uniform(0.5, 2, len(modes) - 1).round(2)
    mobility = np.full((len(a.factors), regions), np.inf)
    mobility[2:3], mobility[3:4] = draw(1, 0.7, 1.3), 0
    budget, expansion = shares((a.home_paid + a.imported_paid)[:, PRIVATE], 0), draw(goods, 0.4, 1.3)
    return {
        "sigma_z": draw(activities, 0.1, 0.8),
        "sigma_x": draw(activities, 0.1, 0.8),
        "sigma_y": draw(activities, 0.3, 1.5),
        "sigma_make": draw(activities, 1.0, 5.0),
        "sigma_t": sigma_t,
        "sigma_d": (sigma_t * draw(goods, 0.5, 0.5)).round(3),
        "esbq": np.zeros((goods, regions)),
        "cde_substitution": draw(goods, 0.2, 0.85),
        "cde_expansion": (expansion / (budget * expansion).sum(0)).round(3),
        "sigma_shipping": sigma_shipping,
        "sigma_g": draw(1, 1.0, 1.0, 0.4)[0],
        "return_flexibility": draw(1, 10.0, 10.0, 0.3)[0],
        "mobility": mobility,
    }


def detailed_world(
    rng: Random, labels: Labels, name: str, *, sparse: bool, joint: bool, energy: bool
) -> Benchmark:
    regions, goods, factors = map(len, labels)
    grid = (goods, regions)
    modes = [goods - 1] if energy else list(_modes(goods))
    capital = min(1, factors - 1)
    size = shares(rng.lognormal(0, 1.2 if regions > 5 else 0.5, regions), 0)
    active, wanted = np.ones(grid, bool), rng.lognormal(0, 0.6, (goods, 1)) * np.ones(regions)
    if sparse and goods > 1 and regions > 1:
        active[:-1, 1:] = rng.uniform(size=(goods - 1, regions - 1)) > 0.08
        active[0, -1], wanted[0, -1] = False, 0
    activities, makers = _makers(rng, labels, joint)
    needs: np.ndarray | float = 1.0
    if energy:
        wanted, needs = wanted * energy_sizes(goods)[:, None], energy_needs(goods, activities)
    technology = _technology(rng, makers, factors, wanted, sparse, needs)
    baskets = wanted[:, None] * rng.lognormal(0, 0.4, (goods, 3, regions))
    baskets[0, GOVERNMENT] *= goods == 1
    budget = np.concatenate([technology.inputs, shares(baskets, 0)], 1)  # (good, agent, region)

    # Every second region stands for a group of countries, and so imports from itself.
    gravity, own = sourcing(rng, size, active, 1), np.eye(regions)[:, None]
    within = own * rng.uniform(0.05, 0.15, regions) * (np.arange(regions) % 2)
    sources = gravity * (1 - own + within)
    openness = sources.sum(1) * rng.uniform(0.7, 1.3, budget.shape)
    openness[-1, INVESTMENT] *= goods == 1
    openness = np.where(active[:, None], np.minimum(openness, 0.9), 1.0)
    sources = shares(sources, 1)
    export_tax, margin, tariff = wedges(rng, sources.shape, np.ones((regions, 1, regions)))
    received = sources / (export_tax * margin * tariff)  # by the producer, per unit of imports
    mix = shares(
        rng.uniform(0.2, 1, (len(modes), goods, 1, 1)) * rng.uniform(0.7, 1.3, (len(modes), *grid, regions)),
        0,
    )
    freight = mix * (received * export_tax * (margin - 1))[:, :, 0]
    fleet = shares(size * rng.lognormal(0, 0.3, (len(modes), regions)) * active[modes], 1)

    ceiling = np.array([*[0.06] * len(activities), 0.2, 0.02, 0.06])[:, None]
    home_tax, import_tax = 1 + ceiling * rng.uniform(-0.15, 1, (2, *budget.shape))
    home, imported = budget * (1 - openness) / home_tax, budget * openness / import_tax  # per unit spent
    use_tax = 1 + rng.uniform(-0.03, 0.25, technology.factors.shape)
    income_tax = 1 - rng.uniform(0.03, 0.25, (factors, 1, regions)) * rng.uniform(0.9, 1.1, use_tax.shape)
    cost = makers * (1 - technology.output_tax)
    wear = rng.uniform(0.25, 0.4, regions) * (technology.factors / use_tax * income_tax)[capital]
    saved, public = rng.uniform(0.08, 0.18, regions), rng.uniform(0.15, 0.3, regions)
    invested = saved * rng.uniform(0.7, 1.3, regions)
    if regions > 1:
        saved[size.argmin()], invested[size.argmin()] = -0.03, 0.03

    # Sales follow demand. For the first rounds final demand follows income, and then it stays.
    world, sold = 50_000.0, np.zeros(grid)
    final = world * size * np.array([[0.65], [0.15], [0.2]])
    hauled = freight.sum(2)
    duties = (sources - received * export_tax * margin).sum((1, 2))
    levied = (received * (export_tax - 1))[:, :, 0]
    for step in range(1000):
        spent = np.concatenate([np.einsum("iar,ir->ar", cost, sold), final])
        imports = np.einsum("iar,ar->ir", imported, spent)
        shipping = np.zeros(grid)
        shipping[modes] = fleet * np.einsum("mis,is->m", hauled, imports)[:, None]
        previous = sold
        sold = (
            np.einsum("iar,ar->ir", home, spent)
            + np.einsum("irs,is->ir", received[:, :, 0], imports)
            + shipping
        )
        if step >= 80 and (np.abs(sold - previous) <= 1e-15 * sold).all():
            break
        if 10 <= step < 80:
            depreciation = (wear * spent[:PRIVATE]).sum(0)
            taxes = (duties * imports).sum(0) + np.einsum("irs,is->r", levied, imports)
            earned = previous.sum(0) + final.sum(0) - np.einsum("iar,ar->r", home, spent) - imports.sum(0)
            earned += taxes - depreciation
            saving = saved * earned
            saving = np.maximum(saving, -0.25 * saving[saving > 0].sum())  # the world as a whole saves
            consumed, net = earned - saving, shares(invested * earned, 0) * saving.sum()
            final = np.array([(1 - public) * consumed, public * consumed, depreciation + net])
            final *= world / final.sum()

    producer = received * imports[:, None, None]
    fob, margins = producer * export_tax, freight * imports[:, None]
    cif = fob + margins.sum(0)[:, :, None]
    paid, depreciation = technology.factors * spent[:PRIVATE], (wear * spent[:PRIVATE]).sum(0)
    accounts = Accounts(
        *(producer, fob, cif, cif * tariff),
        *(home * spent, home * spent * home_tax, imported * spent, imported * spent * import_tax),
        *(paid / use_tax, paid, paid / use_tax * income_tax),
        *(makers * sold[:, None], cost * sold[:, None], margins, shipping),
        *(np.zeros(regions), depreciation, depreciation / 0.04),
    )
    parameters = _parameters(rng, accounts, modes)
    return with_detail(
        labels, Detail(activities, tuple(modes), capital, close_budgets(accounts), parameters), name
    )
