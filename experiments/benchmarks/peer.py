"""The peer: the reduced system as CasADi SX expressions, solved by CasADi's Newton rootfinder.

It covers what the benchmarks need: Armington and Melitz goods, border or agent-markets sourcing, and
tariff or export tax shocks. Shares and wedges are folded into constants, common subexpressions are
merged, and nothing of JAX is imported, so that its start-up can be timed too.
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import product
from math import log
from typing import Any

import casadi as ca
import numpy as np

from akme_jax.config import Config, load_config
from akme_jax.core import accounts
from akme_jax.core.policy import benchmark_policy

SOLVERS = [("newton", "qr"), ("newton", "csparse"), ("newton", "lapacklu"), ("fast_newton", "qr")]


def ces(shares: list[float], prices: list[Any], sigma: float) -> tuple[Any, list[Any]]:
    """The log price index and the value shares."""
    if sigma == 1:
        return sum(share * price for share, price in zip(shares, prices, strict=True)), shares
    terms = [
        share * ca.exp((1 - sigma) * price) if share else 0
        for share, price in zip(shares, prices, strict=True)
    ]
    total = sum(terms)
    return ca.log(total) / (1 - sigma), [term / total for term in terms]


class System:
    """With `compact`, Armington price indices and all spending are substituted out of the unknowns."""

    def __init__(self, config: Config, compact: bool) -> None:
        selects = [axis.select for axis in config.axes]
        plan = config.scope.plan(selects)
        self.problem, self.compact = plan, compact
        self.point = ca.SX.sym("point", len(selects))
        self.swept = {name: getattr(plan.parameters, name).astype(object) for name in ("beta", "nu")}
        for edit, (slot,) in zip(plan.edits, plan.slots, strict=True):
            for index in np.argwhere(edit.mask):
                self.swept[edit.field][tuple(index)] = self.point[slot]
        self.unknowns: dict[tuple, Any] = {}
        self.equations: dict[tuple, Any] = {}
        self.ev = self._build()

    def unknown(self, *key: Any) -> Any:
        if key not in self.unknowns:
            self.unknowns[key] = ca.SX.sym("x")
        return self.unknowns[key]

    def _build(self) -> Any:
        structure, tables, given, policy = self.problem[:4]
        goods, regions = range(len(structure.trade)), range(structure.regions)
        border, x = structure.sourcing == "border", self.unknown
        trade, home = accounts.trade_by_buyer(tables, structure.sourcing)
        sales, costs = accounts.sales(tables), accounts.costs(tables)
        before = benchmark_policy(tables, structure)
        output = sales + tables.shipping
        bought = trade.market.sum(axis=1) + (0 if home is None else home[:, 0])
        wedge = np.log(
            (1 + policy.tariff) * (1 + policy.export_tax) / (1 + before.tariff) / (1 + before.export_tax)
        )
        buyers = [key for key in product(goods, range(bought.shape[1]), regions) if bought[key] > 0]

        def origins(i: int, a: int, s: int) -> list[tuple[int, float, float, bool]]:
            links = [(r, trade.market[i, r, a, s], wedge[i, r, a, s], True) for r in regions]
            links += [] if home is None else [(s, home[i, 0, a, s], 0.0, False)]
            return [
                (r, value / bought[i, a, s], float(t), abroad) for r, value, t, abroad in links if value > 0
            ]

        # Price indices.
        index, shares = defaultdict(float), {}
        for i, a, s in buyers:
            if structure.trade[i] == "melitz" or not self.compact:
                index[i, a, s] = x("P", i, a, s)
            if structure.trade[i] == "armington":
                rho = 1 - given.sigma_t[i]
                terms = [
                    share * np.exp(rho * t) * ca.exp(rho * x("p", i, r))
                    for r, share, t, _ in origins(i, a, s)
                ]
                total = sum(terms)
                shares[i, a, s] = [term / total for term in terms]
                if self.compact:
                    index[i, a, s] = ca.log(total) / rho
                else:
                    self.equations["P", i, a, s] = index[i, a, s] - ca.log(total) / rho

        # Industries and households.
        demand, hired, income, ev = defaultdict(float), defaultdict(float), defaultdict(float), []
        for j, r in product(goods, regions):
            if costs[j, r] > 0:
                a = 0 if border else j
                use, pay = tables.use[:, j, r], tables.factors[:, j, r]
                wages = [x("w", f, r) if value else 0 for f, value in enumerate(pay)]
                inputs = (
                    ces(list(use / use.sum()), [index[i, a, r] for i in goods], given.sigma_x[j])
                    if use.any()
                    else (0, [])
                )
                added = ces(list(pay / pay.sum()), wages, given.sigma_y[j]) if pay.any() else (0, [])
                cost, nests = ces(
                    [use.sum() / costs[j, r], pay.sum() / costs[j, r]],
                    [inputs[0], added[0]],
                    given.sigma_z[j],
                )
                self.equations["p", j, r] = x("p", j, r) - cost
                growth = ca.exp(x("p", j, r) + x("Z", j, r))
                on_inputs, on_factors = (costs[j, r] * growth * nest for nest in nests)
                for i, share in enumerate(inputs[1]):
                    demand[i, a, r] += share * on_inputs
                for f, share in enumerate(added[1]):
                    hired[f, r] += share * on_factors
                income[r] += tables.output_tax[j, r] * growth
        for r in regions:
            final, a = tables.use[:, -1, r], bought.shape[1] - 1
            price, budget = ces(list(final / final.sum()), [index[i, a, r] for i in goods], given.sigma_c[r])
            for i in goods:
                demand[i, a, r] += budget[i] * final.sum() * ca.exp(x("I", r))
            ev.append(final.sum() * (ca.exp(x("I", r) - price) - 1))

        # Trade.
        sold, profit, margins = defaultdict(float), defaultdict(float), 0
        for key in buyers:
            i, a, s = key
            spending, growth = demand[key], ca.log(demand[key] / bought[key])
            if not self.compact:
                self.equations["E", *key] = x("E", *key) - growth
                spending, growth = bought[key] * ca.exp(x("E", *key)), x("E", *key)
            sigma = given.sigma_t[i]
            if structure.trade[i] == "melitz":
                shares[key], sigma = self._melitz(key, origins(*key), growth, trade)
            for (r, _, _, abroad), share in zip(origins(*key), shares[key], strict=True):
                value = producer = share * spending
                if abroad:
                    link = i, r, a, s
                    cif = 1 / (1 + policy.tariff[link])
                    fob = cif / (1 + policy.margin[link])
                    producer = value * (fob / (1 + policy.export_tax[link]))
                    income[s] += (1 - cif) * value
                    income[r] += policy.export_tax[link] * producer
                    margins += (cif - fob) * value
                sold[i, r] += producer
                if structure.trade[i] == "melitz":
                    profit[i, r] += producer * ((sigma - 1) / sigma)

        # Closure. A large model keeps total shipping as an unknown, which keeps its Jacobian sparse.
        shipping = margins / tables.shipping.sum()
        if len(buyers) > 200:
            self.equations["S",] = x("S") + 1 - shipping
            shipping = x("S") + 1
        for i, r in product(goods, regions):
            if output[i, r] > 0:
                revenue = sold[i, r] + tables.shipping[i, r] * shipping
                self.equations["Z", i, r] = x("p", i, r) + x("Z", i, r) - ca.log(revenue / output[i, r])
            if ("N", i, r) in self.unknowns:
                base = sales[i, r] * (given.sigma_t[i] - 1) / given.sigma_t[i]
                self.equations["N", i, r] = x("N", i, r) + x("p", i, r) - ca.log(profit[i, r] / base)
        world = 0
        for f, r in np.argwhere(policy.endowment > 0).tolist():
            self.equations["w", f, r] = x("w", f, r) - ca.log(hired[f, r] / policy.endowment[f, r])
            income[r] += policy.endowment[f, r] * ca.exp(x("w", f, r))
            world += policy.endowment[f, r] / policy.endowment.sum() * ca.exp(x("w", f, r))
        for r in regions:
            self.equations["I", r] = x("I", r) - ca.log(
                (income[r] + policy.foreign_savings[r]) / tables.use[:, -1, r].sum()
            )
        dropped = structure.numeraire or np.unravel_index(output.argmax(), output.shape)
        self.equations["Z", *dropped] = x("p", *dropped) if structure.numeraire else ca.log(world)
        return ca.vertcat(*ev)

    def _melitz(self, key: tuple, origins: list, growth: Any, trade: accounts.Flows) -> tuple[list[Any], Any]:
        i, a, s = key
        structure, _, given = self.problem[:3]
        x, beta, gamma, sigma0 = self.unknown, self.swept["beta"][key], given.gamma[i], given.sigma_t[i]
        moving, sigma, markup, fixed = structure.variable_sigma, sigma0, 0, 0
        tilts = [0] * len(origins)

        def premium(value: Any) -> Any:
            return ca.log(gamma / (gamma - value + 1)) / (value - 1)

        if moving:
            sigma = sigma0 * ca.exp(x("sigma", *key))
            markup = ca.log(sigma / (sigma - 1) * ((sigma0 - 1) / sigma0)) - premium(sigma) + premium(sigma0)
            fixed = ca.log((gamma - sigma + 1) / sigma * (sigma0 / (gamma - sigma0 + 1)))
            flows = [trade.market[i, r, a, s] / trade.market[i, r, a, r] for r, *_ in origins]
            counts = [
                min(1, given.active_share[i, r] * flow ** given.extensive_margin[i, r])
                for (r, *_), flow in zip(origins, flows, strict=True)
            ]
            scores = [
                (
                    (sigma0 - 1)
                    * (log(trade.market[i, r, a, s] / trade.producer[i, r, a, s]) + log(n) / gamma)
                    + log(share)
                    - beta * log(n)
                )
                / sigma0
                for (r, share, *_), n in zip(origins, counts, strict=True)
            ]
            norm = ca.log(sum(map(ca.exp, scores)))
            tilts = [
                (sigma - sigma0) * (log(share) - score + norm - beta * log(n)) / (sigma0 - 1)
                for (_, share, *_), n, score in zip(origins, counts, scores, strict=True)
            ]
        k = (sigma - 1) / gamma
        demand, gain = (sigma - 1) * (x("P", *key) - markup) + growth + fixed, 1 / (1 - beta + k)
        active, terms = [], []
        for (r, share, t, _), tilt in zip(origins, tilts, strict=True):
            # While sigma is constant, entry is proportional to output.
            firms = x("N" if moving else "Z", i, r)
            active.append((demand + tilt - sigma * (t + x("p", i, r)) + k * firms) * gain)
            terms.append(share * ca.exp(active[-1] + t + x("p", i, r) - fixed - growth))
        total = sum(terms)
        self.equations["P", *key] = ca.log(total)
        if moving:
            varieties = sum(
                n / sum(counts) * ca.exp(change) for n, change in zip(counts, active, strict=True)
            )
            self.equations["sigma", *key] = x("sigma", *key) - self.swept["nu"][key] * ca.log(varieties)
        return [term / total for term in terms], sigma

    def solver(self, method: str, linear: str) -> ca.Function:
        """A function from a guess and a point to the root and EV."""
        unknowns = ca.vertcat(*self.unknowns.values())
        residual = ca.vertcat(*(self.equations[key] for key in self.unknowns))
        equations = ca.Function("equations", [unknowns, self.point], [residual], {"cse": True})
        options = {"abstol": 1e-10, "linear_solver": linear} | (
            {"line_search": False} if method == "newton" else {}
        )
        newton = ca.rootfinder("newton", method, equations, options)
        welfare = ca.Function("welfare", [unknowns, self.point], [self.ev], {"cse": True})
        guess, point = ca.MX.sym("guess", unknowns.shape[0]), ca.MX.sym("point", self.point.shape[0])
        root = newton(guess, point)
        return ca.Function("solve", [guess, point], [root, welfare(root, point)])


def in_c(function: ca.Function) -> ca.Function:
    """The function as CasADi's generated C, built with `gcc -O3 -march=native`."""
    with tempfile.TemporaryDirectory() as folder:
        generator = ca.CodeGenerator("peer.c")
        generator.add(function)
        source, library = generator.generate(f"{folder}/"), f"{folder}/peer.so"
        subprocess.run(
            ["gcc", "-O3", "-march=native", "-fPIC", "-shared", source, "-o", library, "-lm"], check=True
        )
        return ca.external(function.name(), library)


