"""CES price indices that stay exact and smooth through an elasticity of 1.

The index is log(sum(share * exp(rho * price))) / rho with rho = 1 - sigma, which is 0 / 0 at rho = 0.
Near there each term becomes (exp(rho * price) - 1) / rho, summed as a series. Away from there the plain
form is kept, because the shifted one loses all precision when the sum is tiny.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from ..core.arrays import ratio

_NEAR = 1e-3
_ORDER = 8
_EXPM1 = [1 / math.factorial(n + 1) for n in range(_ORDER)]  # expm1(z) / z
_EXPM1_SLOPE = [(n + 1) / math.factorial(n + 2) for n in range(_ORDER)]
_LOG1P = [(-1) ** n / (n + 1) for n in range(_ORDER + 2)]  # log1p(z) / z
_LOG1P_SLOPE = [-((-1) ** n) * (n + 1) / (n + 2) for n in range(_ORDER + 2)]


def _series(coefficients: list[float], z: Array) -> Array:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * z + coefficient
    return total


@jax.custom_jvp
def _once(values: Array) -> Array:
    """The same values. XLA would work them out anew inside each use, in loops that it cannot vectorise."""
    return jax.lax.optimization_barrier(values)


_once.defjvp(lambda primals, tangents: (_once(primals[0]), tangents[0]))


def is_near_one(sigma: Array) -> Array:
    return jnp.abs(1 - sigma) < _NEAR


def _chain(*pairs: tuple[Any, Any]) -> Any:
    """Sum slope() * tangent, without so much as tracing the slope of what does not move."""
    return sum(slope() * tangent for slope, tangent in pairs if not isinstance(tangent, SymbolicZero))


# The hand-written rules keep one coefficient for each input, where autodiff of the series keeps dozens.
@jax.custom_jvp
def term(price: Array, sigma: Array) -> Array:
    """One input's term in the index, before it is weighted by its share."""
    z = (1 - sigma) * price
    return jnp.where(is_near_one(sigma), price * _series(_EXPM1, z), jnp.exp(z))


@partial(term.defjvp, symbolic_zeros=True)
def _term_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    price, sigma = primals
    near, z = is_near_one(sigma), (1 - sigma) * price
    return term(price, sigma), _chain(
        (lambda: jnp.where(near, 1.0, 1 - sigma) * jnp.exp(z), tangents[0]),
        (lambda: -price * jnp.where(near, price * _series(_EXPM1_SLOPE, z), jnp.exp(z)), tangents[1]),
    )


@jax.custom_jvp
def index(mean: Array, sigma: Array) -> Array:
    """The log price index, from the share-weighted mean of the terms."""
    near, rho = is_near_one(sigma), 1 - sigma
    plain = jnp.log(jnp.where(near, 1.0, mean)) / jnp.where(near, 1.0, rho)
    return _once(jnp.where(near, mean * _series(_LOG1P, jnp.where(near, rho * mean, 0.0)), plain))


@partial(index.defjvp, symbolic_zeros=True)
def _index_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    mean, sigma = primals
    near, value = is_near_one(sigma), index(mean, sigma)
    rho, small = jnp.where(near, 1.0, 1 - sigma), jnp.where(near, mean, 0.0)
    return value, _chain(
        (lambda: 1 / (rho * total(mean, sigma)), tangents[0]),
        (
            lambda: jnp.where(near, -(small**2) * _series(_LOG1P_SLOPE, (1 - sigma) * small), value / rho),
            tangents[1],
        ),
    )


def total(mean: Array, sigma: Array) -> Array:
    """sum(share * exp(rho * price)), from the share-weighted mean of the terms."""
    return jnp.where(is_near_one(sigma), 1 + (1 - sigma) * mean, mean)


def ces(
    shares: Float[Array, "input ..."], prices: Float[Array, "#input ..."], sigma: Array
) -> tuple[Array, Float[Array, "input ..."]]:
    """The log price index over the first axis, and the value shares at these log prices.

    `shares` sum to 1 over that axis. `sigma` has one axis fewer, and broadcasts against the rest.
    """
    mean = (shares * term(prices, sigma[None])).sum(axis=0)
    weights = shares * jnp.exp((1 - sigma[None]) * prices)
    return index(mean, sigma), _once(weights * (1 / total(mean, sigma))[None])


def value_shares(values: Float[Array, "input ..."]) -> Float[Array, "input ..."]:
    """Shares over the first axis. An empty nest gets equal ones; it has no weight in the nest above."""
    return ratio(values, values.sum(axis=0, keepdims=True), 1 / len(values))
