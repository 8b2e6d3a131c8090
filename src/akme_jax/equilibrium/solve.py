"""`solve`: one counterfactual."""

import warnings
from collections.abc import Iterable

from ..errors import InputError, ModelWarning
from ..results import catalogue
from ..solver.control import traced
from .case import Case, Changes
from .model import Model
from .result import Equilibrium
from .search import find


def solve(
    model: Model, shocks: Changes = None, *, variables: str | Iterable[str] | None = None, stages: int = 1
) -> Equilibrium:
    """The equilibrium after `shocks`, on the path from the benchmark. Targets are listed among them.

    Composes with `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. `variables` names the results wanted
    besides `ev` and `welfare_pct`; the default is the usual changes, without the levels and the
    further results. `stages` is the fewest steps in which the shock is applied; the solver adds more where it
    needs them.
    """
    return solve_case(
        Case.of(model, shocks), () if variables is None else variables, variables is None, stages
    )


def solve_case(case: Case, variables: str | Iterable[str], standard: bool, stages: int = 1) -> Equilibrium:
    problem = case.problem
    if not isinstance(stages, int) or not 1 <= stages <= 10_000:
        raise InputError(f"stages: {stages!r} is out of range. Give a whole number from 1 to 10,000.")
    wanted = [
        *catalogue.known(variables, case.structure),
        *catalogue.available(case.structure, catalogue.STANDARD if standard else ()),
    ]
    names = tuple(sorted(catalogue.with_headline(wanted, case.structure)))
    result = Equilibrium.of(find(problem, stages), names, case.labels)
    if not traced(problem):
        result._case = case
        for warning in result.warnings:
            warnings.warn(warning, ModelWarning, stacklevel=3)
    return result
