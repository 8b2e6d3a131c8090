"""From a model and its shocks to a checked equilibrium."""
