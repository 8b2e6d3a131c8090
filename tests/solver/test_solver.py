"""The solver on systems with known roots, and what it says when a model has none."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import paper, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.solver.broyden import broyden
from akme_jax.solver.continuation import Methods, follow
from akme_jax.solver.control import on_host
from akme_jax.solver.gmres import gmres
from akme_jax.solver.newton import Attempt, find_root
from akme_jax.solver.system import AbstractSystem, Linearisation

PUSHES, FOLD = np.array([-500, 0.3, 0.384, 0.39, 6.0, *np.geomspace(0.4, 100, 200)]), 2 / np.sqrt(27)


class Cubic(AbstractSystem):
    """x (x - 1) (x - 2) = push, whose branch through 0 folds at push = 2 / sqrt(27)."""

    push: jax.Array

    def residual(self, x):
        return x * (x - 1) * (x - 2) - self.push

    def precondition(self, linearisation, vector):
        return linearisation.inverses[0] @ vector


@jax.jit
def linearised(x):
    return Linearisation.of(x, jax.jacfwd(Cubic(jnp.zeros(())).residual)(x)[None])


@jax.jit
def newton(push, near, guess, tolerance):
    return find_root(Cubic(push), guess, near, tolerance)


@jax.jit
def predicted(push, near, guess, aim):
    system = Cubic(push)
    return broyden(lambda x: (system.residual(x), None), lambda v: system.precondition(near, v), guess, aim)


def path_to(push, with_broyden):
    def by_broyden(path, t, guess, tolerance):
        found = on_host(predicted(t * push, path.linearisation, guess, tolerance))
        growth, cut, accepted = np.float64(2), np.float64(0.4), found.accepted(tolerance)
        return Attempt(found.x, accepted, found.residual, growth, cut, found.evaluations, np.False_)

    methods = Methods(
        lambda t, x: on_host(linearised(x)),
        lambda path, t, *rest: on_host(newton(t * push, path.linearisation, *rest)),
        by_broyden if with_broyden else None,
    )
    path = follow(methods, np.zeros(1), on_host(linearised(0 * push[None])), np.float64(1), 0.0, np.inf)
    return path.reached, path.x[0], path.folded


@pytest.mark.parametrize(("traced", "with_broyden"), [(True, False), (True, True), (False, True)])
def test_the_path_stops_at_a_fold_and_never_jumps_to_the_far_branch(traced, with_broyden):
    end = partial(path_to, with_broyden=with_broyden)
    reached, x, folded = map(
        np.array, jax.vmap(end)(PUSHES) if traced else zip(*map(end, PUSHES), strict=True)
    )
    assert (reached[:3] == 1).all() and (x < 1).all()
    assert_allclose(x[:3] * (x[:3] - 1) * (x[:3] - 2), PUSHES[:3], rtol=0, atol=1e-10)
    assert_allclose(reached[3:] * PUSHES[3:], FOLD, rtol=1e-3)
    assert folded[3:].all()


def test_the_predictor_finds_far_roots_and_none_is_accepted():
    near = linearised(np.zeros(1))
    found = [on_host(predicted(push, near, np.zeros(1), 1e-12)) for push in PUSHES[3:]]
    assert any(each.error <= 1e-10 for each in found) and not any(each.accepted() for each in found)


def test_gmres_across_restarts():
    rng = np.random.default_rng(0)
    matrix, target = (
        np.diag(np.geomspace(1, 2000, 300)) + 0.02 * rng.normal(size=(300, 300)),
        rng.normal(size=300),
    )
    solution, error = gmres(
        lambda v: matrix @ v, lambda v: v / 2, jnp.asarray(target), jnp.array(1e-11), cycles=20
    )
    assert error <= 1e-11
    assert_allclose(solution, np.linalg.solve(matrix, target), atol=1e-9)


def test_inverses_and_determinants_match_numpy():
    blocks = np.random.default_rng(0).normal(size=(6, 53, 53))
    found = Linearisation.of(None, jnp.asarray(blocks))
    assert_allclose(found.inverses, np.linalg.inv(blocks), atol=1e-8)
    assert_allclose((found.signs, found.sizes), np.linalg.slogdet(blocks))


def test_broyden_solves_each_lane_and_isolates_a_broken_one():
    targets = np.array([[0.5, 2.0, np.nan], [1.5, 0.8, 1.0]])
    found = broyden(lambda x: (jnp.exp(x) - targets, None), lambda v: v, jnp.zeros((2, 3)), 1e-12)
    assert_allclose(found.x[:, :2], np.log(targets[:, :2]), atol=1e-11)
    assert found.error[2] == np.inf


@pytest.mark.slow
def test_a_fold_is_diagnosed_and_shown_as_no_number():
    model = paper(sourcing="agent-markets", beta=0.75, nu=0.3)
    result = quietly(model, akme.Shock("productivity", sector="i02", region="r01", scale=0.5))
    assert result.status == akme.Status.FOLD and 0 < result.reached < 1
    assert np.isnan(result.ev).all() and np.isnan(result.trade_value).all()
    for part in ("% of the shock", "good i02, region r01", "Worst equation", "lower"):
        assert part in result.message
    with pytest.raises(akme.SolveError, match="fold"):
        result.check()
    short = akme.Shock(
        "productivity", sector="i02", region="r01", scale=0.5 ** (0.98 * float(result.reached))
    )
    assert quietly(model, short).converged


def test_a_huge_shock_gives_the_same_answer_in_one_stage_or_many():
    shocks = [akme.Shock("iceberg", scale=20.0), akme.Shock("foreign_savings", to=0.0)]
    direct, careful = (quietly(paper(beta=1.0), shocks, stages=stages).check() for stages in (1, 100))
    assert_allclose(direct.ev, careful.ev, rtol=1e-9)
