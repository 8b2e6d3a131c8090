"""Small dense inverses in plain XLA.

LAPACK is a little quicker on an idle machine, but its threads compete with XLA's: they keep spinning
after each call, and on a busy machine a batch of inversions has taken thirty times as long.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import lu_factor, lu_solve
from jaxtyping import Array, Float

from .system import Determinant

_PANEL = 24


def determinant_of(factors: tuple[Array, Array]) -> Determinant:
    """From the result of `lu_factor`."""
    diagonal, swapped = jnp.diagonal(factors[0]), factors[1] != jnp.arange(len(factors[1]))
    return Determinant(
        jnp.where(swapped, -jnp.sign(diagonal), jnp.sign(diagonal)).prod(), jnp.log(abs(diagonal)).sum()
    )


def invert(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Determinant]:
    """The inverse and the determinant, by Gauss-Jordan elimination with row pivoting."""
    rows = jnp.arange(len(matrix))

    def eliminate(k: Array, state: tuple[Array, Determinant]) -> tuple[Array, Determinant]:
        table, (sign, log) = state
        column = table[:, k]
        best = jnp.where(rows >= k, jnp.abs(column), -1.0).argmax()
        pivot_row = table[best] / column[best]
        swapped = jnp.where((rows == best)[:, None], table[k][None], table)
        reduced = swapped - jnp.where(rows == best, column[k], column)[:, None] * pivot_row[None]
        sign *= jnp.sign(column[best]) * jnp.where(best == k, 1.0, -1.0)
        return jnp.where((rows == k)[:, None], pivot_row[None], reduced), Determinant(
            sign, log + jnp.log(jnp.abs(column[best]))
        )

    start = jnp.concatenate([matrix, jnp.eye(len(matrix))], axis=1), Determinant(jnp.ones(()), jnp.zeros(()))
    table, determinant = lax.fori_loop(0, len(matrix), eliminate, start)
    return table[:, len(matrix) :], determinant


def invert_blocks(
    blocks: Float[Array, "block n n"], paired: bool = True
) -> tuple[Float[Array, "block n n"], Determinant]:
    """The same for many larger matrices, a panel of rows at a time so that the work is matrix products.

    Rows are pivoted only within a panel, which suits equations that are `paired` with their unknowns.
    Others go to the library.
    """
    if not paired:
        factors = lu_factor(blocks)
        return jax.vmap(lambda *lu: lu_solve(lu, jnp.eye(blocks.shape[1])))(*factors), jax.vmap(
            determinant_of
        )(factors)
    size = blocks.shape[1]
    panels = -(-size // _PANEL)
    width = -(-size // panels)
    identity = jnp.eye(panels * width)

    def eliminate(panel: Array, state: tuple[Array, Determinant]) -> tuple[Array, Determinant]:
        table, (sign, log) = state
        start = panel * width
        unit = lax.dynamic_slice_in_dim(identity, start, width)[None]
        rows, columns = (lax.dynamic_slice_in_dim(table, start, width, axis) for axis in (1, 2))
        inverse, pivots = jax.vmap(invert)(lax.dynamic_slice_in_dim(rows, start, width, 2))
        # One update of this form both eliminates the panel and leaves the inverse's columns in its place.
        return table - (columns - unit.mT) @ (inverse @ (rows + unit)), Determinant(
            sign * pivots.sign, log + pivots.log
        )

    spare = (0, len(identity) - size)
    padded = jnp.pad(blocks, [(0, 0), spare, spare]) + jnp.diag(jnp.arange(len(identity)) >= size)[None]
    table, determinant = lax.fori_loop(
        0, panels, eliminate, (padded, Determinant(jnp.ones(len(blocks)), jnp.zeros(len(blocks))))
    )
    return table[:, :size, :size], determinant
