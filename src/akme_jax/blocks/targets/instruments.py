"""The instruments of targets: how their moves enter policy, and what is reported of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.arrays import Numbers, namespace, ratio
from ...core.declaring import PERCENT
from ...core.policy import covered, level_after, usual_size
from ...core.problem import Goals
from ...core.quantities import AMOUNT, BALANCE, LINEAR, PRICE, RATE
from ...core.structure import Structure, Swap
from ..block import Exogenous
from ..carbon.permits import permits


class Instruments(NamedTuple):
    move: Array
    initial: Array  # the level that the shocks left
    level: Array
    rent: Array


def _spread(exogenous: Exogenous, moves: Numbers, target: int, groups: Numbers) -> Array:
    """One target's moves on the cells of an instrument."""
    swaps = exogenous.structure.swaps
    start = sum(swap.entries for swap in swaps[:target])
    unit = usual_size(swaps[target].kind, exogenous)
    xp = namespace(moves, groups, unit)
    return xp.where(groups >= 0, unit * xp.take(moves, start + xp.maximum(groups, 0)), 0.0)


def _each(exogenous: Exogenous, goals: Goals, moves: Array) -> Iterator[tuple[Swap, Numbers, Array]]:
    """Each target's form, its groups of cells, and its instrument's move in the shape of its kind."""
    for target, (swap, groups) in enumerate(zip(exogenous.structure.swaps, goals.groups, strict=True)):
        yield swap, groups, _spread(exogenous, moves, target, groups)


def moved(exogenous: Exogenous, goals: Goals, moves: Numbers) -> Exogenous:
    """The setting with each instrument moved on from its shocked level."""
    change = exogenous.change
    for target, kind, groups in goals.levers(exogenous.structure):
        change = change._replace(**{kind: change[kind] + _spread(exogenous, moves, target, groups)})
    return exogenous._replace(change=change, permits=permits(exogenous, goals, moves))


def _by_group(values: Array, groups: Numbers, count: int) -> Array:
    return jnp.zeros(count + 1).at[groups.ravel()].add(jnp.broadcast_to(values, groups.shape).ravel())[:-1]


def levels(exogenous: Exogenous, goals: Goals, balances: Mapping[str, Array]) -> Array:
    """Each instrument's level: a total for sums of money, else a mean weighted by benchmark value.

    The economy adjusts deficits and transfers so that they sum to zero. `balances` are those that it used.
    """
    found = []
    for swap, groups in zip(exogenous.structure.swaps, goals.groups, strict=True):
        declared = exogenous.structure.declared(swap.kind)
        level = level_after(declared, exogenous.before[swap.kind], exogenous.change[swap.kind])
        level = balances.get(swap.kind, level)
        if declared.unit in (AMOUNT, BALANCE):
            found.append(_by_group(level, groups, swap.entries))
        else:
            weights = covered(swap.kind, exogenous)
            found.append(
                ratio(*(_by_group(each, groups, swap.entries) for each in (weights * level, weights)))
            )
    return jnp.concatenate(found)


def room(exogenous: Exogenous, goals: Goals, balances: Mapping[str, Array]) -> Array:
    """The further move that takes each instrument from its level in `setting` to its limit, if it has one."""
    level, found, start = levels(exogenous, goals, balances), [], 0
    for swap in exogenous.structure.swaps:
        own = slice(start, start := start + swap.entries)
        unit = exogenous.structure.declared(swap.kind).unit
        is_rate = unit == RATE
        limit = jnp.where(jnp.isfinite(goals.limit[own]), goals.limit[own], level[own])
        found.append(
            (limit - level[own]) / usual_size(swap.kind, exogenous)
            if unit in LINEAR
            else jnp.log(ratio(limit + is_rate, level[own] + is_rate, 1.0))
        )
    return jnp.concatenate(found)


def within_quota(structure: Structure, goals: Goals, achieved: Array) -> Array:
    """The share of each target's volume that its quota covers. It is below 1 once a tax is at its limit."""
    results = [structure.result(swap.result) for swap in structure.swaps for _ in range(swap.entries)]
    is_quota = (
        np.array([result.is_volume for result in results]) & (goals.side > 0) & jnp.isfinite(goals.limit)
    )
    before = np.array([100.0 * (result.units == PERCENT) for result in results])
    return jnp.where(is_quota, jnp.clip(ratio(before + goals.value, before + achieved, 1.0), 0.0, 1.0), 1.0)


def _rent(exogenous: Exogenous, kind: str, move: Array, taxed_value: Callable[[str], Array]) -> Array:
    unit = exogenous.structure.declared(kind).unit
    return taxed_value(kind) * (-jnp.expm1(-move) if unit == RATE else move * (unit == PRICE))


def rent_by_link(
    exogenous: Exogenous, goals: Goals, moves: Array, taxed_value: Callable[[str], Array], within: Array
) -> Array:
    """Of the targets whose instrument is a tariff. `within` is the share of each that its quota covers."""
    rents = (
        _rent(exogenous, swap.kind, move, taxed_value) * _spread(exogenous, within, target, groups)
        for target, (swap, groups, move) in enumerate(_each(exogenous, goals, moves))
        if swap.kind == "tariff"
    )
    return sum(rents, jnp.zeros(exogenous.structure.shape("tariff")))


def instruments(
    exogenous: Exogenous,
    goals: Goals,
    moves: Array,
    taxed_value: Callable[[str], Array],
    balances: Mapping[str, Array],
) -> Instruments:
    rents = [
        _by_group(_rent(exogenous, swap.kind, move, taxed_value), groups, swap.entries)
        for swap, groups, move in _each(exogenous, goals, moves)
    ]
    initial = levels(moved(exogenous, goals, -moves), goals, {})
    return Instruments(moves, initial, levels(exogenous, goals, balances), jnp.concatenate(rents))
