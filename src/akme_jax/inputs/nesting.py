"""Nests as users declare them and as GTAP-E data has them, and the tree that they make."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..core.parents import parents
from ..core.structure import INTERMEDIATES, ROOTS, VALUE_ADDED, Nest, Structure
from ..data import energy
from ..data.accounts import ratio
from ..data.detail import Detail
from ..data.weighting import nest_weights
from ..errors import InputError, suggest, within
from .labels import ModelLabels
from .selector import locate

MOST_LEVELS = 50  # of nests within nests; GTAP-Power has 6
_KEYS = ("name", "of", "sigma", "agent", "under")
_EXAMPLE = 'as in nests = [{ name = "fuels", of = ["coal", "gas"], sigma = 0.5 }]'


class Declared(NamedTuple):
    """Some nests, each after those that it lists."""

    names: tuple[str, ...] = ()
    nests: tuple[Nest, ...] = ()
    sigmas: tuple = ()  # as given: a number, rules, an array by (agent, region), or None


def goods_in_value_added(structure: Structure) -> list[int]:
    """The goods that every sector has somewhere below value added, as GTAP-E has energy."""
    above, sectors = parents(structure), np.arange(structure.sectors)
    holders = above.goods[:, sectors]
    while (is_declared := holders < len(structure.nests)).any():
        holders = np.where(is_declared, above.nests[holders, sectors], holders)
    return np.flatnonzero((holders == len(structure.nests) + ROOTS.index(VALUE_ADDED)).all(axis=1)).tolist()


def of_the_data(detail: Detail) -> Declared:
    """GTAP-E's nests, as far as the data has goods for them."""
    sectors, regions, roles = len(detail.activities), len(detail.accounts.saving), set(detail.energy)
    buyers = {energy.SECTORS: range(sectors), "private": [sectors], "government": [sectors + 1]}
    names = [name for name in energy.NESTS if any(roles) and energy.roles_in(name) & roles]
    nests, sigmas = [], []
    for name in names:
        nest = energy.NESTS[name]
        has_capital = energy.CAPITAL in nest.roles
        nests.append(
            Nest(
                goods=tuple(np.flatnonzero(np.isin(detail.energy, nest.roles)).tolist()),
                factors=(detail.capital_factor,) * has_capital,
                nests=tuple(names.index(member) for member in nest.nests if member in names),
                agents=tuple(agent for buyer in nest.buyers for agent in buyers[buyer]),
                under=VALUE_ADDED if has_capital else INTERMEDIATES,
                own_demand=name == energy.PRIVATE_ENERGY,
            )
        )
        given = detail.parameters.get(f"sigma_{name}", np.full(regions, np.nan))
        if given.ndim > 1:  # final agents choose among kinds of power as the region's sectors do
            weights = nest_weights(detail)[f"sigma_{name}"]
            mean = ratio((weights * given).sum(0), weights.sum(0)) + (weights.sum(0) == 0) * given.mean(0)
            given = np.vstack([given, *[mean] * (len(detail.agents) - sectors)])
        sigmas.append(np.broadcast_to(given, (len(detail.agents), regions)))
    return Declared(tuple(names), tuple(nests), tuple(sigmas))


def declared(given: object, structure: Structure, labels: ModelLabels) -> Declared:
    tables = _in_order(_by_name(given, labels))
    names, nests, levels = tuple(tables), list[Nest](), dict[str, int]()
    for name, table in tables.items():
        levels[name] = 1 + max(levels.get(member, 0) for member in table["of"])
        if levels[name] > MOST_LEVELS:
            raise InputError(
                f"nests: {name} is on top of {MOST_LEVELS} levels of nests, which is the limit. Merge some: "
                "a nest with one member, or with its parent's elasticity, changes nothing."
            )
        with within(f"nests: {name}"):
            nests.append(_nest(table, names, nests, structure, labels))
    _refuse_two_parents(names, nests, labels)
    for at, (name, table) in enumerate(tables.items()):
        if "under" in table and all(
            any(at in n.nests and a in n.agents for n in nests) for a in nests[at].agents
        ):
            raise InputError(
                f"nests: {name} is listed by another nest, which decides its place. Drop its `under`."
            )
    return Declared(names, tuple(nests), tuple(table.get("sigma") for table in tables.values()))


