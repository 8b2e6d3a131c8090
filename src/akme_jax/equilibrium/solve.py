"""`solve`: one counterfactual."""

import warnings

import numpy as np

from ..core.arrays import is_traced
from ..core.declaring import STANDARD
from ..errors import InputError, ModelWarning
from ..inputs.methods import BROYDEN, as_method
from ..results import catalogue
from .model import Model
from .paths import Approach
from .result import Equilibrium
from .scenario import Changes, Scenario, Wanted
from .search import find


def solve(
    model: Model,
    shocks: Changes = None,
    *,
    variables: Wanted | None = None,
    stages: int = 1,
    method: str = BROYDEN,
    start: Equilibrium | None = None,
) -> Equilibrium:
    """The equilibrium after `shocks`, on the path from the benchmark. Targets are listed among them.

    Composes with `jit`, `vmap`, `pmap`, `shard_map`, `grad`, `jacfwd` and `hessian`. `variables` names the
    results wanted besides `ev` and `welfare_pct`, or gives functions of them; the default is the usual
    changes, without the levels and the further results. `stages` is the fewest steps in which the shock is
    applied; the solver adds more where it needs them. `method="newton"` uses Newton's method alone, which is
    slower. `start` is an earlier result whose equilibrium lies near this one, and is tried as a first guess.
    """
    wanted = () if variables is None else variables
    return solve_scenario(Scenario.of(model, shocks), wanted, variables is None, stages, method, start)


def solve_scenario(
    scenario: Scenario,
    variables: Wanted,
    standard: bool,
    stages: int = 1,
    method: str = BROYDEN,
    start: Equilibrium | None = None,
) -> Equilibrium:
    problem = scenario.problem
    if not isinstance(stages, int) or not 1 <= stages <= 10_000:
        raise InputError(f"stages: {stages!r} is out of range. Give a whole number from 1 to 10,000.")
    if start is not None and not isinstance(start, Equilibrium):
        raise InputError(f"start: is a {type(start).__name__}. Give a result of `solve`.")
    if start is not None and stages > 1:
        raise InputError(
            "start: skips the stages from the benchmark, which `stages` asks for. Give only one."
        )
    guess = None if start is None else start._as_guess(scenario)
    approach = Approach(as_method(method), np.float64(1 / stages), guess=guess)
    wanted = [
        *catalogue.with_twins(catalogue.known(scenario.results(variables), scenario.structure)),
        *(scenario.structure.results(STANDARD) if standard else ()),
    ]
    names = tuple(sorted(catalogue.with_headline(wanted, scenario.structure)))
    found = find(problem, approach=approach)
    result = Equilibrium.of(found, names, scenario.labels, method)
    if not is_traced(problem, found.x):
        result._scenario = scenario
        for warning in result.warnings:
            warnings.warn(warning, ModelWarning, stacklevel=3)
    return result
