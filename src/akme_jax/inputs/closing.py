"""Closed links. An infinite iceberg cost never enters the arithmetic: the link's share is set to zero."""

from collections.abc import Sequence

import numpy as np

from ..core import accounts
from ..core.accounts import Ledger
from ..core.arrays import is_traced
from ..core.blocs import blocs_among, find_blocs
from ..core.edits import Edit
from ..core.problem import Problem
from ..core.structure import Structure
from ..errors import InputError
from .labels import ModelLabels
from .selector import place

OPEN = -1
_FINITE = "Leave a link open, or give it a large finite cost."


def closings(edits: Sequence[Edit]) -> tuple[list[Edit], np.ndarray]:
    """The edits with no infinite cost; and by link, the number of the edit that leaves it closed, or OPEN."""
    finite, closed_by = list(edits), np.array(OPEN)
    for number, edit in enumerate(edits):
        if edit.field == "iceberg" and edit.operation == "to":
            shut = np.False_ if is_traced(edit.size) else np.isinf(edit.size)
            if shut.any() or closed_by.ndim:
                closed_by = np.where(edit.mask, np.where(shut, number, OPEN), closed_by)
            if shut.any():
                finite[number] = edit._replace(mask=edit.mask & ~shut, size=np.where(shut, 1.0, edit.size))
    return finite, closed_by


def with_closed(problem: Problem, closed: np.ndarray, labels: ModelLabels) -> Problem:
    """The problem with these links closed, and the blocs that leaves."""
    structure, tables = problem.structure, problem.tables
    if not closed.any():
        return problem
    if is_traced(*tables):  # all that is known is which links could carry trade
        blocs = blocs_among(np.asarray((~closed).any(axis=(0, 2))), np.zeros(structure.regions, bool))
        return problem._replace(closed=1.0 * closed).restructured(blocs=blocs or structure.blocs)
    flows = accounts.trade_by_buyer(tables, structure.sourcing)[0]
    if not (closed := closed & (flows.market > 0)).any():
        return problem
    _refuse_stranded(structure, tables, closed, labels)
    left = (flows.market > 0) & ~closed
    pays = (left & (flows.cif != flows.fob)).any(axis=(0, 1, 2))
    blocs = blocs_among(left.any(axis=(0, 2)), pays | (tables.shipping.any(axis=0) & pays.any()))
    if blocs and structure.investment:
        raise InputError(
            f"iceberg: closing these links cuts {labels.regions[blocs.index(1)]} off from "
            f"{labels.regions[0]}, so the GTAP economy's world market for saving cannot join them. "
            "Use the papers' economy, or leave some trade open."
        )
    return problem._replace(closed=1.0 * closed).restructured(blocs=blocs)


def reopened(problem: Problem) -> Problem:
    if problem.closed is None:
        return problem
    return problem._replace(closed=None).restructured(blocs=find_blocs(problem.tables))


def _refuse_stranded(structure: Structure, tables: Ledger, closed: np.ndarray, labels: ModelLabels) -> None:
    """Every buyer must keep a seller, and every industry a buyer."""
    flows, home = accounts.trade_by_buyer(tables, structure.sourcing)
    own = np.eye(structure.regions, dtype=bool)[None, :, None, :] & (home is None)
    exists, at_home = flows.market > 0, np.False_ if home is None else home[:, 0] > 0
    left = exists & ~closed
    groups: dict[str, tuple] = {"every source": (np.True_, at_home)}
    if structure.nested:  # where home goods and imports each have a buyer of their own
        groups = {
            "all imports, which have a nest of their own": (~own, np.False_),
            "home sales": (own, np.False_),
        }
    for words, (links, also) in groups.items():
        if (lost := (closed & links).any(axis=1) & ~((left & links).any(axis=1) | also)).any():
            good, _, region = np.argwhere(lost)[0].tolist()
            raise InputError(
                f"iceberg: closing these links takes from the buyers of "
                f"{place(('good', 'region'), (good, region), labels)} {words}, so their price would be "
                f"infinite. {_FINITE}"
            )
    sells = left.any(axis=(2, 3)) | (home is not None and home.any(axis=(1, 2)))
    if (lost := closed.any(axis=(2, 3)) & ~sells).any():
        industry = place(("good", "region"), np.argwhere(lost)[0].tolist(), labels)
        raise InputError(f"iceberg: closing these links leaves {industry} with no buyer. {_FINITE}")