def _by_name(given: object, labels: ModelLabels) -> dict[str, dict[str, Any]]:
    listed = [given] if isinstance(given, Mapping) else () if given is None else given
    if not isinstance(listed, list | tuple) or not all(isinstance(table, Mapping) for table in listed):
        raise InputError(f"nests: give a list of tables, {_EXAMPLE}.")
    # A name that differs from a label in letter case alone is allowed, and the exact spelling decides.
    taken = {*labels.goods, *labels.factors, *dict(labels.sets), *ROOTS}
    tables: dict[str, dict[str, object]] = {}
    for number, table in enumerate(listed, 1):
        for key in (key for key in table if key not in _KEYS):
            raise InputError(f"nests: nest {number} has the unknown key '{key}'. {suggest(key, _KEYS)}")
        name, members = table.get("name"), table.get("of")
        members = [members] if isinstance(members, str) else members
        if not (isinstance(name, str) and name.strip() and isinstance(members, list | tuple) and members):
            raise InputError(f"nests: nest {number} needs a `name`, and its members under `of`, {_EXAMPLE}.")
        if (name := name.strip()) in taken or name.casefold() in map(str.casefold, tables):
            raise InputError(
                f"nests: the name '{name}' is taken by a label, a set or a nest. Choose another."
            )
        tables[name] = dict(table) | {"of": [str(member).strip() for member in members]}
    return tables


def _in_order(tables: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    below = {name: [member for member in table["of"] if member in tables] for name, table in tables.items()}
    if all(list(tables).index(each) < at for at, members in enumerate(below.values()) for each in members):
        return tables
    try:
        return {name: tables[name] for name in TopologicalSorter(below).static_order()}
    except CycleError as cycle:
        circle = " lists ".join(reversed(cycle.args[1]))
        raise InputError(
            f"nests: {circle}, and no nest can hold itself. Take one of those members out."
        ) from None


def _members(listed: Sequence[str], names: Sequence[str], labels: ModelLabels) -> list[list[int]]:
    """Their positions among the goods, the factors and the nests."""
    axes = (labels.goods, labels.factors, names)
    sets = dict(labels.sets)
    found: list[list[int]] = [[], [], []]
    for member in (member for name in listed for member in sets.get(name, (name,))):
        known = [(axis, at, label) for axis, along in enumerate(axes) for at, label in enumerate(along)]
        alike = [each for each in known if each[2] == member]
        alike = alike or [each for each in known if each[2].casefold() == member.casefold() and each[0] < 2]
        if not alike:
            raise InputError(
                f"'{member}' is no good, factor, set or nest. {suggest(member, chain(*axes, sets))}"
            )
        if len(alike) > 1:
            raise InputError(
                f"'{member}' names both a good and a factor. Rename one, as `akme data aggregate` can."
            )
        found[alike[0][0]].append(alike[0][1])
    return [sorted(set(some)) for some in found]


def _nest(
    table: dict[str, Any],
    names: tuple[str, ...],
    earlier: list[Nest],
    structure: Structure,
    labels: ModelLabels,
) -> Nest:
    goods, factors, nests = _members(table["of"], names, labels)
    wanted = table.get("agent", labels.sectors)
    wanted = wanted if isinstance(wanted, list | tuple) else [wanted]
    if not (agents := sorted(locate([str(each).strip() for each in wanted], "agent", labels, "agent"))):
        raise InputError("`agent` is an empty list. Name an agent, or leave it out for every sector.")

    def has_factors(members: Sequence[int]) -> bool:
        return any(earlier[at].factors or has_factors(earlier[at].nests) for at in members)

    if factors and agents[-1] >= structure.sectors:
        raise InputError(
            f"{labels.agents[agents[-1]]} demand buys no factors, so its nests hold goods only. Take "
            f"{labels.factors[factors[0]]} out, or name only sectors as `agent`."
        )
    for at in (at for at in nests if not set(earlier[at].agents) & set(agents)):
        raise InputError(f"none of its agents has its member {names[at]}. Give both nests the same `agent`.")
    under = (
        str(table.get("under", VALUE_ADDED if factors or has_factors(nests) else INTERMEDIATES))
        .strip()
        .lower()
    )
    if under not in ROOTS:
        raise InputError(f"under: unknown value '{under}'. {suggest(under, ROOTS)}")
    if "under" in table and agents[0] >= structure.sectors:
        raise InputError(
            "`under` is for sectors; a final agent's nests stand beside its goods. Leave it out."
        )
    own_demand = table["name"].strip() == energy.PRIVATE_ENERGY
    return Nest(tuple(goods), tuple(factors), tuple(nests), tuple(agents), under, own_demand)


def _refuse_two_parents(names: tuple[str, ...], nests: list[Nest], labels: ModelLabels) -> None:
    for second, later in enumerate(nests):
        for first, nest in enumerate(nests[:second]):
            both = set(nest.agents) & set(later.agents)
            twice = [labels.goods[at] for at in nest.goods if at in later.goods and both]
            twice += [labels.factors[at] for at in nest.factors if at in later.factors and both]
            twice += [names[at] for at in nest.nests if at in later.nests and both & set(nests[at].agents)]
            if twice:
                raise InputError(
                    f"nests: {twice[0]} is a member of both {names[first]} and {names[second]}, for the "
                    f"agent {labels.agents[min(both)]}. Each has one parent: take it out of one, or give "
                    "the nests different agents."
                )
