"""What the equations of all blocks share: what they are calibrated from, sums over regions, and taxes."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..core.accounts import Ledger
from ..core.quantities import Named, Parameters, Policy
from ..core.structure import Structure
from .own.holding import Blocks, Held, filled

ByRegion = Float[Array, " region"]
BySeller = Float[Array, "good region"]
Unknowns = dict[str, Array]  # by `Part.key`; residuals are keyed by the unknown that they are paired with
# The sum over the last axis, of regions, for use in a region's own equation. It broadcasts against them.
World = Callable[[Array], Array]

NONE = -100.0  # the log change that stands for nothing left: 4e-44 of the benchmark is lost in rounding


def _register(kind: type[Named]) -> None:
    jax.tree_util.register_pytree_with_keys(
        kind,
        lambda named: (
            [(jax.tree_util.GetAttrKey(name), x) for name, x in vars(named).items()],
            named._fields,
        ),
        lambda names, arrays: kind(**dict(zip(names, arrays, strict=True))),
        lambda named: (vars(named).values(), named._fields),
    )


jax.config.update("jax_enable_x64", True)
jax.tree_util.register_static(Structure)
_register(Parameters)
_register(Policy)


class Exogenous(NamedTuple):
    """All that the equations take as given, and so what blocks are calibrated from."""

    structure: Structure
    tables: Ledger
    parameters: Parameters
    before: Policy  # levels in the benchmark
    change: Policy  # log changes from there; for a rate, in one plus the rate
    blocks: Blocks  # the user's
    firms: Any  # the log change in firms that limited entry starts from
    closed: Any = None  # by link, 1 where it is closed, and less on the way there
    emitters: Any = None  # the data's emissions
    survey: Any = None  # the households whose real incomes are reported
    permits: Any = None  # the markets for permits, at the prices that their caps have reached
    clock: Any = None  # where this is one period of a transition whose periods are solved together

    def filled(self, block: Held) -> Held:
        """A user's class with the values of its parameters and instruments."""
        return filled(block, self.structure, self.parameters, self.change)

    @property
    def parted(self) -> Any:
        """How far the closing of links has gone, from 0 to 1."""
        return 0.0 if self.closed is None else self.closed.max()


class AbstractBlock(eqx.Module):
    """One job in the economy, calibrated in closed form."""

    @classmethod
    @abc.abstractmethod
    def calibrated(cls, exogenous: Exogenous) -> "AbstractBlock": ...


class Tax(NamedTuple):
    """A tax on some transactions, whose last axis is the region that collects it.

    Income and the welfare decomposition follow from this, so a block needs only to return it.
    """

    share: Array  # of `value`
    value: Array
    price: Array  # the log change in the price that `value` is measured at

    @property
    def revenue(self) -> ByRegion:
        return by_region(self.share * self.value)

    @property
    def paid(self) -> Array:
        """The value with the tax, where that comes on top of it."""
        return self.value * (1 + self.share)

    @property
    def quantity(self) -> Array:
        """At benchmark prices."""
        return self.value * jnp.exp(-self.price)


def by_region(values: Array) -> ByRegion:
    return values.sum(axis=tuple(range(values.ndim - 1)))


def tax_share(before: Array, change: Array) -> Array:
    """A tax over the value that includes it, from the benchmark rate and the change in its power."""
    return 1 - jnp.exp(-change) / (1 + before)


def take(values: Array, goods: tuple[int, ...]) -> Array:
    """The rows of some goods. Slices fuse with their neighbours where a gather does not."""
    runs = np.split(np.array(goods), np.flatnonzero(np.diff(goods) != 1) + 1)
    if len(runs) > 4:
        return values[np.array(goods)]
    return jnp.concatenate([values[run[0] : run[-1] + 1] for run in runs])


def merge(parts: Sequence[Array], groups: Sequence[tuple[int, ...]]) -> Array:
    """The inverse of `take`: rows of several groups of goods, back in the order of the data."""
    return take(jnp.concatenate(parts), tuple(np.argsort(np.concatenate(groups)).tolist()))


def spread(rows: Array, goods: tuple[int, ...], count: int) -> Array:
    """The rows of some goods among zeros for the rest."""
    rest = tuple(good for good in range(count) if good not in goods)
    return merge([rows, jnp.zeros((len(rest), *rows.shape[1:]))], [goods, rest]) if rest else rows
