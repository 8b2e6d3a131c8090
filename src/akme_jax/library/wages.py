"""Unemployment, from a wage curve (Blanchflower and Oswald 1994) or from a floor under the real wage."""

import jax
import jax.numpy as jnp

import akme_jax as akme


class WageCurve(akme.Block):
    """The real wage falls as unemployment rises. A factor with no unemployment stays fully employed."""

    unemployment_rate: jax.Array = akme.parameter(
        "factor",
        "region",
        default=0.0,
        at_least=0,
        at_most=0.9,
        meaning="Share of the factor that is unemployed in the benchmark",
    )
    wage_curve_elasticity: jax.Array = akme.parameter(
        "factor",
        "region",
        default=0.1,
        at_least=0,
        meaning="Fall in the real wage as the rate of unemployment rises",
    )
    unknowns = {"joblessness": ("factor", "region")}  # the log change in the odds of being unemployed

    def _rate_change(self, joblessness: jax.Array) -> jax.Array:
        """The log change in the rate of unemployment, which stays between 0 and 1."""
        return joblessness + self._employment(joblessness)

    def _employment(self, joblessness: jax.Array) -> jax.Array:
        return -jnp.log1p(self.unemployment_rate * jnp.expm1(joblessness))

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"endowment": self._employment(own.joblessness)}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        wage = jnp.log1p(now.real_factor_price_pct / 100)
        gap = wage + self.wage_curve_elasticity * self._rate_change(now.joblessness)
        has_curve = (now.endowment > 0) & (self.unemployment_rate > 0)
        return {"joblessness": jnp.where(has_curve, gap, now.joblessness)}

    @akme.result("factor", "region", unit="%", change=False)
    def unemployment_pct(self, now: akme.Now) -> jax.Array:
        """Rate of unemployment."""
        return 100 * self.unemployment_rate * jnp.exp(self._rate_change(now.joblessness))


class WageFloor(akme.Block):
    """The real wage cannot fall below a floor. Where that binds, part of the factor is laid off."""

    wage_floor: jax.Array = akme.parameter(
        "factor",
        "region",
        default=0.0,
        at_least=0,
        at_most=1,
        meaning="Lowest real wage, as a share of the benchmark's",
    )
    wage_floor_rise: jax.Array = akme.instrument(
        "factor", "region", at_least=-1, meaning="Proportional rise in that floor"
    )
    unknowns = {"layoffs": ("factor", "region")}  # the log fall in employment

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"endowment": -own.layoffs}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        floor = self.wage_floor * (1 + self.wage_floor_rise) * (now.endowment > 0)
        return {"layoffs": akme.complementary(now.layoffs, 1 + now.real_factor_price_pct / 100 - floor)}

    @akme.result("factor", "region", unit="%", change=False)
    def laid_off_pct(self, now: akme.Now) -> jax.Array:
        """Share of the factor that the wage floor leaves unemployed."""
        return -100 * jnp.expm1(-now.layoffs)
