"""Which rows are factors, which are taxes, and which rows and columns only repeat others.

The user's word comes first, then names and codes. Arithmetic overrules a name only where that brings
costs closer to sales, so a table that balances as named is read as named.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ....notes import warning
from ...accounts import NOISE
from ...limits import MAX_LABELS
from ..cells import fold
from .names import EMISSIONS, FACTOR, IGNORE, ROLES, SUBSIDY, SUM, TAX, VALUE_ADDED, meaning, spellings
from .table import Mrio, Primary
from .totals import equal, final_totals, is_sum

_EXTRA, _DEDUCTED = "extra", "deducted"  # a row that is no cost; subsidies written as positive numbers
_SIGN = {FACTOR: 1.0, TAX: 1.0, _DEDUCTED: -1.0}
_CLOSED = 0.05  # what may be left of a gap that one row is to explain


class Costs(NamedTuple):
    factors: dict[str, np.ndarray]
    taxes: dict[str, np.ndarray]
    emissions: list[Primary]
    gap: float  # between sales and costs, summed over industries
    notes: list[str]


def _stated(table: Mrio, rows: object) -> dict[int, str]:
    """The roles that the user gave, by position."""
    if rows is None:
        return {}
    if not isinstance(rows, Mapping):
        raise InputError('rows: give a role for each name, as in {"D1": "factor", "D21X31": "tax"}.')
    by_code: dict[int, str] = {}
    by_name: dict[int, str] = {}
    for name, role in rows.items():
        if fold(role) not in ROLES:
            raise InputError(
                f"{table.place}: '{role}' is no role for the row '{name}'. {suggest(role, ROLES)}"
            )
        named = [k for k, row in enumerate(table.primary) if row.name.casefold() == fold(name)]
        coded = [k for k, row in enumerate(table.primary) if fold(name) in spellings(row)]
        if not coded:
            raise InputError(
                f"{table.place}: there is no row '{name}' below the industries. "
                f"{suggest(name, [row.name for row in table.primary])}"
            )
        for k in named or coded:
            if (by_name if named else by_code).setdefault(k, fold(role)) != fold(role):
                raise InputError(f"{table.place}: the row '{table.primary[k].name}' has two roles. Keep one.")
    return by_code | by_name


def _in_effect(roles: Sequence[str]) -> list[str]:
    """Beside its parts, a row of value added is their total. Without them, each such row is a factor."""
    return [FACTOR if role == VALUE_ADDED and FACTOR not in roles else role for role in roles]


class _Books:
    """The industries' accounts, under any choice of roles."""

    def __init__(self, table: Mrio, stated: Mapping[int, str]) -> None:
        self.rows: Sequence[Primary] = table.primary
        self.inputs = table.intermediate.sum(0)
        self.sales = table.intermediate.sum(1) + table.final.sum(1)
        self.free = [k for k, row in enumerate(self.rows) if k not in stated and not row.unit]

    def gap(self, roles: Sequence[str]) -> float:
        signed = zip(_in_effect(roles), self.rows, strict=True)
        paid = sum(_SIGN[role] * row.values for role, row in signed if role in _SIGN)
        return float(np.abs(self.sales - self.inputs - paid).sum())

    def corrections(self, roles: list[str]) -> Iterator[tuple[int, float, list[str]]]:
        """Each change to one row that arithmetic supports, with its rank and the gap that it leaves."""
        gap, effective = self.gap(roles), _in_effect(roles)
        if gap <= 1e-3 * NOISE * np.abs(self.sales).sum():
            return
        counted = [k for k, role in enumerate(effective) if role in _SIGN]
        for k in reversed(self.free):  # of two equal rows, the later one is the total
            row, role = self.rows[k], effective[k]
            if role in (FACTOR, TAX) and row.values.any():
                if role == TAX and SUBSIDY.fullmatch(row.name) and row.values.min() >= 0:
                    yield from self._if_closing([*roles[:k], _DEDUCTED, *roles[k + 1 :]], gap)
                changed = [*roles[:k], SUM, *roles[k + 1 :]]
                left = self.gap(changed)
                # Without value added the accounts cannot close, yet output and inputs are still totals.
                alone = roles[k] == FACTOR and effective.count(FACTOR) == 1
                margin = equal(row.values, self.sales) or (alone and equal(row.values, self.inputs))
                others = [self.inputs, *(self.rows[j].values for j in counted if j != k)]
                if (margin and gap > _CLOSED * row.values.sum()) or (
                    left < gap and is_sum(row.values, others)
                ):
                    yield 1, left, changed
                else:
                    yield from self._if_closing([*roles[:k], _EXTRA, *roles[k + 1 :]], gap)
            elif role in (SUM, VALUE_ADDED) and row.values.any():
                others = [self.inputs, *(self.rows[j].values for j in counted)]
                if not equal(row.values, self.sales) and not is_sum(row.values, others):
                    yield from self._if_closing([*roles[:k], FACTOR, *roles[k + 1 :]], gap)

    def _if_closing(self, roles: list[str], gap: float) -> Iterator[tuple[int, float, list[str]]]:
        if (left := self.gap(roles)) < _CLOSED * gap:
            yield 2, left, roles


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")


