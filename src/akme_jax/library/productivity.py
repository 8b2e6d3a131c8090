"""Productivity that follows trade, as many assessments of trade agreements assume."""

import jax
import jax.numpy as jnp

import akme_jax as akme


def _log_change(after: jax.Array, before: jax.Array) -> jax.Array:
    """It is zero for what did not exist in the benchmark."""
    return jnp.log(jnp.where(before > 0, after / jnp.where(before > 0, before, 1.0), 1.0))


def _imported_share(now: akme.Now) -> jax.Array:
    """Of each sector's spending on all inputs."""
    return now.imported_inputs / jnp.where(now.sector_cost > 0, now.sector_cost, 1.0)


class ImportedInputs(akme.Block):
    """A sector learns from what it imports (Amiti and Konings 2007; Halpern, Koren and Szeidl 2015)."""

    imported_input_elasticity: jax.Array = akme.parameter(
        "sector",
        "region",
        default=0.0,
        meaning="Response of productivity to the share of imported inputs in cost",
    )
    unknowns = {"input_gain": ("sector", "region")}

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"productivity": own.input_gain}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        rise = _log_change(_imported_share(now), _imported_share(now.benchmark))
        return {"input_gain": now.input_gain - self.imported_input_elasticity * rise}

    @akme.result("sector", "region", unit="%")
    def input_gain_pct(self, now: akme.Now) -> jax.Array:
        """Change in productivity from imported inputs."""
        return 100 * jnp.expm1(now.input_gain)


class Openness(akme.Block):
    """All of a region's sectors gain as its trade grows faster than its GDP (Frankel and Romer 1999)."""

    openness_elasticity: jax.Array = akme.parameter(
        "region", default=0.0, meaning="Response of productivity to the volume of trade over real GDP"
    )
    unknowns = {"openness_gain": ("region",)}

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"productivity": own.openness_gain[None]}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        exports, imports, gdp = (
            jnp.log1p(each / 100) for each in (now.exports_pct, now.imports_pct, now.gdp_pct)
        )
        return {
            "openness_gain": now.openness_gain - self.openness_elasticity * ((exports + imports) / 2 - gdp)
        }

    @akme.result("region", unit="%")
    def openness_gain_pct(self, now: akme.Now) -> jax.Array:
        """Change in productivity from openness."""
        return 100 * jnp.expm1(now.openness_gain)
