"""A whole GEMPACK command file as plain shocks and targets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..blocks.economies import SHOCKS
from ..core.problem import Problem
from ..core.quantities import AMOUNT, PRICE
from ..data.formats.gtap.commands import ADD_SUBSIDY, SCALE_SUBSIDY, Statement
from ..errors import InputError, within
from .command_files import commands_for, laid_out, targets_of
from .labels import ModelLabels
from .shocks import Change, Shock, as_edit
from .validity import refuse_bad_policy

_MOST_APART = 30  # statements that multiply one kind; more become one shock


def _shock(statement: Statement, size: np.ndarray | float, place: str) -> Shock:
    """In percent, as the file is, unless that is a sum of money."""
    kind, operation, where = statement.kind, statement.operation, statement.where
    percent = SHOCKS[kind].unit not in (AMOUNT, PRICE) or operation == "scale"
    own_links = True if "source" in SHOCKS[kind].axes else None
    keywords: dict[str, Any] = {operation: np.round(100 * size, 12) if percent else size, **where}
    return Shock(kind, percent=percent, intra_regional=own_links, **keywords).read_from(place)


def _as_array(
    statement: Statement, benchmark: Problem, labels: ModelLabels, place: str
) -> tuple[Statement, np.ndarray]:
    """The statement in one of our operations, and its sizes in the shape of its kind."""
    cells, sizes = laid_out(statement, benchmark.structure, labels, place)
    if statement.operation in (ADD_SUBSIDY, SCALE_SUBSIDY):
        subsidy = 1 / (1 + benchmark.get(statement.kind)[cells]) - 1
        power = 1 + (subsidy + sizes if statement.operation == ADD_SUBSIDY else subsidy * sizes)
        if (power <= 0).any():
            raise InputError(f"{place}: the tax would take the whole price. Give a smaller change.")
        statement, sizes = statement._replace(operation="to"), 1 / power - 1
    array = np.full(benchmark.structure.shape(statement.kind), float(statement.operation.startswith("scale")))
    array[cells] = sizes
    return statement, array


def _shocks(
    statements: tuple[Statement, ...], benchmark: Problem, labels: ModelLabels, path: str
) -> Iterator[Shock]:
    alike: dict[tuple[str, str], list[Statement]] = {}
    for statement in statements:
        alike.setdefault((statement.kind, statement.operation), []).append(statement)
    for statement in statements:
        place, others = f"{path}, line {statement.line}", alike[statement.kind, statement.operation]
        if len(others) > _MOST_APART and statement.operation in ("scale", "scale_power"):
            if statement is others[-1]:
                product = np.ones(benchmark.structure.shape(statement.kind))
                for other in others:
                    cells, sizes = laid_out(other, benchmark.structure, labels, f"{path}, line {other.line}")
                    product[cells] *= sizes
                yield _shock(statement._replace(where={}), product, f"{path}, up to line {statement.line}")
        elif np.ndim(statement.size) or statement.operation in (ADD_SUBSIDY, SCALE_SUBSIDY):
            yield _shock(*_as_array(statement, benchmark, labels, place), place)
        else:
            yield _shock(statement, statement.size, place)


def read_experiment(
    path: str, benchmark: Problem, labels: ModelLabels
) -> tuple[list[Change], tuple[str, ...]]:
    """The shocks and the targets, and notes on their reading."""
    commands, problem = commands_for(path, benchmark.structure, labels, strict=True), benchmark
    shocks = list(_shocks(commands.statements, benchmark, labels, path))
    for shock in shocks:
        with within(shock.place):
            problem = problem.edited([as_edit(shock, problem.structure, labels)])
            refuse_bad_policy(benchmark.set(shock.kind, problem.get(shock.kind)), labels)
    return [*shocks, *targets_of(commands, benchmark.structure)], commands.notes
