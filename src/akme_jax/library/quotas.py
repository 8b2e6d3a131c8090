"""Quota rents that go in part to the exporter, as they do when the exporter hands out the licences."""

import jax

import akme_jax as akme

from .links import by_link


class QuotaRents(akme.Block):
    """The importer pays a share of the rent of each quota on its tariffs to the exporter."""

    exporter_share: jax.Array = akme.parameter(
        "good",
        "source",
        "destination",
        default=0.5,
        at_least=0,
        at_most=1,
        meaning="Its share of a quota's rent",
    )
    unknowns = {"rent_received": ("region",)}

    def moves(self, own: akme.Now) -> dict[str, jax.Array]:
        return {"transfer": own.rent_received}

    def equations(self, now: akme.Now) -> dict[str, jax.Array]:
        paid = (self.exporter_share * by_link(now.link_rent)).sum(axis=0)
        return {"rent_received": now.rent_received - (paid.sum(axis=1) - paid.sum(axis=0))}

    @akme.result("region", unit="money")
    def rent_from_abroad(self, now: akme.Now) -> jax.Array:
        """Quota rents that the region receives as an exporter, less those that it pays."""
        return now.rent_received
