"""The solver on systems with known roots, and what it says when a model has none."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import paper, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.solver.broyden import broyden, times
from akme_jax.solver.continuation import follow
from akme_jax.solver.gmres import gmres
from akme_jax.solver.inversion import invert, invert_blocks
from akme_jax.solver.system import AbstractSystem


class Cubic(AbstractSystem):
    """x (x - 1) (x - 2) = push, whose branch through 0 folds at push = 2 / sqrt(27)."""

    push: jax.Array

    def residual(self, x):
        return x * (x - 1) * (x - 2) - self.push

    def preconditioner(self, x):
        raise NotImplementedError


def test_the_path_stops_at_a_fold_and_never_jumps_to_the_far_branch():
    pushes, fold = np.array([-500, 0.3, 0.384, 0.39, 6.0, *np.geomspace(0.4, 100, 200)]), 2 / np.sqrt(27)
    path = jax.vmap(lambda push: follow(lambda t: Cubic(t * push), jnp.zeros(1), True, jnp.ones(())))(pushes)
    assert (path.reached[:3] == 1).all() and (path.x < 1).all()
    assert_allclose(Cubic(pushes[:3]).residual(path.x[:3, 0]), 0, atol=1e-10)
    assert_allclose(path.reached[3:] * pushes[3:], fold, rtol=1e-3)
    assert jax.vmap(lambda each: each.folded)(path)[3:].all()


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
    for inverses, determinants in (jax.vmap(invert)(blocks), invert_blocks(jnp.asarray(blocks))):
        assert_allclose(inverses, np.linalg.inv(blocks), atol=1e-8)
        assert_allclose(determinants, np.linalg.slogdet(blocks))


def test_broyden_solves_each_lane_and_isolates_a_broken_one():
    targets = np.array([[0.5, 2.0, np.nan], [1.5, 0.8, 1.0]])
    found = broyden(lambda x: (jnp.exp(x) - targets, None), lambda v: v, jnp.zeros((2, 3)), 1e-12, 5.0)
    assert_allclose(found.x[:, :2], np.log(targets[:, :2]), atol=1e-11)
    assert found.error[2] == np.inf


@pytest.mark.parametrize("inner", [1, 24, 25, 60, 112, 113])
def test_a_product_in_slices(inner):
    rng = np.random.default_rng(inner)
    matrix, values = rng.normal(size=(7, inner)), rng.normal(size=(inner, 5))
    assert_allclose(times(jnp.asarray(matrix), jnp.asarray(values)), matrix @ values, atol=1e-13)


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
