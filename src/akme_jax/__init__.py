"""A differentiable general equilibrium engine for trade policy."""
