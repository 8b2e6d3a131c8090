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
