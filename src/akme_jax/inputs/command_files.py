"""What a GEMPACK command file says, in the terms of one model."""

from typing import Any

import numpy as np

from ..core.structure import Structure
from ..data.formats.gtap.commands import Commands, Statement, read_commands
from ..data.formats.gtap.selecting import Where
from ..data.formats.gtap.variables import ENERGY
from .labels import ModelLabels
from .nesting import goods_in_value_added
from .selector import Select, find_axis, locate
from .targets import Target


def commands_for(path: str, structure: Structure, labels: ModelLabels, strict: bool = False) -> Commands:
    given = {axis: labels.along(axis) for axis in ("good", "sector", "factor", "region")}
    given |= dict(labels.gtap_files.subsets)
    if energy := goods_in_value_added(structure):
        given[ENERGY] = tuple(labels.goods[at] for at in energy)
    return read_commands(path, given, version=labels.gtap_files.version, joint=structure.joint, strict=strict)


def laid_out(statement: Statement, structure: Structure, labels: ModelLabels, place: str) -> tuple[Any, Any]:
    """A statement's cells in the array of its kind, and its sizes in their shape."""
    kind, size = statement.kind, np.asarray(statement.size)
    axes = [find_axis(key, structure.axes(kind), f"{place}: {kind}") for key in statement.where]
    picked = {
        axis: locate(wanted, axis, labels, place)
        for axis, wanted in zip(axes, statement.where.values(), strict=True)
    }
    stored = structure.stored_axes(kind)
    cells = np.ix_(
        *(picked.get(axis, range(count)) for axis, count in zip(stored, structure.shape(kind), strict=True))
    )
    sizes = size.reshape(size.shape + (1,) * (len(stored) - size.ndim))
    return cells, np.moveaxis(sizes, range(size.ndim), [stored.index(axis) for axis in axes[: size.ndim]])


def _select(name: str, where: Where, structure: Structure) -> Select:
    """Where the data lists home sales apart, a region's link to itself is trade, as it is to GEMPACK."""
    on_links = "source" in where or name in ("tariff", "export_tax", "iceberg", "transport_productivity")
    return Select(name, intra_regional=on_links and structure.domestic, **where)


def targets_of(commands: Commands, structure: Structure) -> tuple[Target, ...]:
    return tuple(
        Target(
            _select(*swap.result, structure),
            [_select(*instrument, structure) for instrument in swap.instruments],
            to=(swap.to if np.ptp(swap.to) else swap.to[0]).round(12),
            by=swap.by,
        ).read_from(swap.place)
        for swap in commands.swaps
    )
