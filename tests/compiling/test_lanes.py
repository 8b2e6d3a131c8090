"""Batching along the last axis, against `vmap` and NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from akme_jax.compiling.lanes import Lanes, across_lanes


def test_lanes_match_vmap():
    def function(x, table):
        stacked = jnp.stack([x.T, table]).reshape(3, 4)[::2, 1:]
        padded = jnp.pad(jnp.concatenate([stacked, table.T]), 1)
        return jnp.where(padded > 0, jnp.exp(padded), x[0, 1]).sum(axis=0), jnp.sort(x @ table), table * 2

    x, table = np.random.default_rng(0).normal(size=(2, 3, 5)), np.arange(6.0).reshape(3, 2)
    first, second, constant = across_lanes(function, Lanes(x), table)
    expected = jax.vmap(function, (-1, None), -1)(x, table)
    assert_allclose(first.array, expected[0])
    assert_allclose(second.array, expected[1])
    assert_allclose(constant, table * 2)


def test_the_lanes_logarithm_matches_numpy():
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [np.exp(rng.uniform(-700, 700, 2000)), 1 + rng.normal(size=2000) * 1e-6, rng.uniform(0.5, 2, 2000)]
    )
    assert_allclose(across_lanes(jnp.log, Lanes(x)).array, np.log(x), rtol=5e-16)
    special = across_lanes(jnp.log, Lanes(np.array([0, 1, -1, np.inf, np.nan]))).array
    assert_allclose(special, [-np.inf, 0, np.nan, np.inf, np.nan])


def test_the_logarithm_of_one_plus_a_number():
    x = np.r_[np.geomspace(1e-300, 1e300, 999), np.linspace(0, 3, 999), np.inf]
    x = np.r_[x, -x[x < 1]]
    assert_allclose(across_lanes(jnp.log1p, Lanes(x)).array, np.log1p(x), rtol=1e-15)
    special = across_lanes(jnp.log1p, Lanes(np.array([-1, -2, -np.inf, np.nan]))).array
    assert_allclose(special, [-np.inf, np.nan, np.nan, np.nan])
