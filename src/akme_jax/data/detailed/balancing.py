"""Balancing the detail: it follows the balanced plain tables, so that both describe one economy."""

from dataclasses import replace

import numpy as np

from ..accounts import NOISE, Flows, imported_use, ratio, tally
from ..benchmark import Benchmark
from ..detail import ACCOUNT_AXES, PRIVATE
from .deriving import plain_tables
from .faults import Unusable, refuse_faults, screen
from .identities import Axes, Values, disagreement, identities, sales
from .settling import FACTORS, HOME, IMPORTED, MAKE, close_budgets, scale, without_detail

_REPORTED = ("market", "home", "imported", "factors", "make", "make_cost", "margins", "shipping", "saving")


def _margins(a: Values, tables: Flows, supplied: np.ndarray) -> np.ndarray:
    """RAS over links and modes, to the plain tables' cif less fob and their supply of each mode."""
    margins = a.margins * ratio(tables.fob, a.fob)[:, :, 0]
    cif, stated, total = tables.cif[:, :, 0], (tables.cif - tables.fob)[:, :, 0], margins.sum(0)
    wanted = np.where(np.abs(stated - total) > NOISE * cif, np.maximum(stated, 0), total)
    margins = np.where(total > 0, margins, supplied[:, None, None, None]).reshape(len(supplied), cif.size)
    by_mode, shares = np.ones(len(supplied)), ratio(supplied, np.asarray(supplied.sum()))
    for _ in range(500):
        by_link = ratio(wanted.ravel(), by_mode @ margins)
        step = ratio(shares * wanted.sum(), by_mode * (margins @ by_link), 1.0)
        if (np.abs(step - 1) < 1e-12).all():
            break
        by_mode = np.clip(by_mode * step, 1e-30, 1e30)
    return (margins * by_mode[:, None] * by_link).reshape(a.margins.shape)


def _follow(a: Values, tables: Flows, modes: list[int]) -> Values:
    before, shares = plain_tables(a), ratio(a.make, a.make.sum(0))

    def by_activity(factor: np.ndarray) -> np.ndarray:
        return np.einsum("ijr,jar->iar", factor, shares)

    for names, new, old in (
        (HOME, tables.domestic, before.domestic),
        (IMPORTED, imported_use(tables), imported_use(before)),
    ):
        factor = ratio(np.asarray(new), np.asarray(old), 1.0)
        a = scale(a, names, np.concatenate([by_activity(factor[:, :-1]), *[factor[:, -1:]] * -PRIVATE], 1))
    a = scale(a, FACTORS, by_activity(ratio(tables.factors, before.factors, 1.0)))
    margins = _margins(a, tables, tables.shipping[modes].sum(1))
    a = a._replace(producer=tables.producer, fob=tables.fob, cif=tables.cif, market=tables.market)
    a = a._replace(margins=margins, shipping=tables.shipping)
    return close_budgets(scale(a, MAKE, ratio(sales(a), a.make.sum(1))[:, None]))


def rebalance_detail(data: Benchmark) -> Benchmark:
    """For data whose plain tables balance. A detail that is off by rounding only stays as it is."""
    labels, tables = data.labels, data.tables
    if data.detail is None:
        return data
    try:
        detail = screen(labels, data.detail)
        refuse_faults(labels, detail)
        if not any(one.broken.any() for one in identities(detail)) and not disagreement(
            labels, detail, tables
        ):
            return data
        if tables.domestic is None or tables.market.shape[2] > 1:
            raise Unusable("it needs plain tables with the column 'domestic' in use, and no 'agent' in trade")
        balanced = replace(detail, accounts=_follow(detail.accounts, tables, list(detail.modes)))
        stuck = [
            f"{one.name} fails at {one.describe(Axes(labels, detail), one.worst(1)[0])}"
            for one in identities(balanced)
            if one.broken.any()
        ]
        if cause := disagreement(labels, balanced, tables) or "".join(stuck[:1]):
            raise Unusable(f"even after balancing, {cause}; balancing keeps zeros, so add the missing values")
    except Unusable as error:
        return without_detail(data, error)
    notes = [
        "The detail was balanced to the plain tables, keeping its tax rates on purchases and factors; "
        "output taxes and saving took up the rest."
    ]
    for name in _REPORTED:
        old, new = getattr(detail.accounts, name), getattr(balanced.accounts, name)
        if (moved := np.abs(new - old) > NOISE * np.abs(old)).any():
            change = tally(Axes(labels, detail), ACCOUNT_AXES[name], (new - old) * moved)
            notes.append(f"Balancing moved the detail's {name} ({change}).")
    return replace(data, detail=balanced, notes=(*data.notes, *notes))
