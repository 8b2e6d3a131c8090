"""`solve` under JAX's transformations, against finite differences."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import (
    ONE_WAY,
    assert_parameter_slopes,
    assert_shock_slopes,
    awkward,
    awkward_data,
    central,
    every_kind,
    mix,
    paper,
    quietly,
    scenario,
)
from numpy.testing import assert_allclose

import akme_jax as akme


@pytest.mark.slow
def test_gradient_and_hessian():
    def ev(beta):
        return akme.solve(paper().replace(beta=beta), scenario(3)).ev[0]

    assert_allclose(jax.grad(ev)(0.5), 239.7547427, rtol=1e-8)
    assert_allclose(jax.hessian(ev)(0.5), (ev(0.501) - 2 * ev(0.5) + ev(0.499)) / 1e-6, rtol=1e-5)


@pytest.mark.slow
def test_the_derivative_to_nu_at_zero_is_not_zero():
    def ev(nu):
        return akme.solve(paper(nu=nu), ONE_WAY).ev

    slope = jax.jacfwd(ev)(0.0)
    assert_allclose(slope, central(ev, 0.0), rtol=1e-6)
    assert abs(slope[0]) > 10


@pytest.mark.slow
def test_every_gradient_is_finite_and_right_at_the_corners():
    corners = {
        "sigma_z": [0, 1, 1, 0, 0.5],
        "sigma_x": [1, 0, 1, 0, 1],
        "sigma_t": [1.0, 4, 6, 0, 5],
        "sigma_y": 1.0,
    }
    model, shocks = awkward(awkward_data(2), "agent-markets", **corners), every_kind(np.random.default_rng(2))

    def ev(m, s):
        return quietly(m, s, variables=()).ev[0]

    gradient, to_shocks = jax.grad(ev, argnums=(0, 1))(model, shocks)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((gradient, to_shocks)))

    def plain(changed, with_shocks=shocks):
        solved = akme.levels(changed, with_shocks)
        shares = np.asarray(model.tables.use[:, -1, 0] / model.tables.use[:, -1, 0].sum())
        growth = (solved.final_use[1, :, 0] / solved.final_use[0, :, 0]).values
        return model.tables.use[:, -1, 0].sum() * (np.prod(growth[shares > 0] ** shares[shares > 0]) - 1)

    names = ("sigma_z", "sigma_x", "sigma_y", "sigma_t", "gamma", "beta", "nu", "firms")
    assert_parameter_slopes(plain, model, gradient, names, rtol=1e-5, atol=1e-6)
    assert_shock_slopes(lambda moved: plain(model, moved), shocks, to_shocks, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_derivatives_hold_after_exit():
    def ev(scale):
        return akme.solve(mix(), akme.Shock("iceberg", good="G2", source="R1", scale=scale)).ev

    assert_allclose(jax.jacrev(ev)(0.5), central(ev, 0.5), rtol=1e-7)


@pytest.mark.slow
def test_a_failed_point_leaves_the_rest_of_a_batch_intact():
    def ev(beta, gamma):
        result = akme.solve(paper().replace(beta=beta, gamma=gamma), scenario(3), variables=())
        return result.ev[0], result.status

    @jax.jit
    def gradients(mask):
        def total(beta, gammas):
            values, status = jax.vmap(ev, (None, 0))(beta, gammas)
            return jnp.where(mask, values, 0.0).sum(), (values, status)

        return jax.grad(total, (0, 1), has_aux=True)(0.5, jnp.array([5.0, 2.0, jnp.nan, 5.0]))

    (shared, own), (values, status) = gradients(np.array([True, False, False, True]))
    assert status.tolist() == [0, akme.Status.INVALID, akme.Status.INVALID, 0]
    assert_allclose(values, [99.58676406, np.nan, np.nan, 99.58676406], rtol=1e-8)
    assert_allclose(shared, 2 * 239.7547427, rtol=1e-8)
    # Left in, the failed points show as NaN, never as a gradient of zero.
    (_, unmasked), _ = gradients(np.ones(4, bool))
    assert_allclose(unmasked, [own[0], np.nan, np.nan, own[3]])


class StoneGeary(akme.AbstractHousehold):
    subsistence: float

    def demand(self, shares, sigma, price, spending):
        floor = self.subsistence * shares * (jnp.arange(3) == 0)[:, None]
        marginal = (shares - floor) / (1 - floor.sum(axis=0))[None]
        spare = jnp.exp(spending) - (floor * jnp.exp(price)).sum(axis=0)
        welfare = jnp.log(floor.sum(axis=0) + spare * jnp.exp(-(marginal * price).sum(axis=0)))
        return welfare, (floor * jnp.exp(price) + marginal * spare[None]) / jnp.exp(spending)[None]


def test_a_block_of_your_own():
    def ev(subsistence):
        return akme.solve(paper(household=StoneGeary(subsistence)), scenario(3), variables=()).ev

    assert_allclose(ev(0.0), akme.solve(paper(), scenario(3)).ev, rtol=1e-9)
    assert abs(ev(0.8)[0] - ev(0.0)[0]) > 1e-3
    with pytest.raises(akme.InputError, match="AbstractHousehold"):
        paper(household=eqx.nn.Identity())
