"""Seeded random hard shocks: python experiments/benchmarks/hard_shocks.py [--count N] [--data PATH ...]

Each solved shock is audited in the papers' own equations, and solved again in many small stages to see
whether the first answer really lies on the path from the benchmark. Prints a Markdown table.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import akme_jax as akme
from akme_jax.analysis.decompose import part_way
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.equilibrium.search import find


def random_shocks(rng: np.random.Generator, data: akme.Benchmark, with_firms: list[str]) -> list[akme.Shock]:
    def some(labels: tuple[str, ...] | list[str]) -> list[str]:
        return list(rng.choice(labels, rng.integers(1, len(labels) + 1), replace=False))

    region, goods = str(rng.choice(data.regions)), some(data.sectors)
    cost = float(np.exp(rng.uniform(0.2, 2.5)))
    kinds = [
        [akme.Shock("tariff", good=goods, destination=some(data.regions), add=rng.uniform(0.1, 2))],
        [akme.Shock(kind, good=goods, to=0.0) for kind in ("tariff", "export_tax")],
        # Near-autarky leaves no trade to carry a deficit, so all deficits close as well.
        [akme.Shock("iceberg", scale=cost, **{side: region}) for side in ("source", "destination")]
        + [akme.Shock("foreign_savings", to=0.0)],
        [akme.Shock("iceberg", good=some(with_firms), source=region, scale=rng.uniform(0.4, 0.95))],
        [akme.Shock("productivity", sector=some(with_firms), region=region, scale=rng.uniform(0.6, 1.5))],
    ]
    return kinds[rng.integers(len(kinds))]


def is_parabolic(model: akme.Model, shocks: list[akme.Shock]) -> bool:
    """Whether a failed path ends as a true fold does, where the root moves with the square root of the shock.

    From four times as far back, it has then moved twice as much, and not four times.
    """
    problem = Scenario.of(model, shocks).problem
    end = find(problem).diagnostics
    fastest = abs(end.velocity).argmax()
    near, far = (find(part_way(problem, float(end.reached) * share)).x[fastest] for share in (0.99, 0.96))
    return bool(abs(end.x[fastest] - far) < 3 * abs(end.x[fastest] - near))


def trial(model: akme.Model, shocks: list[akme.Shock], stages: int) -> list[str]:
    result = akme.solve(model, shocks)
    careful = akme.solve(model, shocks, stages=stages)
    if not result.converged:
        named = "of the shock" in result.message and np.isnan(result.ev).all()
        kind = akme.Status(int(result.status)).name.lower() if named else "undiagnosed"
        cause = (
            ["at an exit"] if "turns back" in result.message else ["parabolic"] * is_parabolic(model, shocks)
        )
        return [kind, *cause] + ["missed"] * bool(careful.converged)
    same = np.allclose(result.welfare_pct, careful.welfare_pct, rtol=1e-5, atol=1e-6)
    sound = float(akme.audit(model, shocks).residual.max(skipna=False)) < 1e-8
    return ["solved"] + ["wrong"] * (not (same and sound)) + ["exit"] * bool(np.any(result.exited))


def models(sources: list[str]) -> list[tuple[str, akme.Benchmark, dict, float]]:
    """A title, data, settings and a share of the trials for each economy."""
    gtap, mix = akme.load("gtap8-3x3"), akme.load("mix-3x3")
    listing = {"gamma": 4.6, "sigma_c": 2.0, "active_share": 0.9, "extensive_margin": 2.0, "firm_cap": True}
    small = [
        ("gtap8-3x3, Melitz", gtap, {"trade": {"i02": "melitz"}}),
        (
            "gtap8-3x3, agent markets, `nu` = 0.3",
            gtap,
            {"trade": {"i02": "melitz"}, "sourcing": "agent-markets", "nu": 0.3},
        ),
        ("mix-3x3, with the cap", mix, {"trade": {"G2": "krugman", "G3": "melitz"}, **listing}),
    ]
    large = []
    for data in [akme.load(source) for source in sources] or [akme.synthetic(19, 56, domestic=True)]:
        eligible = [
            good
            for good, sigma in zip(data.sectors, data.elasticities["sigma_t"], strict=True)
            if 2 < sigma < 10
        ]
        trade = dict.fromkeys(eligible[::3], "melitz")
        large.append(
            (f"{Path(data.name).name}, {len(trade)} Melitz goods", data, {"trade": trade, "gamma": 10.0})
        )
    free = [(*entry, 0.88 / len(small)) for entry in small] + [(*entry, 0.12 / len(large)) for entry in large]
    return free + [
        (f"{title}, fixed entry", data, settings | {"entry_response": 0.0}, share)
        for title, data, settings, share in free
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="shocks under each rule of entry")
    parser.add_argument("--stages", type=int, default=8, help="of the second solve of each shock")
    parser.add_argument("--only", default="", help="run the economies with this in their title")
    parser.add_argument(
        "--data", nargs="*", default=[], help="large data; a synthetic 19x56 economy by default"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", akme.ModelWarning)
    columns = (
        "solved",
        "exit",
        "fold",
        "stalled",
        "parabolic",
        "at an exit",
        "missed",
        "undiagnosed",
        "wrong",
    )
    print(f"| Economy | Shocks | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 2)}")
    economies = models(arguments.data)
    counts = np.diff(
        np.round(np.cumsum([0, *(share for *_, share in economies)]) * arguments.count).astype(int)
    )
    for seed, ((title, data, settings, _), count) in enumerate(zip(economies, counts, strict=True)):
        if arguments.only not in title:
            continue
        rng = np.random.default_rng(seed % (len(economies) // 2))  # the same shocks for both rules
        tally = Counter[str]()
        for _ in range(count):
            beta = rng.choice([rng.uniform(0, 1), rng.uniform(0.9, 1), 1.0], p=[0.5, 0.25, 0.25])
            shocks = random_shocks(rng, data, list(settings["trade"]))
            tally.update(trial(akme.Model(data, beta=beta, **settings), shocks, arguments.stages))
        print(f"| {title} | {count} | {' | '.join(str(tally[column]) for column in columns)} |", flush=True)
