"""Emissions followed along supply chains, from where they arise to the final demand that they serve."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core import accounts
from ...core.accounts import Ledger
from ...core.arrays import ratio
from ...data.benchmark import Tables
from ..block import ByRegion, BySeller

ByAgent = Float[Array, "agent region"]
_SETTLED, _MOST_ROUNDS = 1e-15, 20_000


def _per_unit(ledger: Ledger, tonnes: ByAgent) -> BySeller:
    """The sectors' tonnes in a unit of each good's sales.

    An activity shares them among its goods by value.
    """
    own = tonnes[: ledger.factors.shape[1]]
    if not isinstance(ledger, Tables):
        own = (ratio(ledger.make, ledger.make.sum(axis=0, keepdims=True)) * own[None]).sum(axis=1)
    return ratio(own, accounts.sales(ledger) + ledger.shipping)


def _in_freight(ledger: Ledger, modes: tuple[int, ...], per_unit: BySeller) -> Array:
    """By (good, agent, destination)."""
    carried, supplied = (ledger.shipping * per_unit).sum(axis=1), ledger.shipping.sum(axis=1)
    if isinstance(ledger, Tables):
        return (ledger.cif - ledger.fob).sum(axis=1) * ratio(carried.sum(), supplied.sum())
    by_mode = ratio(carried, supplied)[jnp.array(modes, int)]
    return jnp.einsum("m,mgsd->gd", by_mode, ledger.margins)[:, None]


def _bought(ledger: Ledger, modes: tuple[int, ...], per_unit: BySeller) -> ByAgent:
    """The tonnes in what each agent buys. Where trade is not by agent, all buy the same mix of sources."""
    home = accounts.home_sales(ledger)
    traded = jnp.einsum("gsad,gs->gad", ledger.producer, per_unit) + _in_freight(ledger, modes, per_unit)
    if traded.shape[1] == 1:
        imported = (
            ledger.use - (0.0 if home is None else home) if isinstance(ledger, Tables) else ledger.imported
        )
        traded = traded * ratio(imported, imported.sum(axis=1, keepdims=True))
    return (traded if home is None else traded + home * per_unit[:, None]).sum(axis=0)


def _all_rounds(one_round: Callable[[Array], Array], first: Array) -> Array:
    """Suppliers, their suppliers, and so on.

    Each round is smaller, since some output goes to final demand.
    """

    def unsettled(carry: tuple[Array, Array, Array]) -> Array:
        total, last, rounds = carry
        return (abs(last).max() > _SETTLED * abs(total).max()) & (rounds < _MOST_ROUNDS)

    def further(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        total, last, rounds = carry
        return total + (last := last - one_round(last)), last, rounds + 1

    total, _, rounds = lax.while_loop(unsettled, further, (first, first, jnp.zeros((), int)))
    return jnp.where(rounds < _MOST_ROUNDS, total, jnp.nan)


def embodied(ledger: Ledger, modes: tuple[int, ...], tonnes: ByAgent) -> BySeller:
    """The tonnes in a unit of each good's output, with those of all its suppliers."""

    def net(per_unit: BySeller) -> BySeller:
        return per_unit - _per_unit(ledger, _bought(ledger, modes, per_unit))

    return lax.custom_linear_solve(net, _per_unit(ledger, tonnes), _all_rounds, _all_rounds)


def footprints(ledger: Ledger, modes: tuple[int, ...], tonnes: ByAgent) -> ByRegion:
    """What a region's final demand emits, and what is embodied in its purchases."""
    total = tonnes + _bought(ledger, modes, embodied(ledger, modes, tonnes))
    return total[ledger.factors.shape[1] :].sum(axis=0)


def counted_at_the_border(ledger: Ledger, modes: tuple[int, ...], tonnes: Array, scope: str) -> Array:
    """The tonnes in a unit of output. Only the `embodied` scope needs a program."""
    return _per_unit(ledger, tonnes) if scope == "direct" else _embodied(ledger, modes, tonnes)


_embodied = jax.jit(embodied, static_argnums=1)
