"""The economy: blocks, calibration and the equilibrium. Prices and quantities are log changes."""

import jax

jax.config.update("jax_enable_x64", True)
