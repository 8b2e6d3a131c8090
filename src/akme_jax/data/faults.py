"""What is wrong with a ledger beyond gaps in its identities, and what no balancing can repair."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from . import accounts
from .accounts import LARGEST, SMALLEST
from .benchmark import FINAL, Labels
from .detail import ALL_PARAMETER_AXES, FINAL_AGENTS, PRIVATE, STORED_RULES, Detail
from .energy import ROLES
from .ledger import TRADE_AXES, Ledger, name_cell, partial


class Unusable(Exception):
    """A ledger cannot be used. The message says why."""


def _screen_sets(labels: Labels, detail: Detail) -> None:
    names = [name.casefold() for name in detail.activities]
    for name in names:
        if name in (*FINAL_AGENTS, FINAL):
            raise Unusable(f"an activity is called '{name}', a name of final demand, and needs another")
    if not names or len(set(names)) < len(names):
        raise Unusable("it needs activities, each with a name of its own")
    if len(set(detail.modes) & set(range(len(labels.sectors)))) < len(detail.modes):
        raise Unusable(f"its modes {detail.modes} are not distinct positions among the goods")
    if detail.capital_factor not in range(len(labels.factors)):
        raise Unusable(f"its capital factor {detail.capital_factor} is not a position among the factors")
    if detail.investment not in STORED_RULES:
        raise Unusable(f"its investment rule is '{detail.investment}', not {' or '.join(STORED_RULES)}")
    if detail.energy and (len(detail.energy) != len(labels.sectors) or set(detail.energy) - {"", *ROLES}):
        raise Unusable(f"its `energy` needs for each good either '' or one of {', '.join(ROLES)}")
    if unknown := [name for name in detail.parameters if name not in ALL_PARAMETER_AXES]:
        raise Unusable(f"the parameter '{unknown[0]}' is not one of {', '.join(ALL_PARAMETER_AXES)}")


def screened(ledger: Ledger, name: str, given: np.ndarray, axes: tuple[str, ...], signed: bool) -> np.ndarray:
    """Refuse a shape or a value that no data has, and take vanishingly small values as zero."""
    values, shape = np.asarray(given, dtype=float, order="C" if ledger.detail else None), ledger.shape(axes)
    if values.shape != shape and (axes != TRADE_AXES or values.shape != (*shape[:2], 1, shape[3])):
        raise Unusable(f"{name} has the shape {values.shape}, and the labels give {shape}")
    wrong = (
        np.isinf(values) & (name != "mobility") if name in ALL_PARAMETER_AXES else ~(np.abs(values) < LARGEST)
    )
    if (wrong := wrong | (values < 0) & (not signed)).any():
        at = int(wrong.argmax())
        cell = name_cell(ledger, axes, wrong.shape, at)
        raise Unusable(f"{name} cannot be {values.flat[at]:g}, at {cell}. Correct it")
    dust = (values != 0) & (np.abs(values) < SMALLEST)
    return np.where(dust, 0.0, values) if dust.any() else values


def screen(ledger: Ledger) -> Ledger:
    if (detail := ledger.detail) is not None:
        _screen_sets(ledger.labels, detail)
    given = ((name, account) for account in ledger.accounts for name in account.names)
    values = ledger.values._replace(
        **{
            name: screened(ledger, name, table, account.axes, account.signed)
            for name, account in given
            if (table := getattr(ledger.values, name)) is not None
        }
    )
    if detail is None:
        return ledger._replace(values=values)
    parameters = {
        name: screened(ledger, name, table, ALL_PARAMETER_AXES[name], name.endswith("substitution"))
        for name, table in detail.parameters.items()
    }
    return Ledger.of(ledger.labels, replace(detail, accounts=values, parameters=parameters))


def faults(ledger: Ledger) -> Iterator[str]:
    a, detail, floor = ledger.values, ledger.detail, accounts.noise_floor(ledger.values)
    demand = (
        ("final demand", a.use[:, -1].sum(0))
        if detail is None
        else ("private demand", accounts.spending(a)[PRIVATE])
    )
    for what, totals in (demand, ("factor income", a.factors.sum((0, 1)))):
        for at in np.flatnonzero(totals <= 0)[:1]:
            region = ledger.labels.regions[at]
            yield f"region {region} has no {what}. Add it, or merge the region with another."
    for names, axes, _ in (account for account in ledger.accounts if len(account.names) > 1):
        for at in np.flatnonzero(found := partial(a, names) > floor)[:1]:
            values = ", ".join(f"{name} {getattr(a, name).flat[at]:g}" for name in names)
            cell = name_cell(ledger, axes, found.shape, at)
            yield f"the flow at {cell} is zero at some price levels only ({values}). Give all, or none."
    if detail is not None:
        stray = (a.shipping > floor) & ~np.isin(np.arange(len(a.shipping)), detail.modes)[:, None]
        for at in np.flatnonzero(stray)[:1]:
            cell = name_cell(ledger, ("good", "region"), stray.shape, at)
            yield f"{cell} supplies shipping, but no margin is of that mode."
        return
    sides = {"sales": accounts.sales(a), "costs": accounts.costs(a)}
    for has, lacks in (("sales", "costs"), ("costs", "sales")):
        for at in np.flatnonzero((sides[has] > floor) & ~(sides[lacks] > 0))[:1]:
            yield (
                f"{name_cell(ledger, ('sector', 'region'), sides[has].shape, at)} has {has} of "
                f"{sides[has].flat[at]:g} but no {lacks}. Add the missing rows, or check their labels."
            )


def refuse_faults(ledger: Ledger) -> None:
    for fault in faults(ledger):
        raise Unusable(fault)
