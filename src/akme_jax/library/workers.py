"""Workers who look ahead and move slowly.

The model is that of Artuç, Chaudhuri and McLaren (2010) and of Caliendo, Dvorkin and Parro (2019). A labour
market is a region and an occupation: a sector, or non-employment. The model's key `workers` makes this block
from the moves among the markets.
"""

from collections.abc import Iterable

import jax
import jax.numpy as jnp

import akme_jax as akme

MARKET = ("occupation", "region")


class Workers(akme.Block):
    """Workers stay in their market for a period, and then move toward those that they value more."""

    is_labour: jax.Array  # by factor, 1 for the one that the workers supply
    # Markets come in groups between which nobody moves, such as countries. Each is filled up to one size.
    movers: jax.Array  # by (group, from, to): the people who make each move in period 0 of the baseline
    members: jax.Array  # by (group, place): which market stands there, counted row by row
    places: jax.Array  # by market: where it stands among those, counted likewise; -1 if there is no market
    source: str = ""  # where those come from, in words
    migration_elasticity: jax.Array = akme.parameter(
        default=0.5, at_least=1e-3, meaning="Response of the odds of a move to the value that it gains"
    )
    unknowns = {
        "headcount": MARKET,  # the log change in workers since period 0
        "value": MARKET,  # of being in the market, in units of the log real wage
        "usual_value": MARKET,  # the baseline's in period 1, which the observed moves were made for
    }

    def _in_groups(self, by_market: jax.Array) -> jax.Array:
        return by_market.ravel()[self.members]

    def _per_worker(self, in_groups: jax.Array, elsewhere: jax.Array | float) -> jax.Array:
        """By market, over its workers in period 0. Where there is no market, the value is `elsewhere`."""
        workers = self.movers.sum(axis=2)
        shares = in_groups / jnp.where(workers > 0, workers, 1.0)
        return jnp.where(self.places >= 0, shares.ravel()[self.places], elsewhere)

    def _pull(self, now: akme.Now, value: jax.Array) -> jax.Array:
        """How much more likely a move to each market is than in the data, given its `value` on arrival."""
        return jnp.exp(now.discount * self.migration_elasticity * (value - now.usual_value))

    def _mean_pull(self, pull: jax.Array) -> jax.Array:
        """Over the markets that a market's workers move to. Where there is no market, nobody moves."""
        return self._per_worker(jnp.einsum("gft,gt->gf", self.movers, self._in_groups(pull)), pull)

    def _arrivals(self, now: akme.Now) -> jax.Array:
        """The log change in each market's workers, once last period's have moved."""
        pull = self._pull(now, now.value)
        leaving = self._in_groups(jnp.exp(now.previous.headcount) / self._mean_pull(pull))
        arriving = self._in_groups(pull) * jnp.einsum("gft,gf->gt", self.movers, leaving)
        return jnp.log(self._per_worker(arriving, 1.0))

    def _of_labour(self, by_factor: jax.Array) -> jax.Array:
        return (self.is_labour[:, None, None] * by_factor).sum(axis=0)

    def _real_wage(self, now: akme.Now) -> jax.Array:
        """Its log change, which is zero for the nonemployed."""
        wage = (
            jnp.log(self._of_labour(now.sector_factor_price)) - jnp.log1p(now.consumer_price_pct / 100)[None]
        )
        return jnp.pad(wage, ((0, 1), (0, 0)))

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"sector_endowment": self.is_labour[:, None, None] * own.headcount[None, :-1]}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        options = jnp.log(self._mean_pull(self._pull(now, now.next.value))) / self.migration_elasticity
        is_first = now.period == 0
        return {
            "headcount": now.headcount - jnp.where(is_first, 0.0, self._arrivals(now)),
            "value": now.value - self._real_wage(now) - options,
            "usual_value": now.usual_value
            - jnp.where(is_first, now.baseline.next.value, now.previous.usual_value),
        }

    def _welfare(self, now: akme.Now) -> jax.Array:
        return 100 * jnp.expm1((1 - now.discount) * now.value)

    def _of_the_nonemployed(self, by_market: jax.Array) -> jax.Array:
        return jnp.where(self.places[-1] >= 0, by_market[-1], jnp.nan)

    @akme.result("sector", "region", unit="%")
    def workers_pct(self, now: akme.Now) -> jax.Array:
        """Change in the sector's workers."""
        is_market = self.places[:-1] >= 0
        return jnp.where(is_market, 100 * jnp.expm1(now.headcount[:-1]), self._of_labour(now.employment_pct))

    @akme.result("region", unit="%")
    def nonemployed_pct(self, now: akme.Now) -> jax.Array:
        """Change in the number of the nonemployed."""
        return self._of_the_nonemployed(100 * jnp.expm1(now.headcount))

    @akme.result("sector", "region", lifetime=True)
    def labour_market(self, now: akme.Now) -> jax.Array:
        """1 where the sector is a labour market, and 0 where workers are as mobile as without the key."""
        return 1.0 * (self.places[:-1] >= 0)

    @akme.result("sector", "region", unit="%", lifetime=True)
    def worker_welfare_pct(self, now: akme.Now) -> jax.Array:
        """Change in the lifetime welfare of a worker who starts in the sector."""
        return self._welfare(now)[:-1]

    @akme.result("region", unit="%", lifetime=True)
    def nonemployed_welfare_pct(self, now: akme.Now) -> jax.Array:
        """Change in the lifetime welfare of someone who starts without a job."""
        return self._of_the_nonemployed(self._welfare(now))


def workers_in(blocks: Iterable[object]) -> list[Workers]:
    """The model's one block of workers, or none."""
    return [block for block in blocks if isinstance(block, Workers)]
