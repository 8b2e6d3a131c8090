"""A hash of what a user's technology and household compute, which their names and numbers do not tell."""

import hashlib
from typing import Any

import jax
import jax.numpy as jnp

from ..blocks.layout import layout_of
from ..blocks.own.holding import opened
from ..core.problem import Problem
from .equations import Equations


def identified(problem: Problem) -> Problem:
    """The problem with a hash of the user's technology and household, if it has either.

    The hash is of their traced computations, so it covers their code and their static fields.
    """
    if len(problem.blocks.own_classes) == len(problem.blocks.own):
        return problem
    usual = problem.without_targets()._replace(edits=(), slots=())

    def inputs(given: Problem) -> Any:
        solved = Equations.of(given).solved(jnp.zeros(layout_of(given.structure).size))
        state = solved.state
        household: Any = solved.economy.household
        technology = solved.exogenous.filled(given.blocks.technology)
        to_technology = (
            technology,
            solved.economy.production.industries,
            state.basket.to_sectors,
            state.employment.wages.paid,
        )
        if not given.structure.has("sigma_c"):
            return to_technology, None
        offered = household.tree.offer(state.basket.to_final[:, 0]).price
        return to_technology, (
            household.preferences,
            household.tree.top_shares,
            household.sigma,
            offered,
            state.income,
        )

    def outputs(given: Any) -> Any:
        (technology, *prices), to_household = given
        return opened(technology).cost(*prices), to_household and opened(to_household[0]).demand(
            *to_household[1:]
        )

    shapes = jax.eval_shape(inputs, usual)
    # The derivative is traced too, since a block may have rules of its own for that.
    text = jax.jit(lambda given, moved: jax.jvp(outputs, (given,), (moved,))).lower(shapes, shapes).as_text()
    return problem.restructured(own_blocks=hashlib.sha256(text.encode()).hexdigest())
