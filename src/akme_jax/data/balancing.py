"""Balancing by generalised RAS: the least cross-entropy change that satisfies every identity.

Each cell is multiplied by a positive factor, so zeros and signs stay. With `A` the cells' terms in the
identities and `w` their sizes, the factors minimise `sum(w * (z log z - z + 1))` subject to `A z = 0`.
They are `exp(A' m / w)`, and Newton's method finds the multipliers `m`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import accounts
from .accounts import TRADE_AXES, Flows, tally
from .benchmark import Benchmark
from .detailed.balancing import rebalance_detail
from .settling import ratio, refuse_faults, scale_links

_TOLERANCE = 1e-12
_AXES = {
    "trade": TRADE_AXES,
    "use": ("good", "agent", "region"),
    "domestic": ("good", "agent", "region"),
    "factors": ("factor", "sector", "region"),
    "output_tax": ("sector", "region"),
    "shipping": ("good", "region"),
}


def _cells(tables: Flows) -> dict[str, np.ndarray]:
    """The blocks of cells that move. A link moves as one, which keeps its tax and margin rates."""
    imported = accounts.imported_use(tables)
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
    blocks = []
    for name, values in cells.items():
        live = values != 0
        count = np.count_nonzero(live)
        rows = np.concatenate([np.broadcast_to(row, live.shape)[live] for row, _ in terms[name]])
        entries = np.concatenate([entry[live] for _, entry in terms[name]])
        columns = np.tile(np.arange(count), len(terms[name]))
        blocks.append(sparse.csr_array((entries, (rows, columns)), shape=(margin + 1, count)))
    return sparse.hstack(blocks, format="csr")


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


def rebalance(data: Benchmark, place: str) -> Benchmark:
    """Balanced data with notes on what moved. Data that is off by rounding only is returned as it is."""
    labels, tables = data.labels, data.tables
    refuse_faults(data, place)
    identities = accounts.identities(tables)
    if not any(identity.broken.any() for identity in identities):
        return rebalance_detail(data)
    cells = _cells(tables)
    terms = _terms(tables, cells)
    # An identity whose terms all have one sign could hold only with every one of them zero.
    two_sided = ((terms > 0).sum(1) > 0) & ((terms < 0).sum(1) > 0)
    ends = np.cumsum([identity.left.size for identity in identities])
    for identity, possible in zip(identities, np.split(two_sided, ends[:-1]), strict=True):
        if (stuck := identity.broken.ravel() & ~possible).any():
            raise InputError(
                f"{place}: {identity.name} cannot be balanced at "
                f"{identity.describe(labels, int(stuck.argmax()))}. "
                "Balancing keeps zeros and signs, so add the missing rows."
            )
    size = np.concatenate([np.abs(values[values != 0]) for values in cells.values()])
    found = _factors(terms[np.flatnonzero(two_sided)] / size.max(), size / size.max())
    factor, start = {}, 0
    for name, values in cells.items():
        factor[name] = np.ones(values.shape)
        factor[name][values != 0] = found[start : (start := start + int(np.count_nonzero(values)))]
    moved = {name: values * factor[name] for name, values in cells.items()}
    balanced = scale_links(tables, factor["trade"])._replace(
        use=moved["use"] + moved["domestic"],
        domestic=None if tables.domestic is None else moved["domestic"],
        factors=moved["factors"],
        output_tax=moved["output_tax"],
        shipping=moved["shipping"],
    )
    for before, after in zip(identities, accounts.identities(balanced), strict=True):
        if after.broken.any() or (before.broken.any() and found.min() < 1e-9):
            raise InputError(
                f"{place}: no balance was found that keeps zeros and signs; {before.name} fails at "
                f"{before.describe(labels, int(before.severity.argmax()))}. Correct the largest gaps first."
            )
    notes = ["Balanced by generalised RAS, keeping zeros, signs, and the tax and margin rates on trade."]
    cells["use"], moved["use"] = tables.use, balanced.use
    for name, values in cells.items():
        relative = np.abs(ratio(moved[name], values, 1.0) - 1)
        if relative.max() > 1e-9:
            change = tally(labels, _AXES[name], (moved[name] - values) * (relative > 1e-9))
            notes.append(f"Balancing moved {name} by up to {100 * relative.max():.3g}% ({change}).")
    return rebalance_detail(replace(data, tables=balanced, notes=(*data.notes, *notes)))
