"""Workers with foresight, solved as papers do: by a fixed point in changes, in NumPy.

The economy is Cobb-Douglas and Armington, with one factor and deficits as shares of income. An outer loop
finds the workers' values and an inner one every period's equilibrium, each with Anderson acceleration. It
shares no code with the package, so the tests use it too.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from fixed_point import anderson, over

DAMPING, OUTER_TOLERANCE = 0.3, 1e-8


class Run(NamedTuple):
    people: np.ndarray  # by (period, market)
    value: np.ndarray  # likewise
    ahead: np.ndarray  # the outer loop's unknowns
    guess: np.ndarray  # and the inner one's


def dense(frame: pd.DataFrame, **axes: Any) -> np.ndarray:
    values = np.zeros([len(labels) for labels in axes.values()])
    np.add.at(
        values, tuple(pd.Index(labels).get_indexer(frame[axis]) for axis, labels in axes.items()), frame.value
    )
    return values


class World:
    """Arrays end in (period, region). A labour market is a region and a sector, or `nonemployed`."""

    def __init__(self, folder: Path, moves: pd.DataFrame, theta: float) -> None:
        trade, use, factors = (
            pd.read_csv(next(folder.glob(f"{name}.csv*")), keep_default_na=False)
            for name in ("trade", "use", "factors")
        )
        self.goods, self.regions, self.theta = list(trade.good.unique()), list(trade.source.unique()), theta
        flows = dense(trade, good=self.goods, source=self.regions, destination=self.regions)
        bought = dense(use, good=self.goods, agent=[*self.goods, "final"], region=self.regions)
        self.wages, self.output = dense(factors, sector=self.goods, region=self.regions), flows.sum(2)
        self.shares, self.final = over(flows, flows.sum(1, keepdims=True)), bought[:, -1]
        self.inputs = np.ascontiguousarray((bought[:, :-1] / self.output).transpose(2, 0, 1))
        start, end = (
            pd.MultiIndex.from_frame(moves[[f"{side}_region", f"{side}_sector"]]) for side in ("from", "to")
        )
        self.markets, numbers = start.unique(), range(len(start.unique()))
        numbered = moves.assign(start=self.markets.get_indexer(start), end=self.markets.get_indexer(end))
        self.people = (movers := dense(numbered, start=numbers, end=numbers)).sum(1)
        self.moves = movers / self.people[:, None]
        self.working = self.markets.get_level_values(1) != "nonemployed"
        self.sector, self.region = (
            pd.Index(labels).get_indexer(self.markets.get_level_values(level)[self.working])
            for level, labels in ((1, self.goods), (0, self.regions))
        )

    def equilibria(self, spans: list[tuple], supply: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, Any]:
        """Every period's equilibrium, given log changes in each sector's workers; and log real wages."""
        theta, tied, payroll = (
            self.theta,
            np.isin(np.arange(len(self.regions)), self.region),
            self.wages.sum(0),
        )
        budget, ratio = (self.final / self.final.sum(0))[:, None], self.final.sum(0) / payroll

        def step(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            price, sales, wage = x[: 3 * supply.size].reshape(3, *supply.shape)
            income, appeal = x[3 * supply.size :].reshape(supply.shape[1:]), np.exp(-theta * price)
            access, kept = (
                np.concatenate([appeal[:, span[0]] @ span[k] for span in spans], 1) for k in (1, 2)
            )
            index = np.log(access) / -theta
            price = (self.wages / self.output)[:, None] * wage + (
                index.transpose(2, 1, 0) @ self.inputs
            ).transpose(2, 1, 0)
            earned = payroll * np.exp(income)
            spent = earned * ratio * (earned.sum(1) / (earned * ratio).sum(1))[:, None]
            made = (self.output[:, None] * np.exp(sales)).transpose(2, 0, 1)
            demand = (self.inputs @ made).transpose(1, 2, 0) + budget * spent
            reach = [(demand / access)[:, span] @ net.swapaxes(1, 2) for span, _, net in spans]
            sales = np.log(appeal * np.concatenate(reach, 1) / self.output[:, None])
            paid = np.where(
                tied, sales - supply, np.log((self.wages[:, None] * np.exp(sales)).sum(0) / payroll)
            )
            real, wage = wage - (budget * index).sum(0), wage + (paid - wage) / (1 + theta)
            factors = (self.wages[:, None] * np.exp(wage + supply)).sum(0)
            income = np.log((factors + (demand * (1 - kept / access)).sum(0)) / payroll)
            level = np.log(factors.sum(1) / payroll.sum())[:, None]
            return np.concatenate([(part - level).ravel() for part in (price, sales, wage, income)]), real

        return anderson(step, guess)

    def path(
        self,
        powers: dict[int, Any],
        periods: int,
        discount: float,
        elasticity: float,
        baseline: Run | None = None,
    ) -> Run:
        """`powers` maps a first period to the tariffs' powers by link.

        The unknown is next period's value, less the baseline's in period 1.
        """
        (goods, regions), theta, weight = self.output.shape, self.theta, discount * elasticity
        spans = [
            (
                slice(start, end),
                self.shares * powers[start] ** -theta,
                self.shares * powers[start] ** (-theta - 1),
            )
            for start, end in zip(powers, [*list(powers)[1:], periods], strict=True)
        ]
        guess = np.zeros((3 * goods + 1) * periods * regions) if baseline is None else baseline.guess.copy()

        def step(x: np.ndarray) -> tuple[np.ndarray, Run]:
            ahead = x.reshape(periods, -1)
            pull, people = np.exp(weight * ahead), [self.people]
            sums, supply, real = (
                pull @ self.moves.T,
                np.zeros((goods, periods, regions)),
                np.zeros_like(ahead),
            )
            for t in range(periods - 1):
                people.append(pull[t] * ((people[t] / sums[t]) @ self.moves))
            supply[self.sector, :, self.region] = np.log(people / self.people)[:, self.working].T
            guess[:], wages = self.equilibria(spans, supply, guess.copy())
            real[:, self.working] = wages[self.sector, :, self.region].T
            new = np.zeros_like(ahead) if baseline is None else ahead.copy()
            for t in reversed(range(1, periods)):
                if baseline is None:  # in differences over time, as Caliendo, Dvorkin and Parro do
                    later = self.moves @ (pull[t - 1] * np.exp(weight * new[t])) / sums[t - 1]
                    new[t - 1] = (real[t] - real[t - 1] + np.log(later) / elasticity) * (t > 1)
                else:
                    options = np.log(self.moves @ np.exp(weight * new[t])) / elasticity
                    new[t - 1] = real[t] + options - baseline.value[1]
            new = new.cumsum(0) if baseline is None else np.vstack([new[:-1], new[-2]])
            run = Run(np.array(people), real + np.log(sums) / elasticity, x, guess)
            return (ahead + DAMPING * (new - ahead)).ravel(), run

        start = np.zeros(periods * len(self.people)) if baseline is None else baseline.ahead
        return anderson(step, start, OUTER_TOLERANCE)[1]

    def baseline(self, periods: int, discount: float, elasticity: float) -> Run:
        return self.path({0: 1.0}, periods, discount, elasticity)

    def policy(self, old: Run, power: np.ndarray, start: int, discount: float, elasticity: float) -> tuple:
        """Against the baseline, in percent: workers by period and market, and their lifetime welfare."""
        new = self.path(
            {0: 1.0, start: power} if start else {0: power}, len(old.people), discount, elasticity, old
        )
        return 100 * (new.people / old.people - 1), 100 * np.expm1(
            (1 - discount) * (new.value[0] - old.value[0])
        )

    def links(self, sources: list[str], destinations: list[str]) -> np.ndarray:
        return np.isin(self.regions, sources)[:, None] * np.isin(self.regions, destinations) + 0 * self.shares
