"""The peer that many papers use: a fixed point in changes, in NumPy, with Anderson acceleration.

The economy is Cobb-Douglas and Armington, with fixed deficits, and its data has no tariffs or margins.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import akme_jax as akme

TOLERANCE, MEMORY, DAMPING = 1e-10, 30, 0.2


def over(a: np.ndarray, b: np.ndarray, fill: float = 0.0) -> np.ndarray:
    return np.divide(a, b, out=np.full(np.broadcast(a, b).shape, fill), where=b != 0)


def made_up(regions: int, sectors: int) -> akme.Benchmark:
    """A synthetic economy without its taxes and margins on trade."""
    data = akme.synthetic(regions, sectors, factors=1)
    model = akme.Model(data, sigma_z=1.0, sigma_y=1.0, sigma_x=1.0)
    return akme.solve(
        model, [akme.Shock(kind, to=0.0) for kind in ("tariff", "export_tax", "margin")]
    ).to_benchmark()


def anderson(step: Callable, x: np.ndarray, tolerance: float = TOLERANCE) -> tuple[np.ndarray, Any]:
    """The fixed point of `step`, which returns the next point and something seen on the way."""
    gaps, moves, gram = np.zeros((MEMORY, x.size)), np.zeros((MEMORY, x.size)), np.zeros((MEMORY, MEMORY))
    last = None
    for k in range(5000):
        image, seen = step(x)
        gap = image - x
        if abs(gap).max() < tolerance:
            return x, seen
        x = image
        if last:
            row, used, size = (k - 1) % MEMORY, min(k, MEMORY), np.linalg.norm(gap - last[0])
            gaps[row], moves[row] = (gap - last[0]) / size, (image - last[1]) / size
            gram[row] = gram[:, row] = gaps @ gaps[row]
            weights = np.linalg.solve(gram[:used, :used] + 1e-12 * np.eye(used), gaps[:used] @ gap)
            x = image - weights @ moves[:used]
        last = gap, image
    raise RuntimeError("The fixed point did not converge.")


def calibrated(data: akme.Benchmark) -> Callable[[np.ndarray], np.ndarray]:
    """A function from tariff powers, by (good, source, destination), to EV."""
    tables, theta = data.tables, data.elasticities["sigma_t"][:, None] - 1
    flows, inputs, final = tables.market[:, :, 0], tables.use[:, :-1], tables.use[:, -1]
    shares, bought = over(flows, flows.sum(1, keepdims=True)), flows.sum(1) > 0
    output, cost, endowment = flows.sum(2), inputs.sum(0) + tables.factors.sum(0), tables.factors.sum(1)
    kept, factor_shares = over(cost, output), over(tables.factors, cost)
    input_shares = np.ascontiguousarray(over(inputs, cost).transpose(2, 0, 1))
    spending, deficit = final.sum(0), flows.sum((0, 1)) - flows.sum((0, 2))
    cuts = np.cumsum([output.size, output.size, endowment.size])

    def solve(power: np.ndarray) -> np.ndarray:
        gross = shares * power ** -theta[:, :, None]
        net = gross / power

        def step(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            price, sales, wage, income = (part.reshape(-1, len(spending)) for part in np.split(x, cuts))
            appeal = np.exp(-theta * price)
            access = np.where(bought, (appeal[:, None] @ gross)[:, 0], 1.0)
            index = np.log(access) / -theta
            price = (factor_shares * wage[:, None]).sum(0) + (index.T[:, None] @ input_shares)[:, 0].T
            demand = (input_shares @ (kept * output * np.exp(sales)).T[:, :, None])[:, :, 0].T
            demand += final * np.exp(income)
            sales = appeal * (net @ (demand / access)[:, :, None])[:, :, 0]
            duties = (demand * (1 - (appeal[:, None] @ net)[:, 0] / access)).sum(0)
            earned = (factor_shares * (kept * sales)).sum(1)
            wage = wage + DAMPING * np.log(over(earned, endowment * np.exp(wage), 1.0))
            wage -= np.log((endowment * np.exp(wage)).sum() / endowment.sum())
            income = (endowment * np.exp(wage)).sum(0) + ((1 - kept) * sales).sum(0) + duties + deficit
            parts = price, np.log(over(sales, output, 1.0)), wage, np.log(income / spending)
            return np.concatenate([part.ravel() for part in parts]), index

        x, index = anderson(step, np.zeros(cuts[-1] + len(spending)))
        return spending * np.expm1(x[cuts[-1] :] - (final / spending * index).sum(0))

    return solve
