"""What is read from an equilibrium. The catalogue and its declarations load without JAX."""