def grid_runner(
    config: Config, system: System, method: str, linear: str, threads: int = 1, compiled: bool = False
) -> Any:
    """A function that solves a two-axis grid, snaking so that each point starts from a neighbour."""
    rows, columns = (len(axis.values) for axis in config.axes)
    order = np.arange(rows * columns).reshape(rows, columns)
    order[1::2] = order[1::2, ::-1]
    order = np.resize(order.ravel(), -(-order.size // threads) * threads)
    points = ca.DM(
        np.stack([config.axes[0].values[order // columns], config.axes[1].values[order % columns]])
    )
    walk = system.solver(method, linear).mapaccum(len(order) // threads)
    walk = in_c(walk) if compiled else walk
    walk = walk.map(threads, "thread", threads) if threads > 1 else walk
    start = ca.DM.zeros(len(system.unknowns), threads)

    def run() -> np.ndarray:
        ev = np.empty((rows * columns, len(config.data.regions)))
        ev[order] = walk(start, points)[1].full().T
        return ev.reshape(rows, columns, -1)

    return run


if __name__ == "__main__":
    config = load_config(sys.argv[1])
    print(
        grid_runner(config, System(config, compact=sys.argv[2] == "compact"), *sys.argv[3:5])().max(
            axis=(0, 1)
        )
    )
