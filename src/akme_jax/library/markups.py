"""Markups that rise with a firm's share of its market (Atkeson and Burstein 2008).

Firms compete in quantities, and goods are Cobb-Douglas substitutes for each other. A firm with the share s
then charges sigma / (sigma - 1) / (1 - s) times its cost. The data holds the benchmark's markups within its
costs, so the block adds their change, as a wedge on each link whose revenue is the seller's profit.
"""

import jax
import jax.numpy as jnp

import akme_jax as akme

from .links import by_link


def _market_shares(now: akme.Now) -> tuple[jax.Array, jax.Array]:
    """Those of each link, and those of home sales, which are zero unless the data lists them apart."""
    traded = by_link(now.trade_value)
    home = getattr(now, "domestic_trade_value", 0 * traded[:, 0])
    home = home.sum(axis=1) if home.ndim == 3 else home
    market = traded.sum(axis=1) + home
    market = jnp.where(market > 0, market, 1.0)
    return traded / market[:, None], home / market


class VariableMarkups(akme.Block):
    """Each region has some large firms in an industry, which are alike and share its sales equally."""

    concentration: jax.Array = akme.parameter(
        "good",
        "region",
        default=0.0,
        at_least=0,
        at_most=0.9,
        meaning="One over the number of the region's firms: its Herfindahl index",
    )
    # Log changes. The markup on home sales that are listed apart falls on all output, and links add the rest.
    unknowns = {"link_markup": ("good", "source", "destination"), "home_markup": ("good", "region")}

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {
            "export_tax": own.link_markup - own.home_markup[:, :, None],
            "output_tax": own.home_markup[:, None],
        }

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        (link, home), (link_before, home_before) = _market_shares(now), _market_shares(now.benchmark)

        def markup(concentration: jax.Array, share: jax.Array, before: jax.Array) -> jax.Array:
            return jnp.log1p(-concentration * before) - jnp.log1p(-concentration * share)

        return {
            "link_markup": now.link_markup - markup(self.concentration[:, :, None], link, link_before),
            "home_markup": now.home_markup - markup(self.concentration, home, home_before),
        }

    @akme.result("good", "source", "destination", unit="%")
    def markup_pct(self, now: akme.Now) -> jax.Array:
        """Change in the markup on the link."""
        return 100 * jnp.expm1(now.link_markup)

    @akme.result("good", "region", unit="money", change=True)
    def markup_profit(self, now: akme.Now) -> jax.Array:
        """Profit from the change in markups."""
        on_links = -by_link(now.fob_value) * jnp.expm1(now.home_markup[:, :, None] - now.link_markup)
        return on_links.sum(axis=2) - now.output_value * jnp.expm1(-now.home_markup)
