"""A model and its shocks as plain arrays."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .accounts import Ledger
from .arrays import Array, Numbers, is_frozen, is_traced, namespace
from .edits import Edit
from .emitting import FUEL
from .lines import FIELDS, Lines
from .quantities import Parameters, Policy
from .structure import Structure
from .ties import Ties

_MANY_INPUTS = 5_000  # (good, sector, region) cells, from which matrix products pay
TARGET = "target"  # the field that holds the targets' values, as a kind of shock does its levels


class Steering(NamedTuple):
    """How the targeted results stand in the benchmark, and respond there to their instruments."""

    start: Numbers
    slope: Numbers  # of each to its own instrument; it scales the equation and orients a bound
    inverse: Numbers  # of the scaled response of all results to all instruments


class Goals(NamedTuple):
    """The numbers of all targets. Flat arrays run over their entries, one target after another."""

    value: object
    picks: tuple[Numbers, ...]  # for each target, its positions in the flattened result
    groups: tuple[
        Numbers, ...
    ]  # and, in the shape of its instrument, which entry moves each cell; -1 for none
    side: Numbers  # 1 for `at_most`, -1 for `at_least`, 0 for `to`
    limit: Numbers  # the level at which an instrument stops; NaN for none
    active: Any = None  # where false, the result is free, and `value` is the move of the instrument
    steering: Any = None  # it depends on the parameters, and is dropped when one is set
    followers: tuple[Numbers, ...] = ()  # as `groups`, for the structure's followers
    caps: tuple[
        Any, ...
    ] = ()  # for each of its markets for permits, by region: benchmark emissions, and the cap

    def held(self, structure: Structure, results: Mapping[str, Array]) -> Array:
        """The entries of results that the targets hold. A cap on several regions holds their mean."""
        held = [
            results[swap.result].ravel()[picks]
            for swap, picks in zip(structure.swaps, self.picks, strict=True)
        ]
        for target, (before, _) in zip(structure.permits, self.caps, strict=True):
            held[target] = (results[structure.swaps[target].result] * before).sum(
                keepdims=True
            ) / before.sum()
        return namespace(*held).concatenate(held)

    def levers(self, structure: Structure) -> list[tuple[int, str, Numbers]]:
        """Each instrument and follower: the number of its target, its kind, and its groups."""
        kinds = (*enumerate(swap.kind for swap in structure.swaps), *structure.followers)
        return [(*each, groups) for each, groups in zip(kinds, (*self.groups, *self.followers), strict=True)]


class Problem(NamedTuple):
    """All that a solve needs. It holds no labels, so relabelled data shares compiled code.

    A study may leave some edits open, to be filled in at each of its points. Such a problem is its `plan`.
    """

    structure: Structure
    tables: Ledger
    parameters: Parameters
    policy: Policy
    blocks: Any = None  # the user's technology and household
    firms: Any = None  # under limited entry, the log change in firms that entry starts from; by industry
    goals: Any = None
    closed: Any = None  # by link, 1 where it is closed; None if none is
    emitters: Any = None  # the data's emissions
    ties: Ties = Ties()
    survey: Any = None  # the households whose real incomes are reported
    lines: Lines | None = None  # the tariff lines, for as long as an edit may still move them
    edits: tuple[Edit, ...] = ()  # those that are open
    slots: tuple[tuple[int, ...], ...] = ()  # for each, the entries of a point that add to its size

    def at(self, point: Any) -> "Problem":
        edits = (
            edit.at([point[slot] for slot in slots])
            for edit, slots in zip(self.edits, self.slots, strict=True)
        )
        return self.edited(edits)._replace(edits=(), slots=(), lines=None)

    def with_slots_again(self, count: int) -> "Problem":
        """A plan whose edits have one of `count` slots each, with as many more that act just like those."""
        edits = tuple(
            edit._replace(units=edit.units and {**edit.units, 1: edit.units[0]}) for edit in self.edits
        )
        return self._replace(
            edits=edits, slots=tuple((*own, *(x + count for x in own)) for own in self.slots)
        )

    def steered_at(self, point: object) -> "Problem":
        """With the steering that all points share, if they do."""
        return self.at(point).with_steering(self.steering)

    def get(self, field: str) -> Any:
        if field == TARGET:
            return self.goals.value
        return (self.policy if field in self.structure.catalogue.instruments else self.parameters)[field]

    def set(self, field: str, value: Any) -> "Problem":
        if field == TARGET:
            return self._replace(goals=self.goals._replace(value=value))
        if field in self.structure.catalogue.instruments:
            return self._replace(policy=self.policy._replace(**{field: value}))
        goals = self.goals and self.goals._replace(steering=None)
        if field == "sigma_t":
            return self._replace(parameters=self.ties.followed(self.parameters, value), goals=goals)
        return self._replace(parameters=self.parameters._replace(**{field: value}), goals=goals)

    @property
    def steering(self) -> Steering | None:
        return self.goals and self.goals.steering

    def with_steering(self, steering: Steering | None) -> "Problem":
        return self._replace(goals=self.goals and self.goals._replace(steering=steering))

    def edited(self, edits: Iterable[Edit]) -> "Problem":
        moves_lines = False
        for edit in edits:
            if not edit.by_line:
                self = self.set(edit.field, edit(self.get(edit.field)))
            if edit.operation in ("to", "scale") and edit.field in self.ties.names:
                self = self._replace(ties=self.ties.released(edit.field, edit.mask))
            if self.lines and edit.field in FIELDS:
                self, moves_lines = self._replace(lines=self.lines.after(edit)), True
        if not (self.lines and moves_lines):
            return self
        tariff, iceberg = self.lines.wedges(self.parameters.sigma_lines, self.policy.tariff)
        return self.set("tariff", tariff).set("iceberg", iceberg)

    def with_edits(self, edits: Sequence[Edit], slots: Sequence[tuple[int, ...]]) -> "Problem":
        """The plan that leaves these edits open. It keeps no more of the tariff lines than they need."""
        lines = None
        if self.lines and any(edit.field in FIELDS for edit in edits):
            lines, edits = self.lines.merged(edits)
        return self._replace(edits=tuple(edits), slots=tuple(slots), lines=lines)

    def restructured(self, **changes: Any) -> "Problem":
        return self._replace(structure=dataclasses.replace(self.structure, **changes))

    def specialised(self, moving: Iterable[str] = ()) -> "Problem":
        """Drop the terms of a parameter that is constant at its neutral value. Its derivative needs them."""
        moving, firms = set(moving), list(self.structure.with_firms)

        def departs(name: str, neutral: float, rows: list[int]) -> bool:
            value = self.get(name)
            if value is None or not rows:
                return False
            return name in moving or is_traced(value) or bool((np.asarray(value)[rows] != neutral).any())

        factors = range(self.structure.factors)
        structure, sigma_x = self.structure, self.parameters.sigma_x
        used = moving | structure.instruments | set(structure.moved)
        in_use = tuple(
            kind
            for kind, quantity in structure.catalogue.instruments.items()
            if quantity.optional
            and self.get(kind) is not None
            and (kind in used or not is_frozen(self.get(kind)))
        )
        fuel_is_priced = FUEL in structure.emits and any("agent" in structure.axes(kind) for kind in in_use)
        one_price = structure.sourcing == "border" and not (structure.has("purchase_tax") or fuel_is_priced)
        is_large = structure.sectors**2 * structure.regions > _MANY_INPUTS
        common = one_price and is_large and not structure.nests and not is_traced(sigma_x)
        limited = departs("entry_response", 1.0, firms)
        self = self._replace(firms=np.zeros((len(firms), self.structure.regions)) if limited else None)
        return self.restructured(
            variable_sigma=departs("nu", 0.0, firms),
            entry="limited" if limited else "free",
            common_inputs=common and not departs("sigma_x", sigma_x[0], list(range(structure.sectors))),
            elastic_supply=departs("supply_elasticity", 0.0, list(factors)),
            in_use=in_use,
            immobile=tuple(factor for factor in factors if departs("mobility", np.inf, [factor])),
        )

    def without_targets(self) -> "Problem":
        return self.restructured(swaps=(), followers=(), permits=())._replace(goals=None)

    def holding(self, firms: Numbers) -> "Problem":
        """The short run, in which the numbers of entered firms are given."""
        fixed = self.set("entry_response", 0 * self.parameters.entry_response)
        return fixed.restructured(entry="limited")._replace(firms=firms)
