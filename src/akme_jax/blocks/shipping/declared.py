"""International transport: the margins on trade, and in the GTAP economy the modes that earn them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core.arrays import Array, is_frozen, percent
from ...core.blocs import bloc_total
from ...core.declaring import NUMERAIRE, PERCENT, Condition, Declaration, Part, rows_of
from ...core.problem import Problem
from ...core.quantities import LINK, elasticity, multiple, rate
from ...core.structure import Structure

if TYPE_CHECKING:
    from ..snapshot import Snapshot


def _unknowns(structure: Structure) -> Iterator[Part]:
    axes, rows = (("good",), rows_of(structure.modes)) if structure.modes else ((), None)
    yield Part("shipping", "shipping_clearance", axes, rows)


def _has_shippers(problem: Problem) -> Iterator[Condition]:
    structure, tables, policy = problem.structure, problem.tables, problem.policy
    if is_frozen(policy.margin):
        return
    shipped = tables.shipping.sum() > 0
    if structure.blocs:
        supplied = bloc_total(tables.shipping.sum(axis=0), structure)
        shipped = (supplied > 0)[None, None, None]
        if problem.closed is not None:  # which may have parted the suppliers, who share all earnings
            shipped = shipped & (supplied >= (1 - 1e-9) * tables.shipping.sum())[None, None, None]
            shipped = shipped | (problem.closed > 0)
    yield Condition(
        "margin",
        shipped | (abs(policy.margin) < 1e-12),
        "The data has no shipping industry to earn a margin. Use an iceberg shock.",
    )


def _without_modes(structure: Structure) -> str:
    is_lacking = structure.has("transport_productivity") and not structure.modes
    return "the data has no mode of transport. Use an iceberg shock." * is_lacking


SHIPPING = Declaration(
    "SHIPPING",
    __name__,
    instruments={
        "margin": rate(LINK, "Transport margin on the FOB value", lambda _, flows: (flows.fob, flows.cif))
    },
    unknowns=_unknowns,
    policy_conditions=_has_shippers,
)
TRANSPORT = Declaration(
    "TRANSPORT",
    __name__,
    parameters={
        "sigma_shipping": elasticity(("good",), "Substitution among the suppliers of a mode of transport")
    },
    instruments={
        "transport_productivity": multiple(
            ("transport", *LINK),
            "Goods carried per unit of one mode of transport",
            lambda tables: tables.margins[:, :, :, None],
            lacks=_without_modes,
            optional=True,
        )
    },
)


@TRANSPORT.result(LINK, PERCENT, relative_to=NUMERAIRE)
def fob_price_pct(s: Snapshot) -> Array:
    """Change in the FOB price of the wholesale good."""
    price = s.state.wholesale_price[:, :, None, None] + s.exogenous.change.export_tax
    return percent(price * (s.flows.fob > 0))


@TRANSPORT.result(LINK, PERCENT, relative_to=NUMERAIRE)
def cif_price_pct(s: Snapshot) -> Array:
    """Change in the CIF price of the wholesale good."""
    return percent(
        s.on_links(False, lambda on: on.price + on.links.wedge) - s.policy.tariff * (s.flows.fob > 0)
    )


@TRANSPORT.result(LINK, PERCENT, relative_to=NUMERAIRE)
def landed_price_pct(s: Snapshot) -> Array:
    """Change in the CIF price of the wholesale good, with the tariff."""
    return percent(s.on_links(False, lambda on: on.price + on.links.wedge))
