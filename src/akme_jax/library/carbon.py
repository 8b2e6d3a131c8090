"""Carbon policy as it is legislated: free allocation, a rebate on exports, and credit for a price abroad."""

import jax
import jax.numpy as jnp

import akme_jax as akme

from .links import by_link

INDUSTRY, LINK = ("good", "region"), ("good", "source", "destination")


def _over(top: jax.Array, bottom: jax.Array) -> jax.Array:
    """Zero for an industry that makes or emits nothing."""
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1.0), 0.0)


class FreeAllocation(akme.Block):
    """Permits are free for each unit of output. That subsidises output, and keeps the reason to abate."""

    free_allocation: jax.Array = akme.instrument(
        *INDUSTRY, at_least=0, meaning="Share of the benchmark's emissions for a unit of output that is free"
    )
    unknowns = {"allocation_subsidy": INDUSTRY}  # the log change in one plus the output tax

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"output_tax": own.allocation_subsidy[:, None]}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        share = _over(self.allocation_value(now), now.output_value)
        return {"allocation_subsidy": now.allocation_subsidy + jnp.log1p(share)}

    @akme.result(*INDUSTRY, unit="money")
    def allocation_value(self, now: akme.Now) -> jax.Array:
        """Value of the permits that the industry gets free."""
        tonnes = self.free_allocation * now.benchmark.good_emissions * (1 + now.output_pct / 100)
        return tonnes * _over(now.good_carbon_cost, now.good_emissions)


class ExportRebate(akme.Block):
    """Exporters get back what they paid for the emissions in their exports."""

    export_rebate: jax.Array = akme.instrument(
        *LINK, at_least=0, at_most=1, meaning="Share of the carbon cost in the exports that is paid back"
    )
    unknowns = {"carbon_share": INDUSTRY}  # of the value of output

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"export_tax": jnp.log1p(-self.export_rebate * own.carbon_share[:, :, None])}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        return {"carbon_share": now.carbon_share - _over(now.good_carbon_cost, now.output_value)}

    @akme.result(*INDUSTRY, unit="money")
    def rebate_value(self, now: akme.Now) -> jax.Array:
        """What is paid back on the industry's exports."""
        rate = self.export_rebate * now.carbon_share[:, :, None]
        return (by_link(now.fob_value) * rate / (1 - rate)).sum(axis=2)


class CarbonCredit(akme.Block):
    """A border carbon price is cut by the price that the exporter's industry has paid, but not below zero."""

    carbon_credit: jax.Array = akme.instrument(
        *LINK, at_least=0, at_most=1, meaning="Share of the exporter's carbon price that is credited"
    )
    unknowns = {"credit": LINK}  # money for a tonne

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"border_carbon_price": -own.credit}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        left = now.border_carbon_price
        left = left.min(axis=2) if left.ndim == 4 else left
        unclaimed = self.carbon_credit * now.good_carbon_price[:, :, None] - now.credit
        return {"credit": -akme.complementary(unclaimed, left)}
