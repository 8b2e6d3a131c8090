"""The instruments of targets: how their moves enter policy, and what is reported of them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..blocks.block import Setting
from ..inputs.arrays import namespace, ratio
from ..inputs.emitting import Permits
from ..inputs.policy import Calibrated, covered, level_after, usual_size
from ..inputs.problem import Goals
from ..inputs.quantities import AMOUNT, BALANCE, LINEAR, PRICE, RATE, SHOCKS
from ..inputs.structure import Structure, Swap
from .declaring import PERCENT, describe


class Instruments(NamedTuple):
    move: Array
    initial: Array  # the level that the shocks left
    level: Array
    rent: Array


def _spread(setting: Setting, moves: Array, target: int, groups: Array) -> Array:
    """One target's moves on the cells of an instrument."""
    swaps = setting.structure.swaps
    start = sum(swap.entries for swap in swaps[:target])
    unit = usual_size(swaps[target].kind, setting)
    xp = namespace(moves, groups, unit)
    return xp.where(groups >= 0, unit * xp.take(moves, start + xp.maximum(groups, 0)), 0.0)


def _each(setting: Setting, goals: Goals, moves: Array) -> Iterator[tuple[Swap, Array, Array]]:
    """Each target's form, its groups of cells, and its instrument's move in the shape of its kind."""
    for target, (swap, groups) in enumerate(zip(setting.structure.swaps, goals.groups, strict=True)):
        yield swap, groups, _spread(setting, moves, target, groups)


def moved(setting: Setting, goals: Goals, moves: Array) -> Setting:
    """The setting with each instrument moved on from its shocked level."""
    change = setting.change
    for target, kind, groups in goals.levers(setting.structure):
        change = change._replace(**{kind: getattr(change, kind) + _spread(setting, moves, target, groups)})
    return setting._replace(change=change, permits=permits(setting, goals, moves))


def permits(given: Calibrated, goals: Goals, moves: Any) -> Permits | None:
    """Their price is what the cap adds to any carbon price that a shock sets."""
    if not goals.caps:
        return None
    starts = np.cumsum([0, *(swap.entries for swap in given.structure.swaps)])
    price = usual_size("carbon_price", given) * moves[starts[list(given.structure.permits)]]
    before, caps = map(
        namespace(*(x for pair in goals.caps for x in pair)).stack, zip(*goals.caps, strict=True)
    )
    return Permits(price, 1.0 * (before > 0), caps / caps.sum(axis=1, keepdims=True))


def _by_group(values: Array, groups: Array, count: int) -> Array:
    return jnp.zeros(count + 1).at[groups.ravel()].add(jnp.broadcast_to(values, groups.shape).ravel())[:-1]


def levels(setting: Setting, goals: Goals, deficits: Array | None = None) -> Array:
    """Each instrument's level: a total for sums of money, else a mean weighted by benchmark value.

    The economy adjusts the deficits that it is given, so that they sum to zero. `deficits` are those it used.
    """
    found = []
    for swap, groups in zip(setting.structure.swaps, goals.groups, strict=True):
        level = level_after(
            swap.kind, *(getattr(each, swap.kind) for each in (setting.before, setting.change))
        )
        if SHOCKS[swap.kind].unit == BALANCE and deficits is not None:
            level = deficits
        if SHOCKS[swap.kind].unit in (AMOUNT, BALANCE):
            found.append(_by_group(level, groups, swap.entries))
        else:
            weights = covered(swap.kind, setting)
            found.append(
                ratio(*(_by_group(each, groups, swap.entries) for each in (weights * level, weights)))
            )
    return jnp.concatenate(found)


def room(setting: Setting, goals: Goals, deficits: Array) -> Array:
    """The further move that takes each instrument from its level in `setting` to its limit, if it has one."""
    level, found, start = levels(setting, goals, deficits), [], 0
    for swap in setting.structure.swaps:
        own = slice(start, start := start + swap.entries)
        is_rate = SHOCKS[swap.kind].unit == RATE
        limit = jnp.where(jnp.isfinite(goals.limit[own]), goals.limit[own], level[own])
        found.append(
            (limit - level[own]) / usual_size(swap.kind, setting)
            if SHOCKS[swap.kind].unit in LINEAR
            else jnp.log(ratio(limit + is_rate, level[own] + is_rate, 1.0))
        )
    return jnp.concatenate(found)


def within_quota(structure: Structure, goals: Goals, achieved: Array) -> Array:
    """The share of each target's volume that its quota covers. It is below 1 once a tax is at its limit."""
    results = [describe(swap.result, structure) for swap in structure.swaps for _ in range(swap.entries)]
    is_quota = (
        np.array([result.is_volume for result in results]) & (goals.side > 0) & jnp.isfinite(goals.limit)
    )
    before = np.array([100.0 * (result.units == PERCENT) for result in results])
    return jnp.where(is_quota, jnp.clip(ratio(before + goals.value, before + achieved, 1.0), 0.0, 1.0), 1.0)


def instruments(
    setting: Setting, goals: Goals, moves: Array, taxed_value: Callable[[str], Array], deficits: Array
) -> Instruments:
    def rent(kind: str, move: Array) -> Any:
        if SHOCKS[kind].unit == PRICE:
            return taxed_value(kind) * move
        return (
            -taxed_value(kind) * jnp.expm1(-move) if SHOCKS[kind].unit == RATE and kind != "margin" else 0.0
        )

    each = _each(setting, goals, moves)
    rents = [_by_group(rent(swap.kind, move), groups, swap.entries) for swap, groups, move in each]
    initial = levels(moved(setting, goals, -moves), goals)
    return Instruments(moves, initial, levels(setting, goals, deficits), jnp.concatenate(rents))
