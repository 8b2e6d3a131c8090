"""Blocks written as a user would write them. Tests share them, and so share their compiled programs."""

import jax
import jax.numpy as jnp

import akme_jax as akme


def log(percent):
    return jnp.log1p(percent / 100)


class Spillovers(akme.Block):
    """Productivity rises with the inputs that an industry employs, and with a grant for research."""

    strength: jax.Array = akme.parameter("sector", default=0.0, at_most=0.5)
    grant: jax.Array = akme.instrument("region")
    unknowns = {"gain": ("sector", "region")}

    def moves(self, own):
        cost = 0.02 * self.grant + 0.1 * self.grant**2
        return {"productivity": own.gain + 0.02 * self.grant[None], "endowment": -cost[None]}

    def equations(self, now):
        return {"gain": now.gain - self.strength[:, None] * (log(now.activity_pct) - now.gain)}

    @akme.result("sector", "region", unit="%")
    def gain_pct(self, now):
        """Change in productivity from the industry's size."""
        return 100 * jnp.expm1(now.gain)


class Compensation(akme.Block):
    """Regions pool a share of any new tariff revenue. Its unknown and its equation are sums of money."""

    pooled: jax.Array = akme.parameter(default=0.5)
    unknowns = {"paid": ("region",)}

    def moves(self, own):
        return {"transfer": own.paid.mean() - own.paid}

    def equations(self, now):
        return {"paid": now.paid - self.pooled * (now.tariff_revenue - now.benchmark.tariff_revenue)}


class Congestion(akme.Block):
    """A link's cost rises with its traffic. Its equation is in percent, and has the unusual sign."""

    crowding: jax.Array = akme.parameter(default=0.1)
    unknowns = {"delay": ("good", "source", "destination")}

    def moves(self, own):
        return {"iceberg": own.delay}

    def equations(self, now):
        return {"delay": self.crowding * now.trade_pct - 100 * jnp.expm1(now.delay)}


class Retaliation(akme.Block):
    """The second region sets whatever tariff holds its imports, which only trade connects with that."""

    unknowns = {"duty": ("destination",)}

    def moves(self, own):
        regions = jnp.arange(len(own.duty))
        return {"tariff": own.duty[None] * (regions[:, None] != regions[None])}

    def equations(self, now):
        return {"duty": jnp.where(jnp.arange(len(now.duty)) == 1, log(now.imports_pct), now.duty)}


class WorldLabour(akme.Block):
    """Each factor's supply everywhere follows its mean real price in the world."""

    pull: jax.Array = akme.parameter("factor", default=0.3)
    unknowns = {"supply": "factor"}

    def moves(self, own):
        return {"endowment": own.supply[:, None]}

    def equations(self, now):
        return {"supply": now.supply - self.pull * log(now.real_factor_price_pct).mean(axis=1)}


class StoneGeary(akme.AbstractHousehold):
    """A share of benchmark spending on the first goods is needed whatever its price."""

    subsistence: jax.Array = akme.parameter("region", default=0.0, at_least=0, at_most=1)
    necessities: int = 1

    def demand(self, shares, sigma, price, spending):
        needs = (
            jnp.zeros_like(shares).at[: self.necessities].set(shares[: self.necessities])
            * self.subsistence[None]
        )
        free = 1 - needs.sum(axis=0)
        marginal, committed = (shares - needs) / free[None], needs * jnp.exp(price)
        left = jnp.exp(spending) - committed.sum(axis=0)
        equivalent = needs.sum(axis=0) + left * jnp.exp(-(marginal * price).sum(axis=0))
        return jnp.log(equivalent), (committed + marginal * left[None]) * jnp.exp(-spending)[None]
