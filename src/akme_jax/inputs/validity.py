"""The values for which a problem makes sense. Plain values are refused by name, traced ones by status."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..core import accounts
from ..core.accounts import Ledger
from ..core.arrays import Numbers, Same, is_frozen, is_traced, namespace
from ..core.declaring import Condition
from ..core.problem import Problem
from ..core.quantities import Named, Parameters, Policy
from ..core.structure import Structure
from ..errors import InputError
from .labels import ModelLabels
from .selector import place


def _ranges(values: Named, structure: Structure) -> Iterator[Condition]:
    """A frozen array is a model's own, which was checked when that was made."""
    for name, value in values._asdict().items():
        if value is not None and not is_frozen(value):
            valid = structure.declared(name).range
            yield Condition(name, valid.holds(value), valid.complaint)


def _parameter_conditions(problem: Problem) -> Iterator[Condition]:
    yield from _ranges(problem.parameters, problem.structure)
    for block in problem.structure.catalogue.blocks:
        yield from block.parameter_conditions(problem)


def _policy_conditions(problem: Problem) -> Iterator[Condition]:
    yield from _ranges(problem.policy, problem.structure)
    for block in problem.structure.catalogue.blocks:
        yield from block.policy_conditions(problem)


def is_valid(problem: Problem) -> Numbers | np.bool_:
    unchecked = () if Same.fits(problem.parameters) else _parameter_conditions(problem)
    holds = [condition.holds for condition in (*unchecked, *_policy_conditions(problem))]
    for name, values in (problem.parameters._asdict() | problem.policy._asdict()).items():
        if values is not None and not is_frozen(values):
            xp = namespace(values)
            holds.append(
                ~xp.isnan(values) if problem.structure.declared(name).infinite else xp.isfinite(values)
            )
    if problem.goals:
        holds.append(abs(problem.goals.steering.slope) > 0)
    if is_traced(*holds):  # one reduction over everything compiles much faster than one for each condition
        return namespace(*holds).concatenate([each.ravel() for each in holds]).all()
    return np.all([each.all() for each in holds])


def refuse_bad_model(structure: Structure, tables: Ledger, given: Parameters, labels: ModelLabels) -> None:
    for name, value in given._asdict().items():
        if value is not None and not is_traced(value) and np.isnan(value).any():
            if owner := [block.name for block in structure.catalogue.own if name in block.parameters]:
                raise InputError(
                    f"{name}: {owner[0]} gives it no default. Set all of it among the model's keys."
                )
            label = labels.along(structure.stored_axes(name)[0])[np.argwhere(np.isnan(value))[0, 0]]
            raise InputError(f"{name}: the data gives none for {label}. Set it among the model's keys.")
    problem = Problem(structure, tables, given, Policy())
    _refuse(_parameter_conditions(problem), problem, labels)
    numeraire = structure.numeraire
    if numeraire is None or is_traced(*tables):
        return
    if (accounts.sales(tables) + tables.shipping)[numeraire] == 0:
        where = place(("good", "region"), numeraire, labels)
        raise InputError(f"numeraire: {where} has no output, so it has no price. Choose another.")


def refuse_bad_policy(problem: Problem, labels: ModelLabels) -> None:
    _refuse(_policy_conditions(problem), problem, labels)


def _refuse(checks: Iterable[Condition], problem: Problem, labels: ModelLabels) -> None:
    structure = problem.structure
    for field, holds, complaint, figure in checks:
        if is_traced(holds) or holds.all():
            continue
        value, axes = problem.get(field), structure.axes(field)
        index = np.unravel_index(np.argmin(holds), holds.shape)
        kept = [int(i) for i, axis in zip(index, structure.stored_axes(field), strict=True) if axis in axes]
        shown = "out of range" if is_traced(value) else f"{value[index]:g}"
        cause = complaint if figure is None else complaint.format(figure[index])
        raise InputError(f"{field} is {shown} for {place(axes, kept, labels) or 'the world'}. {cause}")
