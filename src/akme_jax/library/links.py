"""What lets one block serve every kind of sourcing."""

import jax


def by_link(values: jax.Array) -> jax.Array:
    """By (good, source, destination), summed over any agents."""
    return values.sum(axis=2) if values.ndim == 4 else values
