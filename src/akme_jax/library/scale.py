"""External economies of scale (Lashkaripour and Lugovskyy 2023; Bartelme et al. 2025)."""

import jax
import jax.numpy as jnp

import akme_jax as akme

_SMALLEST = 1e-6  # of its benchmark size; an industry that shrinks further loses no more productivity


class ScaleEconomies(akme.Block):
    """An industry's productivity rises with the inputs that it employs. No firm takes that into account."""

    scale_elasticity: jax.Array = akme.parameter(
        "sector", default=0.0, meaning="Response of productivity to the industry's inputs"
    )
    unknowns = {"spillover": ("sector", "region")}

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"productivity": own.spillover}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        inputs = jnp.log(jnp.maximum(1 + now.activity_pct / 100, _SMALLEST) / now.productivity)
        elasticity = self.scale_elasticity[:, None] * (now.sector_cost > 0)
        return {"spillover": now.spillover - elasticity * inputs}

    @akme.result("sector", "region", unit="%")
    def spillover_pct(self, now: akme.Now) -> jax.Array:
        """Change in productivity from the industry's size."""
        return 100 * jnp.expm1(now.spillover)
