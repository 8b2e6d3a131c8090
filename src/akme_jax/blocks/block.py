"""What all blocks share: how they declare unknowns, what they are calibrated from, and taxes."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..inputs.accounts import Ledger
from ..inputs.blocs import membership
from ..inputs.quantities import Parameters, Policy
from ..inputs.structure import Structure

ByRegion = Float[Array, " region"]
BySeller = Float[Array, "good region"]
Unknowns = dict[str, Array]  # by `Part.key`; residuals are keyed by the unknown that they are paired with
# The sum over the last axis, of regions, for use in a region's own equation. It broadcasts against them.
World = Callable[[Array], Array]

NONE = -100.0  # the log change that stands for nothing left: 4e-44 of the benchmark is lost in rounding

jax.tree_util.register_static(Structure)


def world_total(by_region: Array) -> Array:
    return by_region.sum(axis=-1, keepdims=True)


def over_bloc(by_region: Array, structure: Structure, world: World) -> Array:
    """The sum over each region's trading bloc."""
    member = membership(structure)
    return (member * world(member * by_region[None])).sum(axis=0) if structure.blocs else world(by_region)


class Part(NamedTuple):
    """An array of unknowns, and the equation that is paired with it."""

    unknown: str
    equation: str
    axes: tuple[str, ...]
    rows: tuple[tuple[int, ...], ...] | None = None  # if only these entries of the leading axes exist
    owner: str = ""  # tells apart the markets, which all have unknowns of the same names
    remedy: str = ""  # what to try when a solve fails and this unknown moves fastest

    @property
    def key(self) -> str:
        return f"{self.owner}.{self.unknown}" if self.owner else self.unknown


def rows_of(positions: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    return tuple((position,) for position in positions)


class Setting(NamedTuple):
    """What blocks are calibrated from."""

    structure: Structure
    tables: Ledger
    parameters: Parameters
    before: Policy  # levels in the benchmark
    change: Policy  # log changes from there; for a rate, in one plus the rate
    own: Any  # the user's technology and household
    firms: Any  # the log change in firms that limited entry starts from
    closed: Any = None  # by link, 1 where it is closed, and less on the way there
    emitters: Any = None  # the data's emissions
    permits: Any = None  # the markets for permits, at the prices that their caps have reached

    @property
    def parted(self) -> Any:
        """How far the closing of links has gone, from 0 to 1."""
        return 0.0 if self.closed is None else self.closed.max()


class AbstractBlock(eqx.Module):
    """One job in the economy, calibrated in closed form."""

    @classmethod
    def parts(cls, structure: Structure) -> tuple[Part, ...]:
        """The unknowns and equations that this block adds."""
        return ()

    @classmethod
    @abc.abstractmethod
    def calibrated(cls, setting: Setting) -> "AbstractBlock": ...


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