def _costs(table: Mrio, stated: Mapping[int, str]) -> Costs:
    books, rows = _Books(table, stated), table.primary
    roles = [stated.get(k, IGNORE if row.unit else meaning(row)) for k, row in enumerate(rows)]
    # The search is cubic in the rows, and a table with this many factors is refused anyway.
    for _ in range(len(rows) if roles.count(FACTOR) <= MAX_LABELS["factors"] else 0):
        if (best := min(books.corrections(roles), key=lambda found: found[:2], default=None)) is None:
            break
        roles = best[2]
    gap, roles = books.gap(roles), _in_effect(roles)

    def having(*wanted: str) -> list[Primary]:
        return [row for row, role in zip(rows, roles, strict=True) if role in wanted]

    factors = {row.name: row.values for row in having(FACTOR)}
    taxes = {row.name: row.values for row in having(TAX)} | {r.name: -r.values for r in having(_DEDUCTED)}
    notes = [
        f"Rows read as factors: {', '.join(factors)}."
        if factors
        else "The table has no rows of value added: one factor, value_added, earns sales less costs."
    ]
    for what, names in {
        "read as the output tax": list(taxes),
        "of subsidies, subtracted since costs then equal sales": [row.name for row in having(_DEDUCTED)],
        "left out as totals": [row.name for row in having(SUM, VALUE_ADDED)],
        "left out since costs equal sales without them": [row.name for row in having(_EXTRA)],
        "left out as they are not in money": [
            f"{row.name} ({row.unit})" for row in having(IGNORE) if row.unit
        ],
        "left out as asked": [row.name for row in having(IGNORE) if not row.unit],
    }.items():
        if names:
            notes.append(f"Rows {what}: {_listed(names)}.")
    return Costs(factors, taxes, having(EMISSIONS), gap, notes)


def without_kinds(table: Mrio, kinds: Sequence[str]) -> Mrio:
    kept = [k for k, kind in enumerate(table.kinds) if kind not in kinds]
    buyers, names = [table.buyers[k] for k in kept], [table.kinds[k] for k in kept]
    return replace(table, final=table.final[:, kept], buyers=buyers, kinds=names)


def _misfit(table: Mrio, costs: Costs) -> float | None:
    """How far sales are from what the table says of them elsewhere. None if it says nothing."""
    if table.output is not None:
        return float(np.abs(table.output[1] - table.intermediate.sum(1) - table.final.sum(1)).sum())
    return costs.gap if costs.factors else None


def assign_roles(table: Mrio, rows: object) -> tuple[Mrio, Costs]:
    """The table without its subtotals of final demand, and its factors and taxes."""
    stated = _stated(table, rows)
    costs = _costs(table, stated)
    if not (kinds := final_totals(table)):
        return table, costs
    # A real kind of demand can happen to equal the sum of others, so the accounts have the last word.
    misfit = _misfit(table, costs)
    for dropped in [kinds, *([kind] for kind in kinds if len(kinds) > 1)]:
        fewer = without_kinds(table, dropped)
        other = _costs(fewer, stated)
        if (left := _misfit(fewer, other)) is not None and left < 4 * _CLOSED * (misfit or 0):
            other.notes.insert(0, f"Of final demand, these were left out as totals: {_listed(dropped)}.")
            return fewer, other
    if misfit is None:
        costs.notes.append(
            warning(
                f"The final demand {_listed(kinds)} equals a sum of other columns, and nothing in the "
                "table shows whether it is their total. It was counted as demand; if it is a total, "
                "remove it."
            )
        )
    return table, costs
