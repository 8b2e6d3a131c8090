"""Balancing by generalised RAS: the least cross-entropy change that satisfies every identity.

Each cell is multiplied by a positive factor, so zeros and signs stay. With `A` the cells' terms in the
identities and `w` their sizes, the factors minimise `sum(w * (z log z - z + 1))` subject to `A z = 0`.
They are `exp(A' m / w)`, and Newton's method finds the multipliers `m`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .absorbing import close_budgets
from .accounts import NOISE, Flows, Values, imported_use, ratio, sales
from .benchmark import Benchmark
from .deriving import plain_tables
from .detail import PRIVATE
from .faults import Unusable, refuse_faults, screen
from .identities import disagreement, failures, identities
from .ledger import (
    DETAILED,
    FACTORS,
    HOME,
    IMPORTED,
    MAKE,
    PLAIN,
    TRADE,
    TRADE_AXES,
    Ledger,
    axes_of,
    scale,
    tally,
)
from .settling import needed, without_detail

_TOLERANCE = 1e-12
_REPORTED = ("market", "home", "imported", "factors", "make", "make_cost", "margins", "shipping", "saving")


def _cells(tables: Flows) -> dict[str, np.ndarray]:
    """The families of cells that move. A link moves as one, which keeps its tax and margin rates."""
    imported = imported_use(tables)
    return {
        "trade": tables.market,
        "use": imported,
        "domestic": np.zeros_like(imported) if tables.domestic is None else tables.domestic,
        "factors": tables.factors,
        "output_tax": tables.output_tax,
        "shipping": tables.shipping,
    }


def _terms(tables: Flows, cells: dict[str, np.ndarray]) -> Any:
    """The sparse matrix of identities by non-zero cells; identities are numbered as in `identities`."""
    from scipy import sparse

    sectors, regions, agents, _ = tables.market.shape
    market = np.arange(sectors * agents * regions).reshape(sectors, agents, regions)
    profit = market.size + np.arange(sectors * regions).reshape(sectors, regions)
    margin = market.size + profit.size
    buyer = np.concatenate([profit, profit[:1]])
    industry = (np.arange(sectors + 1) < sectors)[:, None]  # final demand has no identity of its own
    terms: dict[str, list[tuple[Any, np.ndarray]]] = {
        "trade": [
            (market[:, None], -tables.market),
            (profit[:, :, None, None], tables.producer),
            (margin, tables.cif - tables.fob),
        ],
        "use": [(market, cells["use"]), (buyer, -cells["use"] * industry)],
        "domestic": [(profit[:, None], cells["domestic"]), (buyer, -cells["domestic"] * industry)],
        "factors": [(profit, -tables.factors)],
        "output_tax": [(profit, -tables.output_tax)],
        "shipping": [(profit, tables.shipping), (margin, -tables.shipping)],
    }
    families = []
    for name, values in cells.items():
        live = values != 0
        count = np.count_nonzero(live)
        rows = np.concatenate([np.broadcast_to(row, live.shape)[live] for row, _ in terms[name]])
        entries = np.concatenate([entry[live] for _, entry in terms[name]])
        columns = np.tile(np.arange(count), len(terms[name]))
        families.append(sparse.csr_array((entries, (rows, columns)), shape=(margin + 1, count)))
    return sparse.hstack(families, format="csr")


def _factors(terms: Any, size: np.ndarray) -> np.ndarray:
    from scipy import sparse
    from scipy.sparse.linalg import cg

    gross = abs(terms)
    logs = np.zeros(len(size))
    for _ in range(100):
        factors = np.exp(logs)
        gaps, scale = terms @ factors, gross @ factors
        if np.abs(gaps / scale).max() < _TOLERANCE:
            break
        hessian = terms @ sparse.diags_array(factors / size) @ terms.T
        unit = sparse.diags_array(1 / np.sqrt(hessian.diagonal()))
        scaled = unit @ hessian @ unit + 1e-12 * sparse.eye_array(len(gaps))
        step = terms.T @ (unit @ cg(scaled, -(unit @ gaps), rtol=1e-10, maxiter=2000)[0]) / size
        logs += step / max(1.0, np.abs(step).max())  # no cell moves by more than a factor of e at once
    return np.exp(logs)


def _plain(data: Benchmark, place: str) -> Benchmark:
    labels, tables = data.labels, data.tables
    with needed(place):
        refuse_faults(Ledger(labels, tables))
    found = identities(Ledger(labels, tables))
    if not any(identity.broken.any() for identity in found):
        return data
    cells = _cells(tables)
    terms = _terms(tables, cells)
    # An identity whose terms all have one sign could hold only with every one of them zero.
    two_sided = ((terms > 0).sum(1) > 0) & ((terms < 0).sum(1) > 0)
    ends = np.cumsum([identity.left.size for identity in found])
    for identity, possible in zip(found, np.split(two_sided, ends[:-1]), strict=True):
        if (stuck := identity.broken.ravel() & ~possible).any():
            raise InputError(
                f"{place}: {identity.name} cannot be balanced at "
                f"{identity.describe(labels, int(stuck.argmax()))}. "
                "Balancing keeps zeros and signs, so add the missing rows."
            )
    size = np.concatenate([np.abs(values[values != 0]) for values in cells.values()])
    factors = _factors(terms[np.flatnonzero(two_sided)] / size.max(), size / size.max())
    factor, start = {}, 0
    for name, values in cells.items():
        factor[name] = np.ones(values.shape)
        factor[name][values != 0] = factors[start : (start := start + int(np.count_nonzero(values)))]
    moved = {name: values * factor[name] for name, values in cells.items()}
    balanced = scale(tables, TRADE, factor["trade"])._replace(
        use=moved["use"] + moved["domestic"],
        domestic=None if tables.domestic is None else moved["domestic"],
        factors=moved["factors"],
        output_tax=moved["output_tax"],
        shipping=moved["shipping"],
    )
    for before, after in zip(found, identities(Ledger(labels, balanced)), strict=True):
        if after.broken.any() or (before.broken.any() and factors.min() < 1e-9):
            raise InputError(
                f"{place}: no balance was found that keeps zeros and signs; {before.name} fails at "
                f"{before.describe(labels, int(before.severity.argmax()))}. Correct the largest gaps first."
            )
    notes = ["Balanced by generalised RAS, keeping zeros, signs, and the tax and margin rates on trade."]
    cells["use"], moved["use"] = tables.use, balanced.use
    for name, values in cells.items():
        relative = np.abs(ratio(moved[name], values, 1.0) - 1)
        if relative.max() > 1e-9:
            change = tally(
                labels, axes_of(PLAIN).get(name, TRADE_AXES), (moved[name] - values) * (relative > 1e-9)
            )
            notes.append(f"Balancing moved {name} by up to {100 * relative.max():.3g}% ({change}).")
    return replace(data, tables=balanced, notes=(*data.notes, *notes))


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


def _detailed(data: Benchmark) -> Benchmark:
    """The detail follows the balanced plain tables, so that both describe one economy."""
    assert data.detail is not None
    tables, ledger = data.tables, screen(Ledger.of(data.labels, data.detail))
    refuse_faults(ledger)
    if not failures(ledger) and not disagreement(ledger, tables):
        return data
    if tables.domestic is None or tables.market.shape[2] > 1:
        raise Unusable("it needs plain tables with the column 'domestic' in use, and no 'agent' in trade")
    balanced = ledger._replace(values=_follow(ledger.values, tables, list(data.detail.modes)))
    if cause := disagreement(balanced, tables) or "".join(failures(balanced)[:1]):
        raise Unusable(f"even after balancing, {cause}; balancing keeps zeros, so add the missing values")
    notes = [
        "The detail was balanced to the plain tables, keeping its tax rates on purchases and factors; "
        "output taxes and saving took up the rest."
    ]
    for name in _REPORTED:
        old, new = getattr(ledger.values, name), getattr(balanced.values, name)
        if (moved := np.abs(new - old) > NOISE * np.abs(old)).any():
            change = tally(ledger, axes_of(DETAILED)[name], (new - old) * moved)
            notes.append(f"Balancing moved the detail's {name} ({change}).")
    return replace(data, detail=replace(data.detail, accounts=balanced.values), notes=(*data.notes, *notes))


def rebalance(data: Benchmark, place: str) -> Benchmark:
    """Balanced data with notes on what moved. Data that is off by rounding only is returned as it is."""
    data = _plain(data, place)
    try:
        return data if data.detail is None else _detailed(data)
    except Unusable as cause:
        return without_detail(data, cause)
